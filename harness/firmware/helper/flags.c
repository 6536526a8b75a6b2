#include "flags.h"

#include <string.h>

#include <simavr/avr_extint.h>

enum { PCIFR = 0x3b, PCICR = 0x68, PCMSK1 = 0x6c };

static avr_extint_t *external;

/* simavr's ATmega2560 lacks PCINT1, which has the RX pins on ports E and J. */
static avr_int_vector_t pin_change = {.vector = 10, .enable = AVR_IO_REGBIT(PCICR, 1), .raised = AVR_IO_REGBIT(PCIFR, 1)};
static uint8_t pin_change_mask;

/* An INT pin that senses a level has no flag, though simavr sets one. */
static bool has_flag(avr_t *avr, const avr_int_vector_t *vector)
{
	for (int i = 0; external && i < EXTINT_COUNT; i++)
		if (vector == &external->eint[i].vector)
			return avr_regbit_get_array(avr, external->eint[i].isc, 2);
	return true;
}

/* Writing 1 clears a flag. simavr would set it. */
static void write_flags(avr_t *avr, avr_io_addr_t address, uint8_t value, void *param)
{
	(void)param;
	for (int i = 0; i < avr->interrupts.vector_count; i++) {
		avr_int_vector_t *vector = avr->interrupts.vector[i];
		if (vector->raised.reg == address && avr_regbit_from_value(avr, vector->raised, value))
			avr_clear_interrupt(avr, vector);
	}
}

/* An interrupt whose flag is up fires once it is enabled. simavr would wait for the next time. */
static void write_enables(avr_t *avr, avr_io_addr_t address, uint8_t value, void *param)
{
	(void)param;
	avr->data[address] = value;
	for (int i = 0; i < avr->interrupts.vector_count; i++) {
		avr_int_vector_t *vector = avr->interrupts.vector[i];
		if (vector->enable.reg == address && avr_regbit_get(avr, vector->raised) && has_flag(avr, vector))
			avr_raise_interrupt(avr, vector);
	}
}

static void handle_unless_handled(avr_t *avr, avr_io_addr_t address, avr_io_write_t write)
{
	if (!avr->io[AVR_DATA_TO_IO(address)].w.c)
		avr_register_io_write(avr, address, write, NULL);
}

void flags_attach(avr_t *avr, char rx_port)
{
	for (avr_io_t *io = avr->io_port; io; io = io->next)
		if (!strcmp(io->kind, "extint"))
			external = (avr_extint_t *)io;
	pin_change_mask = rx_port == 'E' ? 0x01 : rx_port == 'J' ? 0x02 : 0;
	if (pin_change_mask && !avr_get_interrupt_irq(avr, pin_change.vector))
		avr_register_vector(avr, &pin_change);
	else
		pin_change_mask = 0;

	for (int i = 0; i < avr->interrupts.vector_count; i++) {
		avr_int_vector_t *vector = avr->interrupts.vector[i];
		if (!vector->raised.reg || !vector->enable.reg)
			continue;
		handle_unless_handled(avr, vector->enable.reg, write_enables);
		if (vector->raised.reg <= AVR_IO_TO_DATA(0x1c)) /* up to EIFR, they hold nothing but flags */
			handle_unless_handled(avr, vector->raised.reg, write_flags);
	}
}

void flags_rx_edge(avr_t *avr)
{
	if (avr->data[PCMSK1] & pin_change_mask)
		avr_raise_interrupt(avr, &pin_change);
	/* simavr polls a low INT pin on every cycle, enabled or not, and RXD1 is one. */
	for (int i = 0; external && i < EXTINT_COUNT; i++)
		external->eint[i].strict_lvl_trig = avr_regbit_get(avr, external->eint[i].vector.enable);
}
