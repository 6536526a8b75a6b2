package harness

import (
	"math"
	"time"
)

// Never is the deadline of a [Machine] that only waits for input.
const Never = time.Duration(math.MaxInt64)

// A Machine is a protocol node that does no I/O. Its times count from its own boot, on its own
// clock. It is polled after every input, and at the deadline that it returns.
//
// A machine with a method Sense(now time.Duration, high bool) is told of every edge on its
// receive pin, where the bench sees edges. One with ScheduleLeapSecond(at time.Duration) can
// have a leap second staged.
type Machine interface {
	Receive(now time.Duration, b byte)
	Poll(now time.Duration) (out []byte, deadline time.Duration)
}

// A Board is a [Machine] and the hardware that it runs on.
type Board struct {
	// Boot makes the machine, at the start and after each reset.
	Boot func(Boot) Machine
	// DriftPPM is how fast its clock runs, in millionths.
	DriftPPM float64
	// BaudError is how fast it sends: 0.02 is 2% over the nominal rate.
	BaudError float64
	// EvenParity adds a parity bit to the bytes that it sends.
	EvenParity bool
	// Service takes the place of all the above for a device that talks through sockets.
	Service Service
}

// Boot is what a machine is told as it starts.
type Boot struct {
	Seed uint64
	// UTC is the time of day, to within UTCError, for a machine with a reference clock.
	UTC      time.Time
	UTCError time.Duration
	// Latency is the longest that a byte takes between the wire and the machine.
	Latency time.Duration
	// NoWire means that bytes take no time to send, whatever the baud rate, as on a pty.
	NoWire bool
}
