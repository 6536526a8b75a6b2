#include "usart.h"

#include <string.h>

enum { RXC = 0x80, TXC = 0x40, UDRE = 0x20, FE = 0x10, DOR = 0x08, UPE = 0x04, U2X = 0x02, MPCM = 0x01 };
enum { RXEN = 0x10, TXEN = 0x08, UCSZ2 = 0x04, RXB8 = 0x02, TXB8 = 0x01 };
enum { PARITY_ON = 0x20, PARITY_ODD = 0x10, TWO_STOP_BITS = 0x08, EIGHT_BITS = 0x06 };
enum { VOTES = 3, FIFO_SIZE = 2 };

#define UCSRA(u) ((u)->avr->data[(u)->stock->r_ucsra])
#define UCSRB(u) ((u)->avr->data[(u)->stock->r_ucsrb])
#define UCSRC(u) ((u)->avr->data[(u)->stock->r_ucsrc])

static uint32_t prescale(const struct usart *u)
{
	return 1 + (avr_regbit_get(u->avr, u->stock->ubrrh) << 8 | avr_regbit_get(u->avr, u->stock->ubrrl));
}

static uint32_t oversampling(const struct usart *u) { return UCSRA(u) & U2X ? 8 : 16; }
static uint32_t data_bits(const struct usart *u) { return UCSRB(u) & UCSZ2 ? 9 : 5 + (UCSRC(u) >> 1 & 3); }
static uint32_t stop_bit(const struct usart *u) { return 1 + data_bits(u) + !!(UCSRC(u) & PARITY_ON); }
static bool powered(const struct usart *u) { return !avr_regbit_get(u->avr, u->stock->disabled); }

static uint32_t parity(const struct usart *u, uint32_t value)
{
	return __builtin_parity(value) ^ !!(UCSRC(u) & PARITY_ODD);
}

/* The baud generator runs freely, so both directions start on its next tick. */
static uint64_t next_tick(const struct usart *u, uint64_t cycle, uint32_t period)
{
	if (cycle < u->prescaler_origin)
		return u->prescaler_origin;
	return cycle + period - (cycle - u->prescaler_origin) % period;
}

/* Each interrupt's enable bit in UCSRB has the place of its flag in UCSRA. */
static uint8_t requests(const struct usart *u) { return UCSRA(u) & UCSRB(u) & (RXC | TXC | UDRE); }

static void update_flags(struct usart *u)
{
	UCSRA(u) &= ~(RXC | FE | DOR | UPE);
	UCSRB(u) &= ~RXB8;
	if (u->queued) {
		UCSRA(u) |= RXC | u->queue[0].errors;
		UCSRB(u) |= u->queue[0].value >> 8 ? RXB8 : 0;
	}
	u->requesting = requests(u);
	u->stock->rxc.pending &= !!(requests(u) & RXC);
	u->stock->txc.pending &= !!(requests(u) & TXC);
	u->stock->udrc.pending &= !!(requests(u) & UDRE);
}

/* simavr takes an interrupt once for each raise, but these fire for as long as their flag is up. */
void usart_raise_interrupts(struct usart *u)
{
	update_flags(u);
	if (requests(u) & RXC)
		avr_raise_interrupt(u->avr, &u->stock->rxc);
	if (requests(u) & UDRE)
		avr_raise_interrupt(u->avr, &u->stock->udrc);
	if (requests(u) & TXC)
		avr_raise_interrupt(u->avr, &u->stock->txc);
}

static void wake_transmitter(struct usart *u)
{
	if (u->tx_due == NEVER && !(UCSRA(u) & UDRE) && UCSRB(u) & TXEN && powered(u))
		u->tx_due = next_tick(u, u->avr->cycle, prescale(u) * oversampling(u));
	u->changed = true;
	update_flags(u);
}

static bool transmit(struct usart *u, struct frame *out)
{
	u->shifting = !(UCSRA(u) & UDRE);
	if (!u->shifting) {
		UCSRA(u) |= TXC;
		u->tx_due = NEVER;
		return false;
	}
	uint32_t value = u->tx_buffer & ((1u << data_bits(u)) - 1);
	*out = (struct frame){
		.start = u->tx_due,
		.levels = value << 1 | ~0u << stop_bit(u),
		.bits = stop_bit(u) + (UCSRC(u) & TWO_STOP_BITS ? 2 : 1),
		.bit_cycles = prescale(u) * oversampling(u),
	};
	if (UCSRC(u) & PARITY_ON)
		out->levels |= parity(u, value) << (1 + data_bits(u));
	UCSRA(u) |= UDRE;
	u->tx_due += (uint64_t)out->bits * out->bit_cycles;
	return true;
}

/* Disabling the transmitter takes effect only once it has run dry. */
bool usart_owns_tx_pin(const struct usart *u) { return UCSRB(u) & TXEN || u->tx_due != NEVER; }

/* A bit is the majority of three samples from its middle. */
static uint64_t sample_time(const struct usart *u, uint32_t sample)
{
	uint32_t ticks = sample / VOTES * u->samples_per_bit + u->samples_per_bit / 2 - 1 + sample % VOTES;
	return u->rx_start + (uint64_t)ticks * u->sample_cycles;
}

