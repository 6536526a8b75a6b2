/* Firmware for the bench's own tests. It takes a letter at 9600 baud, and does what that stands for. */
#include <avr/eeprom.h>
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <stdlib.h>
#include <util/delay.h>

#define NAMED __attribute__((noinline))

static uint8_t EEMEM stored = 42;
static uint8_t noise[4] __attribute__((section(".noinit")));
static const char *volatile text;

static void put(uint8_t byte)
{
	loop_until_bit_is_set(UCSR0A, UDRE0);
	UDR0 = byte;
}

static uint8_t get(void)
{
	loop_until_bit_is_set(UCSR0A, RXC0);
	return UDR0;
}

/* For each byte that has waited: its error flags, and then the byte. */
static void report_backlog(void)
{
	while (UCSR0A & _BV(RXC0)) {
		put(UCSR0A & (_BV(FE0) | _BV(DOR0) | _BV(UPE0)));
		put(UDR0);
	}
}

ISR(USART_RX_vect) { put(UDR0 + 1); }

ISR(USART_UDRE_vect)
{
	UDR0 = *text++;
	if (!*text)
		UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(TXCIE0);
}

ISR(USART_TX_vect)
{
	UCSR0B &= ~_BV(TXCIE0);
	UDR0 = '.';
}

ISR(PCINT2_vect) { GPIOR1++; }

static void sleep_for_good(uint8_t mode)
{
	UCSR0B |= _BV(RXCIE0);
	set_sleep_mode(mode);
	sei();
	for (;;)
		sleep_mode();
}

/* It keeps writing to the port, with the pull-up on, and reports the time in units of 64 us. */
static void time_low_pulse(void)
{
	TCCR1B = _BV(CS12) | _BV(CS10);
	PCMSK2 = _BV(PCINT16);
	PCICR = _BV(PCIE2);
	sei();
	loop_until_bit_is_clear(PIND, 0);
	uint16_t began = TCNT1;
	while (bit_is_clear(PIND, 0))
		PORTD = 1;
	put(TCNT1 - began);
	put(GPIOR1);
}

/* Firmware senses the carrier this way, with no interrupt. */
static void poll_pin_change_flag(void)
{
	PCMSK2 = _BV(PCINT16);
	get();
	put(PCIFR);
	PCIFR = _BV(PCIF2);
	put(PCIFR);
}

ISR(TIMER1_COMPA_vect) { GPIOR1++; }

static void enable_late(void)
{
	OCR1A = 100;
	TCCR1B = _BV(CS11);
	sei();
	_delay_ms(1);
	TIMSK1 = _BV(OCIE1A);
	_delay_us(10);
	put(GPIOR1);
}

/* Each alarm is 10 ms off, and is followed by a byte. */
static void set_alarms(uint8_t way)
{
	TCCR1B = _BV(CS11) | (way == 'c' ? _BV(WGM12) : 0);
	TIMSK1 = _BV(OCIE1A);
	for (uint8_t i = 0; i < 12; i++) {
		cli();
		if (way != 'o')
			TCNT1 = 0;
		OCR1A = (way == 'o' ? TCNT1 : 0) + 20000;
		TIFR1 = _BV(OCF1A);
		GPIOR1 = 0;
		sei();
		while (!GPIOR1) {}
		put(i);
	}
}

NAMED void read_wild(void) { put(*(volatile uint8_t *)0x9000); }
NAMED void write_wild(void) { *(volatile uint8_t *)0xfff0 = 1; }
NAMED void call_null(void) { ((void (*volatile)(void))0)(); put(0); }
NAMED void call_erased(void) { ((void (*volatile)(void))0x3000)(); put(0); }
NAMED void run_data(void) { __asm__ volatile(".word 0x0001"); }
NAMED void recurse(void) { if (!GPIOR2) recurse(); GPIOR1++; }
NAMED void starve_watchdog(void) { wdt_enable(WDTO_15MS); for (;;) {} }
NAMED void sleep_deaf(void) { sleep_mode(); }
NAMED void jam(void) { DDRD = _BV(1); UCSR0B = 0; for (;;) GPIOR1++; }

int main(void)
{
	UBRR0 = 207;
	UCSR0A = _BV(U2X0); /* after the divisor, which simavr's own UART misses */
	UCSR0B = _BV(RXEN0) | _BV(TXEN0);
	for (;;) {
		switch (get()) {
		case 'u': put('U'); put('U'); break;
		case 'h': UBRR0 = 103; put('U'); break;
		case 'p': UCSR0C |= _BV(UPM01) | _BV(USBS0); put(0); put(0); break;
		case 'd': put('1'); put('2'); UDR0 = '3'; break;
		case 'b': _delay_ms(20); report_backlog(); break;
		case 'i': text = "abc"; UCSR0B |= _BV(UDRIE0); sei(); break;
		case 'q': _delay_ms(20); sleep_for_good(SLEEP_MODE_IDLE); break;
		case 'z': sleep_for_good(SLEEP_MODE_PWR_DOWN); break;
		case 't': time_low_pulse(); break;
		case 'c': put(0xff); put(get()); break;
		case 'e': put(eeprom_read_byte(&stored)); eeprom_write_byte(&stored, 7); break;
		case 'n': for (uint8_t i = 0; i < sizeof noise; i++) put(noise[i]); break;
		case 'f': wdt_enable(WDTO_15MS); for (uint8_t i = 0; i < 20; i++) { _delay_ms(5); wdt_reset(); } wdt_disable(); put('k'); break;
		case 'g': poll_pin_change_flag(); break;
		case 'l': enable_late(); break;
		case 'a': set_alarms(get()); break;
		case 'R': read_wild(); break;
		case 'W': write_wild(); break;
		case 'N': call_null(); break;
		case 'E': call_erased(); break;
		case 'O': run_data(); break;
		case 'S': recurse(); break;
		case 'D': starve_watchdog(); break;
		case 'Z': sleep_deaf(); break;
		case 'J': jam(); break;
		case 'V': TCCR0B = 1; TIMSK0 = _BV(TOIE0); sei(); break;
		case 'A': abort();
		}
	}
}
