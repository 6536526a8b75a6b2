// Package avr has the facts about each chip that the firmware bench can emulate.
package avr

import "slices"

// An MCU is one kind of chip. Sizes are in bytes.
type MCU struct {
	// Name is what avr-gcc and simavr call it.
	Name string
	// Architecture is the number in avr-gcc's "avr5", as an ELF header has it.
	Architecture     uint32
	Flash, EEPROM    int
	RAMStart, RAMEnd int
	// USARTs are in the order of their numbers, which have no gaps.
	USARTs []USART
}

// A USART and the pins that it uses.
type USART struct {
	Number, Port, RXBit, TXBit uint8
}

// MCUs has the default first.
var MCUs = []MCU{
	{"atmega328p", 5, 32 << 10, 1 << 10, 0x100, 0x8ff, []USART{{0, 'D', 0, 1}}},
	{"atmega2560", 6, 256 << 10, 4 << 10, 0x200, 0x21ff, []USART{{0, 'E', 0, 1}, {1, 'D', 2, 3}, {2, 'H', 0, 1}, {3, 'J', 0, 1}}},
	{"atmega32u4", 5, 32 << 10, 1 << 10, 0x100, 0xaff, []USART{{1, 'D', 2, 3}}},
}

// Names lists MCUs by name.
func Names() (names []string) {
	for _, mcu := range MCUs {
		names = append(names, mcu.Name)
	}
	return names
}

// Find returns the chip of that name.
func Find(name string) (MCU, bool) {
	if i := slices.Index(Names(), name); i >= 0 {
		return MCUs[i], true
	}
	return MCU{}, false
}

// USART returns the one with that number.
func (m MCU) USART(number int) (USART, bool) {
	if i := number - int(m.USARTs[0].Number); i >= 0 && i < len(m.USARTs) {
		return m.USARTs[i], true
	}
	return USART{}, false
}
