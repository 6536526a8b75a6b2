/* A bit-true USART in asynchronous mode, which takes the place of simavr's byte-level one. */
#ifndef USART_H
#define USART_H

#include <stdbool.h>
#include <stdint.h>

#include <simavr/sim_avr.h>
#include <simavr/avr_uart.h>

#define NEVER UINT64_MAX

/* A frame as it goes out: one level for each bit, the start bit lowest. */
struct frame {
	uint64_t start;
	uint32_t levels, bits, bit_cycles;
};

struct received {
	uint16_t value;
	uint8_t errors; /* as they stand in UCSRA */
};

struct usart {
	avr_t *avr;
	avr_uart_t *stock; /* has the addresses and the vectors */
	uint64_t prescaler_origin;

	/* changed is set by each access that may move usart_due or the TX pin. */
	bool changed;
	/* requesting means that a flag is up whose interrupt is enabled. */
	bool requesting;
	/* unclocked is for the sleep modes that stop the I/O clock. */
	bool unclocked;

	uint16_t tx_buffer;
	bool shifting;
	uint64_t tx_due;

	bool line_high, receiving;
	uint64_t rx_start;
	uint32_t sample_cycles, samples_per_bit, samples_taken, highs, rx_levels;
	/* Two places of FIFO, and then the shift register. */
	struct received queue[3];
	int queued;
	bool overrun;
};

bool usart_attach(struct usart *u, avr_t *avr, char name);

/* usart_due is the cycle at which usart_advance must next be called. */
uint64_t usart_due(const struct usart *u);
/* usart_advance returns true if a frame starts to go out. */
bool usart_advance(struct usart *u, uint64_t cycle, struct frame *out);
void usart_edge(struct usart *u, uint64_t cycle, bool high);
void usart_raise_interrupts(struct usart *u);
bool usart_owns_tx_pin(const struct usart *u);

#endif
