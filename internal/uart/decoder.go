// Package uart turns the edges of a wire into 8-N-1 bytes, as a receiver does: it starts on a
// falling edge and samples each bit in its middle.
package uart

import "time"

const stopBit = 9

// A Char is one decoded byte.
type Char struct {
	Value   byte
	Start   time.Duration
	BadStop bool
}

// A Decoder follows one wire, which starts high. Times must not go backwards.
type Decoder struct {
	// middles has the time from the start of a byte to the middle of each bit.
	middles [stopBit + 1]time.Duration
	low     bool
	active  bool
	nextBit int
	char    Char
}

// NewDecoder returns a decoder for a positive baud rate.
func NewDecoder(baud int) *Decoder {
	d := &Decoder{}
	for bit := range d.middles {
		d.middles[bit] = time.Duration(2*bit+1) * time.Second / time.Duration(2*baud)
	}
	return d
}

// Edge takes a change of level, and returns the byte that ended before it, if there is one.
func (d *Decoder) Edge(at time.Duration, high bool) (Char, bool) {
	char, complete := d.Advance(at)
	if !d.active && !high && !d.low {
		d.active, d.nextBit, d.char = true, 0, Char{Start: at}
	}
	d.low = !high
	return char, complete
}

// Advance says that the level has not changed up to now, and returns the byte that this completes.
func (d *Decoder) Advance(now time.Duration) (Char, bool) {
	for ; d.active && d.middle(d.nextBit) <= now; d.nextBit++ {
		switch {
		case d.nextBit == 0:
			d.active = d.low // a start bit that has gone by its middle was a glitch
		case d.nextBit == stopBit:
			d.active, d.char.BadStop = false, d.low
			return d.char, true
		case !d.low:
			d.char.Value |= 1 << (d.nextBit - 1)
		}
	}
	return Char{}, false
}

// Pending returns when the byte in progress started and when it will be complete.
func (d *Decoder) Pending() (start, end time.Duration, ok bool) {
	return d.char.Start, d.middle(stopBit), d.active
}

func (d *Decoder) middle(bit int) time.Duration {
	return d.char.Start + d.middles[bit]
}
