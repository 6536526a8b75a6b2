package spec

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness/trace"
)

// A Blemish keeps the first of one kind of flaw, and counts the rest, for a case that judges the whole run.
type Blemish struct {
	first Finding
	wire  []byte
	at    time.Duration
	count int
}

// Note records a flaw in the bytes that the device began to send at the given time.
func (b *Blemish) Note(at time.Duration, wire []byte, f Finding) {
	if b.count++; b.count == 1 {
		b.first, b.wire, b.at = f, slices.Clone(wire), at
	}
	b.first.Hint = cmp.Or(b.first.Hint, f.Hint)
}

// Count is how many flaws were noted.
func (b *Blemish) Count() int { return b.count }

// FirstOf returns the first flaw, or nil, and puts its bytes in the trace of this case.
func (t *Trial) FirstOf(b Blemish) *Finding {
	if b.count == 0 {
		return nil
	}
	if len(b.wire) > 0 {
		t.Trace.Add(b.at, trace.FromDevice, b.wire, "the first that was wrong")
	}
	b.first.Observed += fmt.Sprintf(" at %.3f s", b.at.Seconds())
	if b.count > 1 {
		b.first.Observed += fmt.Sprintf(", and %d more", b.count-1)
	}
	return &b.first
}
