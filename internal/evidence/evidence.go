// Package evidence is what a case leaves for the reports beyond its verdict and its trace: bytes to
// compare, the levels on the wire, and the data for pictures. It knows no protocol.
package evidence

import "time"

// A Record is the evidence of one case. Whatever the case had no use for is empty.
type Record struct {
	Bytes *Bytes
	Wire  *Wire
	Figures
}

// Bytes are those that a finding expected, and those that came instead.
type Bytes struct {
	// What is a noun for both, such as "frame" or "payload".
	What               string
	Expected, Observed []byte
}

// A Stretch is the bench time from one moment up to another.
type Stretch struct {
	From, To time.Duration
}

// A Level is the state of a wire.
type Level byte

// The levels, as VCD spells them.
const (
	Low     Level = '0'
	High    Level = '1'
	Unknown Level = 'x' // the bench lost the edges
)

// A Change is the level of a wire from some moment on.
type Change struct {
	At    time.Duration
	Level Level
}

// A Wire is a stretch of the wire on which the device sends.
type Wire struct {
	Stretch
	Baud int
	// Shared means that the rig sends on it too.
	Shared bool
	// Changes are in time order, and the first is at From.
	Changes []Change
	// Pulses are where the injector pulled it low, in time order.
	Pulses []Stretch
}