static void finish_frame(struct usart *u, bool stop_high)
{
	struct received frame = {.value = u->rx_levels >> 1 & ((1u << data_bits(u)) - 1)};
	bool is_address = data_bits(u) == 9 ? frame.value >> 8 : stop_high;
	u->receiving = false;
	if (UCSRA(u) & MPCM && !is_address)
		return;
	if (!stop_high)
		frame.errors |= FE;
	if (u->overrun)
		frame.errors |= DOR;
	if (UCSRC(u) & PARITY_ON && parity(u, frame.value) != (u->rx_levels >> (1 + data_bits(u)) & 1))
		frame.errors |= UPE;
	u->overrun = false;
	u->queue[u->queued++] = frame;
}

static void take_bit(struct usart *u, uint32_t bit, bool high)
{
	u->rx_levels |= (uint32_t)high << bit;
	if (bit == 0 && high) {
		u->receiving = false; /* a glitch */
	} else if (bit == 0 && u->queued > FIFO_SIZE) {
		u->queued = FIFO_SIZE; /* the new frame takes the shift register from the one that waits there */
		u->overrun = true;
	} else if (bit >= stop_bit(u)) {
		finish_frame(u, high);
	}
}

static void sample_until(struct usart *u, uint64_t cycle)
{
	while (u->receiving && sample_time(u, u->samples_taken) <= cycle) {
		u->highs += u->line_high;
		if (++u->samples_taken % VOTES == 0) {
			take_bit(u, u->samples_taken / VOTES - 1, u->highs > VOTES / 2);
			u->highs = 0;
		}
	}
}

void usart_edge(struct usart *u, uint64_t cycle, bool high)
{
	sample_until(u, cycle);
	if (u->line_high && !high && !u->receiving && UCSRB(u) & RXEN && powered(u) && !u->unclocked) {
		u->receiving = true;
		u->sample_cycles = prescale(u);
		u->samples_per_bit = oversampling(u);
		u->rx_start = next_tick(u, cycle, u->sample_cycles);
		u->samples_taken = u->highs = u->rx_levels = 0;
	}
	u->line_high = high;
	update_flags(u);
}

uint64_t usart_due(const struct usart *u)
{
	/* Firmware can only tell when the start bit and the stop bit have been judged. */
	uint32_t bit = u->samples_taken < VOTES ? 0 : stop_bit(u);
	uint32_t sample = VOTES * bit + VOTES - 1;
	uint64_t rx_due = u->receiving ? sample_time(u, sample > u->samples_taken ? sample : u->samples_taken) : NEVER;
	return rx_due < u->tx_due ? rx_due : u->tx_due;
}

bool usart_advance(struct usart *u, uint64_t cycle, struct frame *out)
{
	sample_until(u, cycle);
	bool started = u->tx_due <= cycle && transmit(u, out);
	update_flags(u);
	return started;
}

static uint8_t read_data(avr_t *avr, avr_io_addr_t address, void *param)
{
	struct usart *u = param;
	if (!u->queued)
		return avr->data[address];
	uint8_t value = u->queue[0].value;
	memmove(u->queue, u->queue + 1, --u->queued * sizeof *u->queue);
	update_flags(u);
	return value;
}

static void write_register(avr_t *avr, avr_io_addr_t address, uint8_t value, void *param)
{
	struct usart *u = param;
	if (address == u->stock->r_udr) {
		if (UCSRA(u) & UDRE)
			u->tx_buffer = value | (UCSRB(u) & TXB8) << 8;
		UCSRA(u) &= ~UDRE;
	} else if (address == u->stock->r_ucsra) {
		UCSRA(u) = (UCSRA(u) & ~(U2X | MPCM | (value & TXC))) | (value & (U2X | MPCM));
	} else {
		avr->data[address] = value;
	}
	if (address == u->stock->ubrrl.reg)
		u->prescaler_origin = avr->cycle;
	if (!(UCSRB(u) & RXEN))
		u->queued = u->receiving = u->overrun = 0;
	wake_transmitter(u);
}

static void take_over(struct usart *u, avr_io_addr_t address, avr_io_read_t read)
{
	int io = AVR_DATA_TO_IO(address);
	u->avr->io[io].r.c = read;
	u->avr->io[io].w.c = write_register;
	u->avr->io[io].r.param = u->avr->io[io].w.param = u;
}

bool usart_attach(struct usart *u, avr_t *avr, char name)
{
	*u = (struct usart){.avr = avr, .tx_due = NEVER, .line_high = true};
	for (avr_io_t *io = avr->io_port; io; io = io->next) {
		if (strcmp(io->kind, "uart"))
			continue;
		avr_uart_t *stock = (avr_uart_t *)io;
		stock->flags = 0; /* or a polled one sleeps in wall time, and prints what it sends */
		if (stock->name == name)
			u->stock = stock;
	}
	if (!u->stock)
		return false;
	take_over(u, u->stock->r_udr, read_data);
	take_over(u, u->stock->r_ucsra, NULL);
	take_over(u, u->stock->r_ucsrb, NULL);
	take_over(u, u->stock->r_ucsrc, NULL);
	take_over(u, u->stock->ubrrl.reg, NULL);
	u->stock->rxc.raise_sticky = u->stock->udrc.raise_sticky = 1;
	UCSRA(u) = UDRE;
	UCSRB(u) = 0;
	UCSRC(u) = EIGHT_BITS;
	return true;
}
