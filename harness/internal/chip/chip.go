// Package chip is what the simulated bench and an emulated processor know of each other.
package chip

import (
	"time"

	"github.com/wirecert/wirecert/harness"
)

// A Chip is a device with a UART of its own, so that it deals in edges and not in bytes. Its times
// count from its power-up, on the bench's clock. Both of its pins start high.
type Chip interface {
	// Run takes edges on the receive pin, and runs until the given time or until it has output.
	// If it dies, the error is a [harness.DeviceDied] and Settled says when.
	Run(input []harness.Edge, until time.Duration) (Progress, error)
	// Whereabouts says what it is executing.
	Whereabouts() string
	// Stop cuts the power.
	Stop()
}

// Progress is how far a [Chip.Run] got.
type Progress struct {
	// Taken counts the edges that it has seen. They all come before Output.
	Taken int
	// Output is what the transmit pin does next. It is valid until the next run.
	Output []harness.Edge
	// Settled is the time up to which no input can change the transmit pin any more. It lies ahead
	// of the chip once the UART has begun a byte.
	Settled time.Duration
	// ByteEnd, if Output is a byte, is when receivers will have read its stop bit.
	ByteEnd time.Duration
}

// A Socket is what a [harness.Board] boots in order to put a chip on the simulated bench, which
// runs the chip and never the machine.
type Socket struct {
	harness.Machine
	Chip Chip
}
