package evidence

import "time"

// Figures are the pictures of one case: at most one of each kind.
type Figures struct {
	Waveform Waveform
	Spread   Spread
	Offsets  Offsets
	Timeline Timeline
	Network  Network
}

// A Heading says what a figure shows. A figure with no title is not drawn.
type Heading struct {
	Title, Caption string
}

// A Waveform is a short stretch of a wire, with the bytes that the device sent in it.
type Waveform struct {
	Heading
	Wire  *Wire
	Bytes []Byte
}

// A Byte is one that the device meant to send, and when its start bit fell.
type Byte struct {
	Start time.Duration
	Value byte
}

// A Spread is how some lengths of time are distributed.
type Spread struct {
	Heading
	Series []Series
	Limits []Limit
}

// A Series is a sample of one length of time.
type Series struct {
	Name   string
	Values []time.Duration
}

// A Limit is a length of time to mark.
type Limit struct {
	Name  string
	Value time.Duration
}

// Offsets are readings that should each be within its own bound of zero.
type Offsets struct {
	Heading
	Readings []Offset
}

// An Offset is one reading, in seconds.
type Offset struct {
	Value, Uncertainty, Bound float64
}

// A Timeline is the tries of some messages.
type Timeline struct {
	Heading
	Lanes []Lane
	// Until, if set, is how long the rig went on listening.
	Until time.Duration
}

// A Lane is the tries of one message, in time order.
type Lane struct {
	Name  string
	Tries []Try
}

// A Try is one copy of a message.
type Try struct {
	At   time.Duration
	Fate Fate
}

// A Fate is what became of a try.
type Fate int

// The fates.
const (
	Acknowledged Fate = iota
	HalfAcknowledged
	Lost
)

// A Network is how far a message got among some nodes.
type Network struct {
	Heading
	Nodes []Node
}

// A Node is one place in a network. Its number is its index.
type Node struct {
	Column, Row int
	// Hearers are the nodes that hear it.
	Hearers []int
	Part    Part
	// Due says that the message should be delivered to it, and Reached that it was.
	Due, Reached bool
}

// A Part is what a node plays.
type Part int

// The parts.
const (
	Bystander Part = iota
	Origin
	Device
)
