/*
 * Runs one AVR in simavr, from power-up until standard input ends, and only when it is told to.
 * It reads a struct setup, the flash and the EEPROM, and then answers each struct request and its
 * edges with one struct report. emulator.go is the other end. All times are in CPU cycles.
 */
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "flags.h"
#include "usart.h"

#include <simavr/avr_eeprom.h>
#include <simavr/avr_ioport.h>
#include <simavr/sim_core.h>

enum event {
	REACHED, FRAME, TX_PIN,
	BAD_READ, BAD_WRITE, BAD_OPCODE, BAD_JUMP, RESTART, STACK_OVERFLOW, HALT, WATCHDOG, CRASH,
};

struct setup {
	char mcu[16];
	uint64_t seed;
	uint32_t hz, ram_start;
	uint8_t usart, port, rx_bit, tx_bit, padding[4];
};

struct request {
	uint64_t until, edge_count;
};

struct report {
	uint64_t cycle;
	uint32_t event, pc, edges_taken;
	uint32_t value; /* a frame's levels, the pin's level, or the address that was wrong */
	uint32_t bits, bit_cycles;
};

enum { EDGE_LIMIT = 4096 };
/* These are the same on all the chips that wirecert offers. */
enum { SMCR = 0x53, SLEEP_ENABLE = 0x01, SLEEP_MODE = 0x0e, WDTCSR = 0x60, WDE = 0x08 };

static avr_t *avr;
static struct setup setup;
static struct usart usart;
static avr_ioport_t *port;
static bool tx_pin_high = true;
static struct report report;

static void quit(const char *why)
{
	fprintf(stderr, "%s\n", why);
	exit(1);
}

static void receive(void *into, size_t size)
{
	if (size && fread(into, size, 1, stdin) != 1)
		exit(0);
}

static void happen(enum event event, uint32_t value)
{
	report = (struct report){.cycle = avr->cycle, .event = event, .pc = avr->pc, .value = value};
	usart.changed = true;
}

/* simavr says what went wrong only in its log. */
static void overhear(avr_t *from, const int level, const char *format, va_list arguments)
{
	char line[256];
	unsigned address = 0;
	if (!from || level != LOG_ERROR || report.event != REACHED)
		return;
	vsnprintf(line, sizeof line, format, arguments);
	if (strstr(line, "Address "))
		sscanf(strstr(line, "Address "), "Address %x", &address);
	if (strstr(line, "Invalid read"))
		happen(BAD_READ, address);
	else if (strstr(line, "Invalid write"))
		happen(BAD_WRITE, address);
	else if (strstr(line, "Invalid Opcode"))
		happen(BAD_OPCODE, avr->flash[avr->pc] | avr->flash[avr->pc + 1] << 8);
}

static void port_written(avr_irq_t *irq, uint32_t value, void *param)
{
	(void)irq, (void)value, (void)param;
	usart.changed = true;
}

static void set_rx_pin(bool high)
{
	flags_rx_edge(avr);
	/* As an external pull, the level survives writes to the port. */
	port->external.pull_mask = 1 << setup.rx_bit;
	port->external.pull_value = high << setup.rx_bit;
	avr_raise_irq(port->io.irq + setup.rx_bit, high);
}

static void watch_tx_pin(void)
{
	bool pulled = (avr->data[port->r_ddr] & ~avr->data[port->r_port]) >> setup.tx_bit & 1;
	bool high = usart_owns_tx_pin(&usart) || !pulled;
	if (high != tx_pin_high)
		happen(TX_PIN, tx_pin_high = high);
}

static void halt_unless_guarded(void)
{
	if (!avr->sreg[S_I] && !(avr->data[WDTCSR] & WDE))
		happen(HALT, 0);
}

static void execute_one(void)
{
	avr_flashaddr_t next = avr_run_one(avr);
	if (report.event != REACHED)
		return;
	if (avr->state == cpu_Crashed)
		happen(CRASH, 0);
	else if (next == 0)
		happen(RESTART, 0);
	else if (next > avr->flashend || (avr->flash[next] & avr->flash[next + 1]) == 0xff)
		happen(BAD_JUMP, next);
	else if (avr->data[R_SPH] < setup.ram_start >> 8)
		happen(STACK_OVERFLOW, 0);
	else if (next == avr->pc)
		halt_unless_guarded();
	avr->pc = next;
}

static void sleep_until(uint64_t horizon)
{
	avr_cycle_timer_slot_p timer = avr->cycle_timers.timer;
	if (!(avr->data[SMCR] & SLEEP_ENABLE)) { /* simavr does not look */
		avr->state = cpu_Running;
		return;
	}
	halt_unless_guarded();
	if (timer && timer->when < horizon)
		horizon = timer->when;
	if (horizon > avr->cycle)
		avr->cycle = horizon;
}

