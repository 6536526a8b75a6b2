package wbtv

import (
	"fmt"
	"math"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	// longAgo is in 2017, in Unix time. The rig offers no time between 1970 and then, so a clock
	// that shows one has not kept it from an earlier run.
	longAgo = 1_500_000_000
	// lately is in 2025, so it is at least that late whatever the host's clock says.
	lately = 1_750_000_000
)

// These are about the error that a device advertises at the ends of its format. They come before
// the other time specs, while its clock is unset and any error is a better one.
var ownErrorSpecs = []spec.Case{
	spec.It("unset-clock", "admits to an error of years while its clock has not been set", checks(errorHonest, follower), func(n *node) {
		n.freshFollower()
		switch reading, ok := n.askTime(briefly); {
		case !ok:
			n.Noted("it sends no TIME that can be read before its clock is set")
		case reading.Seconds < 0 || reading.Seconds > longAgo:
			n.Noted("its clock already shows a time that it may have been given")
		default:
			Expect(verdict.Measurement{
				Name: fmt.Sprintf("error advertised with a time of %d s", reading.Seconds), Unit: "s",
				Value: reading.MaxError(), Min: new(float64(lately - reading.Seconds)),
			}).To(spec.BeWithinLimits("a clock that was never set should send the largest E and M, or no TIME"))
		}
	}),

	spec.It("full-mantissa", "carries into E when its own share takes M past 255", checks(errorInherited, follower), func(n *node) {
		n.freshFollower()
		_, exponent := math.Frexp(n.betterError(4 * coarseError))
		s := n.set(n.madeUpTime(), math.Ldexp(math.MaxUint8, exponent-9))
		Expect(verdict.Measurement{Name: "advertised error", Unit: "s", Value: s.reading.MaxError(), Min: new(s.offered.MaxError())}).
			To(spec.BeWithinLimits("the limit is the error of the TIME that set it; M may have wrapped round to 0"))
	}),

	spec.It("finite-error", "advertises an error that has room to grow once its clock is set", checks(errorGrows, follower), func(n *node) {
		n.freshFollower()
		s := n.set(n.madeUpTime(), 2*coarseError)
		if s.reading.MaxError() >= (wbtv.Stamp{}).WithMaxError(math.Inf(1)).MaxError() {
			n.Broken(spec.Finding{
				Expected: fmt.Sprintf("an error that grows from the %.3g s of the TIME that set it", s.offered.MaxError()),
				Observed: "the largest that E and M can hold", Hint: "it may keep no estimate of its error",
			})
		}
	}),
}
