/* For an ATmega2560. It counts the edges on one RX pin by interrupt, and sends the count after each byte. */
#include <avr/interrupt.h>
#include <avr/io.h>

/* The registers of every USART lie in the order of the first one's. */
#define REGISTER(name) _SFR_MEM8(&name - &UCSR0A + BASE)

ISR(PCINT1_vect) { GPIOR1++; }
ISR(INT2_vect) { GPIOR1++; }

int main(void)
{
	PCMSK1 = _BV(PCINT8) | _BV(PCINT9);
	PCICR = _BV(PCIE1);
	EICRA = _BV(ISC20);
	EIMSK = _BV(INT2);
	REGISTER(UBRR0L) = 103;
	REGISTER(UCSR0B) = _BV(RXEN0) | _BV(TXEN0);
	sei();
	for (;;) {
		loop_until_bit_is_set(REGISTER(UCSR0A), RXC0);
		(void)REGISTER(UDR0);
		REGISTER(UDR0) = GPIOR1;
	}
}
