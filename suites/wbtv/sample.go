package wbtv

import (
	"math"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/verdict"
)

// A sample sums up measured waits, in seconds.
type sample struct {
	count, sum, sumOfSquares float64
	doubt                    float64 // the largest uncertainty of one of them
}

func (s *sample) add(wait harness.Span) {
	value := wait.Mid().Seconds()
	s.count, s.sum, s.sumOfSquares = s.count+1, s.sum+value, s.sumOfSquares+value*value
	s.doubt = max(s.doubt, wait.Uncertainty().Seconds())
}

// mean is never zero, so that it can be divided by.
func (s *sample) mean() float64 { return max(s.sum/s.count, 1e-9) }

func (s *sample) standardError() float64 {
	return math.Sqrt(max(0, s.sumOfSquares-s.sum*s.sum/s.count) / (s.count - 1) / s.count)
}

func (s *sample) relativeError() float64 { return s.standardError() / s.mean() }
func (s *sample) relativeDoubt() float64 { return s.doubt / s.mean() }

func (s *sample) measurement(name string) verdict.Measurement {
	return verdict.Measurement{Name: name, Value: s.mean(), Uncertainty: s.standardError() + s.doubt, Unit: "s"}
}
