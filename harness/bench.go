// Package harness defines the bench: all that a spec knows of the world. A bench is a clock, a
// link to the device and some optional instruments. It knows no protocol.
//
// Every time is measured from the opening of the bench. A bench is for one goroutine.
package harness

import (
	"errors"
	"time"
)

// A Bench is a device and the means to test it. An instrument that the bench lacks is nil.
type Bench struct {
	// Baud is the link's rate.
	Baud int
	// HasUART is false where no wire carries the bytes, as on a pty, so there is no rate to judge.
	HasUART bool
	// JoinedLate is true if the device may have been in mid-frame when the bench opened.
	JoinedLate bool
	// SeesOnlyBus means that the bench has no tap on the device's own output. What the device sends
	// under the rig's bytes or pulses is hidden, and shows at most as one overlapped byte.
	SeesOnlyBus bool
	// Latency is the longest that a byte takes between the wire and the rig on a healthy host.
	Latency time.Duration
	// Grace is added to every wait for the device, in case a busy host has held it up.
	Grace time.Duration

	Clock    Clock
	Link     Link
	Scope    Scope
	Injector Injector
	// Network takes the place of Link, and of the baud rate, for a device that talks through sockets.
	Network *Network

	// Join puts another node on the device's bus until leave is called.
	Join func(Machine) (leave func())
	// StageLeapSecond tells the device that a leap second begins at the given time.
	StageLeapSecond func(at time.Duration)
	// Reset restarts the device, without waiting for it to come up.
	Reset func() error
	// Close releases the port and stops what the bench started. It is never nil.
	Close func() error
}

// ByteTime is how long n bytes take on the wire.
func (b *Bench) ByteTime(n int) time.Duration {
	return time.Duration(n) * 10 * time.Second / time.Duration(b.Baud)
}

// BitTime is how long one bit takes on the wire.
func (b *Bench) BitTime() time.Duration { return time.Second / time.Duration(b.Baud) }

// A Clock tells the bench's time, which may be virtual.
type Clock interface {
	Now() time.Duration
	// UTC is the time of day at a bench time, and how far that may be from the true time of day
	// as the device knows it.
	UTC(at time.Duration) (utc time.Time, uncertainty time.Duration)
	// Stalled is the total time for which the host has kept the bench from running.
	Stalled() time.Duration
}

// A Link carries bytes. Waiting is receiving: there is no other way to let time pass.
type Link interface {
	// Send starts at once, whatever is on the wire, and returns when the bytes have left.
	Send(data []byte) (Sent, error)
	// Receive returns the device's next byte, or false if it sent none by the given time.
	// The rig's own bytes, and those of joined nodes, never appear.
	Receive(until time.Duration) (Byte, bool, error)
}

// Sent is what became of a [Link.Send].
type Sent struct {
	// Start is the falling edge of the first start bit.
	Start Span
	// Garbled means that the device used the same wire meanwhile, or may have.
	Garbled bool
	// Echoed means that the rig heard the bytes come back.
	Echoed bool
}

// A Byte is one byte from the device.
type Byte struct {
	Value byte
	// Start is the falling edge of its start bit.
	Start Span
	// BadStop means that the stop bit was low.
	BadStop bool
	// Overlapped means that someone else used the wire during it, so Value proves nothing.
	Overlapped bool
	// AfterOthers means that someone else has used the wire since the device's previous byte.
	AfterOthers bool
}

// A Scope sees the level of the wire on which the device sends.
type Scope interface {
	// Edges returns the edges from one time up to, but not including, another. The slice is
	// valid until time next passes. It is an error if edges in that stretch were lost.
	Edges(from, to time.Duration) ([]Edge, error)
	// Uncertainty is how far the time of an edge may be out.
	Uncertainty() time.Duration
}

// ErrEdgesLost is the error of a [Scope] that missed or mistimed edges. Another try may do better.
var ErrEdgesLost = errors.New("the bench lost edges")

// An Edge is a change of level.
type Edge struct {
	At   time.Duration
	High bool
}

// An Injector pulls a shared wire low.
type Injector interface {
	// Hold keeps the wire low for a while, and returns when it has let go.
	Hold(length time.Duration) (Pulse, error)
	// Arm prepares to pull one data bit (0 is sent first) of one of the device's bytes
	// (0 is the next that it starts).
	Arm(byteIndex, bit int) error
	// Disarm returns the pulse since Arm, and true if that turned a 1 into a 0.
	Disarm() (Pulse, bool)
}

// A Pulse is where the injector really pulled the wire.
type Pulse struct {
	Start, End Span
}

// DeviceDied is the error for a device that is seen to be gone. Any other error from a bench is
// the rig's own trouble.
type DeviceDied struct {
	Cause string
}

func (e *DeviceDied) Error() string { return e.Cause }
