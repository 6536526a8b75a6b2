package wbtv

import (
	"errors"
	"fmt"
	"time"
)

// TimeRole says what a node does with the TIME channel.
type TimeRole int

// A node keeps no time, sets its clock from better TIME messages, or is set only by [Node.SetTime].
const (
	NoTime TimeRole = iota
	Follower
	Source
)

// Config describes a [Node]. The zero value is a node on a 9600 baud bus that keeps no time.
type Config struct {
	// Baud is the line's rate: 9600 if zero.
	Baud int
	// Duplex is for a point-to-point link. The node then neither backs off nor expects an echo.
	Duplex bool
	// MaxMessage is the largest [Message.Size] taken or sent: 64 if zero.
	MaxMessage int
	// SingleSegment makes the node drop, and refuse to send, messages of several segments.
	SingleSegment bool
	// Order is the order of the checksum bytes.
	Order ChecksumOrder

	// MinBackoff and MaxBackoff bound the first wait for an idle bus: [DefaultBackoff] if zero.
	// Each collision doubles both, up to 32 times these values.
	MinBackoff, MaxBackoff time.Duration
	// Seed picks the waits. Nodes on one bus need different seeds.
	Seed uint64

	// Time is the node's part in time keeping.
	Time TimeRole
	// DriftPPM is the most that the caller's clock gains or loses, in millionths: 100 if zero.
	DriftPPM float64
	// Latency is the longest that a byte takes between the wire and the caller, either way.
	// It counts towards the advertised error. If it is more than a byte's time on the wire, as
	// behind a USB adapter, the node hands over whole frames and so cannot cease in mid-frame.
	Latency time.Duration

	// Handler is called from [Node.Receive] with each message from another node. It may publish.
	// The message is valid only during the call.
	Handler func(*Node, Message)
}

// DefaultBackoff is 1 ms to 4 ms, stretched below 9600 baud to outlast the gaps inside a frame.
func DefaultBackoff(baud int) (least, most time.Duration) {
	least = max(time.Millisecond, 9600*time.Millisecond/time.Duration(max(baud, 1)))
	return least, 4 * least
}

func (c Config) bitTime() time.Duration  { return time.Second / time.Duration(c.Baud) }
func (c Config) byteTime() time.Duration { return 10 * time.Second / time.Duration(c.Baud) }

// slack is how far the wire can be from the time of a call: a UART starts on its own bit clock.
func (c Config) slack() time.Duration { return c.Latency + c.bitTime() }

func (c Config) withDefaults() Config {
	if c.Baud == 0 {
		c.Baud = 9600
	}
	if c.MaxMessage == 0 {
		c.MaxMessage = 64
	}
	if c.MinBackoff == 0 && c.MaxBackoff == 0 {
		c.MinBackoff, c.MaxBackoff = DefaultBackoff(c.Baud)
	}
	if c.DriftPPM == 0 {
		c.DriftPPM = 100
	}
	return c
}

func (c Config) check() error {
	const timeMessageSize = len(TimeChannel) + 1 + StampSize + checksumSize
	switch {
	case c.Baud < 0 || c.MaxMessage < 0 || c.DriftPPM < 0 || c.Latency < 0:
		return errors.New("wbtv: baud, message size, drift and latency cannot be negative")
	case c.Time != NoTime && c.MaxMessage < timeMessageSize:
		return fmt.Errorf("wbtv: a TIME message needs a size limit of %d or more", timeMessageSize)
	case c.Duplex:
		return nil
	case c.MinBackoff <= 9*c.bitTime():
		return fmt.Errorf("wbtv: the least backoff must be over 9 bit times (%v), which a frame can stay high for", 9*c.bitTime())
	case c.MaxBackoff <= c.MinBackoff:
		return errors.New("wbtv: the backoff range must end after it starts")
	}
	return nil
}