/* This is simavr's own loop, less the pacing to wall time and the calls that have nothing to do. */
static void execute_until(uint64_t horizon)
{
	for (usart.changed = false; avr->cycle < horizon && !usart.changed;) {
		if (usart.requesting && avr->sreg[S_I])
			usart_raise_interrupts(&usart);
		if (avr->interrupt_state)
			avr_service_interrupts(avr);
		if (avr->state == cpu_Sleeping)
			sleep_until(horizon);
		else
			execute_one();
		if (avr->cycle_timers.timer && avr->cycle_timers.timer->when <= avr->cycle) {
			avr_cycle_timer_process(avr);
			if (avr->run != avr_callback_run_raw) /* how simavr's watchdog asks for a reset */
				happen(WATCHDOG, 0);
		}
	}
	usart.unclocked = avr->state == cpu_Sleeping && avr->data[SMCR] & SLEEP_MODE;
}

static uint64_t earlier(uint64_t a, uint64_t b) { return a < b ? a : b; }

/* An edge is its cycle, shifted left by one, and its level. It returns how many it got to. */
static uint32_t run(uint64_t until, const uint64_t *edges, uint32_t count)
{
	uint32_t taken = 0;
	for (happen(REACHED, 0); report.event == REACHED;) {
		uint64_t edge = taken < count ? edges[taken] >> 1 : NEVER, due = usart_due(&usart);
		struct frame frame;
		watch_tx_pin();
		if (report.event != REACHED)
			break;
		if (due <= edge && due <= avr->cycle) {
			if (usart_advance(&usart, due, &frame))
				report = (struct report){frame.start, FRAME, avr->pc, 0, frame.levels, frame.bits, frame.bit_cycles};
		} else if (edge <= avr->cycle) {
			usart_edge(&usart, edge, edges[taken] & 1);
			set_rx_pin(edges[taken++] & 1);
		} else if (avr->cycle < until) {
			execute_until(earlier(until, earlier(edge, due)));
		} else {
			happen(REACHED, 0);
			break;
		}
	}
	return taken;
}

static uint8_t *widen(uint8_t *memory, size_t size, size_t wider)
{
	uint8_t *wide = calloc(wider, 1);
	if (!wide)
		quit("out of memory");
	memcpy(wide, memory, size);
	free(memory);
	return wide;
}

static void load_memories(void)
{
	/* simavr carries out a wild access before it reports it, so every address must be ours. */
	avr->data = widen(avr->data, avr->ramend + 1, 1 << 17);
	avr->flash = widen(avr->flash, avr->flashend + 1, 1 << 25);
	receive(avr->flash, avr->flashend + 1);

	uint8_t eeprom[avr->e2end + 1];
	receive(eeprom, sizeof eeprom);
	avr_ioctl(avr, AVR_IOCTL_EEPROM_SET, &(avr_eeprom_desc_t){.ee = eeprom, .size = sizeof eeprom});

	/* RAM powers up with noise in it. */
	for (uint32_t address = setup.ram_start; address <= avr->ramend; address++) {
		setup.seed = setup.seed * 6364136223846793005u + 1442695040888963407u;
		avr->data[address] = setup.seed >> 56;
	}
}

static void power_up(void)
{
	receive(&setup, sizeof setup);
	avr_global_logger_set(overhear);
	if (!(avr = avr_make_mcu_by_name(setup.mcu)) || avr_init(avr))
		quit("this simavr does not have that chip");
	avr->frequency = setup.hz;
	avr->vcc = avr->avcc = avr->aref = 5000;
	avr_regbit_set(avr, avr->reset_flags.porf);
	load_memories();
	for (avr_io_t *io = avr->io_port; io; io = io->next)
		if (!strcmp(io->kind, "port") && ((avr_ioport_t *)io)->name == setup.port)
			port = (avr_ioport_t *)io;
	if (!port || !usart_attach(&usart, avr, '0' + setup.usart))
		quit("this simavr does not have that USART");
	avr_irq_register_notify(port->io.irq + IOPORT_IRQ_REG_PORT, port_written, NULL);
	avr_irq_register_notify(port->io.irq + IOPORT_IRQ_DIRECTION_ALL, port_written, NULL);
	flags_attach(avr, setup.port);
	set_rx_pin(true);
}

int main(void)
{
	static uint64_t edges[EDGE_LIMIT];
	signal(SIGINT, SIG_IGN); /* Ctrl-C is for the rig, which then ends the input */
	int reports = dup(STDOUT_FILENO);
	if (reports < 0 || !freopen("/dev/null", "w", stdout)) /* simavr prints there */
		quit("cannot set up standard output");
	for (power_up();;) {
		struct request request;
		receive(&request, sizeof request);
		if (request.edge_count > EDGE_LIMIT)
			quit("too many edges in one request");
		receive(edges, request.edge_count * sizeof *edges);
		uint32_t taken = run(request.until, edges, request.edge_count);
		report.edges_taken = taken;
		if (write(reports, &report, sizeof report) != sizeof report)
			return 0;
	}
}
