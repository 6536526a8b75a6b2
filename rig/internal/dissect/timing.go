package dissect

import (
	"math"

	"github.com/wirecert/wirecert/rig/internal/capture"
)

// timing sums what the edges of a frame say about its bit rate. Times are in seconds.
type timing struct {
	bytes, tick                       float64
	span, bits                        float64
	spanSquared, product, bitsSquared float64
}

func (t *timing) add(b capture.Byte) {
	if b.Bits == 0 {
		return
	}
	span, bits := b.Span.Seconds(), float64(b.Bits)
	t.bytes, t.tick, t.span, t.bits = t.bytes+1, b.Tick.Seconds(), t.span+span, t.bits+bits
	t.spanSquared, t.product, t.bitsSquared = t.spanSquared+span*span, t.product+span*bits, t.bitsSquared+bits*bits
}

// rate returns the bit rate and how far sampling and jitter may have put it out, or false if too few bytes were timed.
func (t timing) rate() (baud, doubt float64, ok bool) {
	const fewestBytes = 5
	if t.bytes < fewestBytes || t.span <= 0 {
		return 0, 0, false
	}
	bit := t.span / t.bits
	scatter := math.Sqrt(max(0, t.spanSquared-2*bit*t.product+bit*bit*t.bitsSquared))
	spanDoubt := 4 * scatter
	if t.tick < bit*0.75 { // a step of a whole bit is that of ideal edges, not of a sampler
		spanDoubt += t.bytes * t.tick
	}
	return 1 / bit, spanDoubt / t.span / bit, true
}
