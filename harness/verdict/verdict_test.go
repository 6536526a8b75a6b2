package verdict_test

import (
	"math"
	"testing"

	"github.com/wirecert/wirecert/harness/verdict"
)

func TestAMeasurementIsJudgedWithItsUncertainty(t *testing.T) {
	for _, c := range []struct {
		value, uncertainty float64
		want               verdict.Verdict
	}{
		{15, 4, verdict.Pass}, {10, 0, verdict.Pass}, {11, 2, verdict.Inconclusive}, {9, 2, verdict.Inconclusive},
		{21, 2, verdict.Inconclusive}, {7, 2, verdict.Fail}, {23, 2, verdict.Fail}, {math.NaN(), 0, verdict.Inconclusive},
	} {
		if got := (verdict.Measurement{Value: c.value, Uncertainty: c.uncertainty, Min: new(10.0), Max: new(20.0)}).Judge(); got != c.want {
			t.Errorf("%v ± %v is %s, want %s", c.value, c.uncertainty, got, c.want)
		}
	}
}

func TestAPassNeverHidesACaseThatFellShort(t *testing.T) {
	for _, other := range []verdict.Verdict{verdict.Fail, verdict.Warn, verdict.Error, verdict.Inconclusive, verdict.NotTested} {
		if verdict.Combine(verdict.Pass, other) != other || verdict.Combine(other, verdict.Pass) != other || verdict.Combine(other, verdict.Fail) != verdict.Fail {
			t.Errorf("%s is lost", other)
		}
	}
}
