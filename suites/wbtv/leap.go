package wbtv

import (
	"fmt"
	"time"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var leapSpecs = []spec.Case{
	spec.It("leap-second-busy", "holds a TIME back to the end of a leap second, even as it sends other frames", checks(leapSilence, leapStage, testApplication), func(n *node) {
		n.ensureSet(n.madeUpTime(), 0.01)
		n.readTime()
		leap := n.Now() + 100*time.Millisecond
		n.Bench.StageLeapSecond(leap)
		n.listen(leap + 50*time.Millisecond - n.Now())
		n.send(n.askTimeFrame(wbtv.AskTimeChannel), "during the leap second")
		n.listen(n.contact.lull)
		n.ask(n.simple(), "during the leap second")
		during := func() bool {
			h := n.clock.latest
			return h != nil && h.start.Earliest > leap+n.Bench.ByteTime(1) && h.start.Latest < leap+time.Second-time.Millisecond // its crystal may be fast
		}
		if n.await(leap+1100*time.Millisecond-n.Now(), during) {
			into := n.clock.latest.start.Mid() - leap
			n.Broken(spec.Finding{Expected: "no TIME during the leap second", Observed: fmt.Sprintf("one %v into it", into.Round(time.Microsecond))})
		}
		n.readTime() // so it was the leap second that kept it quiet
	}),

	spec.It("across-leap-seconds", "counts no leap second, and is within its error on either side of one", checks(errorHonest, leapStage, testApplication), func(n *node) {
		n.freshFollower()
		var s setting
		expectAccurate := func(when string, reading timed) {
			o := n.against(setting{s.offered, reading})
			if n.Time == wbtv.Source {
				o = n.readingAgainstUTC(reading)
			}
			o.certain.Name += " " + when + ","
			Expect(o.certain).To(spec.BeWithinLimits("Unix time does not count a leap second"))
		}
		for i := range 3 { // the second follows another with no TIME in between
			if i != 1 && n.Time == wbtv.Follower {
				s = n.set(n.madeUpTime(), 0.1)
			}
			expectAccurate("with no leap second ahead", n.readTime())
			leap := n.Now() + 2*n.contact.lull + n.Bench.ByteTime(6*timeMessageSize)
			n.Bench.StageLeapSecond(leap)
			if reading, ok := n.askTime(briefly); ok && reading.certain.Latest < leap {
				expectAccurate("just before a leap second", reading)
			}
			n.Dwell(func() { n.listen(leap + 1050*time.Millisecond - n.Now()) })
			s.offered.Seconds--
			expectAccurate("after a leap second", n.readTime())
		}
	}),
}
