package harness

import "time"

// A Span is a moment, or a length of time, that is only known to lie between two bounds.
type Span struct {
	Earliest, Latest time.Duration
}

// Exactly is the span with no uncertainty.
func Exactly(t time.Duration) Span { return Span{t, t} }

// Mid is the best estimate.
func (s Span) Mid() time.Duration { return s.Earliest + (s.Latest-s.Earliest)/2 }

// Uncertainty is how far Mid may be out.
func (s Span) Uncertainty() time.Duration { return s.Latest - s.Mid() }

// Sub is the time from earlier to s.
func (s Span) Sub(earlier Span) Span {
	return Span{s.Earliest - earlier.Latest, s.Latest - earlier.Earliest}
}
