// Package wires is the simulated bus as a bench's pins meet it, for testing a real bench's own code.
package wires

import "time"

// Wires is a device on the simulated bus, and the loose ends that a bench connects to.
type Wires interface {
	Now() time.Duration
	UTC(at time.Duration) time.Time
	// Advance lets time pass.
	Advance(to time.Duration)
	// High is the level of the wire on which the device sends.
	High() bool
	// Listen reports that wire's edges, and the bytes that a UART reads from it.
	Listen(onEdge func(high bool), onByte func(value byte))
	// Pull holds that wire low, or lets it go.
	Pull(low bool)
	// Write sends to the device. An idle UART starts after delay.
	Write(data []byte, delay time.Duration)
	// Power stops the device, or boots it.
	Power(on bool)
}
