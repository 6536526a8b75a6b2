package capture

import (
	"math"
	"math/bits"
	"time"

	"github.com/wirecert/wirecert/internal/uart"
)

const never = time.Duration(math.MaxInt64)

type level uint8

const (
	notALevel level = iota
	low
	high
	undriven // or unknown; it counts as idle
)

// An edge is a time and the level from then on.
type edge int64

func newEdge(at time.Duration, to level) edge { return edge(at)<<2 | edge(to) }
func (e edge) at() time.Duration              { return time.Duration(e >> 2) }
func (e edge) level() level                   { return level(e & 3) }

// A setting is what a UART has to be told.
type setting struct {
	baud     int
	inverted bool
}

// receiver adds to the UART decoder what a recording needs: it may start and end anywhere.
type receiver struct {
	setting
	decoder *uart.Decoder
	out     func(Byte)

	started, idle, aligned bool
	changed, fell          time.Duration
	// tick divides the time between any two edges.
	tick time.Duration
}

func newReceiver(s setting, out func(Byte)) *receiver {
	return &receiver{setting: s, decoder: uart.NewDecoder(s.baud), out: out}
}

func (r *receiver) change(at time.Duration, to level) {
	idle := to == undriven || (to == high) != r.inverted
	if !r.started { // the first level is no edge
		r.started, r.idle, r.changed = true, idle, at
	}
	if idle == r.idle {
		return
	}
	if char, ok := r.decoder.Edge(at, idle); ok {
		r.deliver(char, false)
	}
	if !idle {
		const longestMark = 9.5 // in bits: that of 0xFF, with a margin
		r.fell, r.aligned = at, r.aligned || (at-r.changed).Seconds()*float64(r.baud) > longestMark
	}
	for rest := at - r.changed; rest != 0 && r.tick != 1; {
		r.tick, rest = rest, r.tick%rest
	}
	r.idle, r.changed = idle, at
}

func (r *receiver) advance(now time.Duration) {
	if char, ok := r.decoder.Advance(now); ok {
		r.deliver(char, false)
	}
}

// due is when the byte in progress will be complete.
func (r *receiver) due() time.Duration {
	if _, end, ok := r.decoder.Pending(); ok {
		return end
	}
	return never
}

// finish completes the last byte, since many recorders stop at the last edge.
func (r *receiver) finish(now time.Duration) {
	if r.advance(now); r.idle {
		if char, ok := r.decoder.Advance(never); ok {
			r.deliver(char, true)
		}
	}
}

func (r *receiver) deliver(char uart.Char, unfinished bool) {
	b := Byte{Value: char.Value, At: char.Start, BadStop: char.BadStop, Unaligned: !r.aligned, Unfinished: unfinished, Tick: r.tick}
	// Only falling edges are timed, since a pulled-up wire is late to rise.
	if falls := char.Value << 1 &^ char.Value; falls != 0 && !char.BadStop && !unfinished {
		b.Span, b.Bits = r.fell-char.Start, bits.Len8(falls)
	}
	r.out(b)
}
