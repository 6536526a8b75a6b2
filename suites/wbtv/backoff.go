package wbtv

import (
	"fmt"
	"slices"
	"strings"
	"time"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// loopJitter is about what a firmware's main loop adds to a fixed wait by itself.
const loopJitter = 50 * time.Microsecond

var backoffSpecs = []spec.Case{
	spec.It("least-wait", "waits the declared least time on an idle bus", checks(leastWaitKept), func(n *node) {
		shortest, began := harness.Exactly(harness.Never), n.Now()
		for trial := 0; trial < 40 || trial < 160 && n.Now()-began < 10*time.Second; trial++ {
			wait, _ := n.firstWait(trial%2 == 1)
			if n.drawWaits(wait); wait.Mid() < shortest.Mid() {
				shortest = wait
			}
			if shortest.Latest < n.MinBackoff {
				n.shortestWait = shortest.Earliest
				break
			}
		}
		hint := "the limit is the first value of backoff in the device file"
		if safe := n.MinBackoff - 4*shortest.Uncertainty(); shortest.Latest >= n.MinBackoff && safe > 0 {
			hint += fmt.Sprintf(": if the device keeps to it exactly, this bench can vouch for %v", safe.Truncate(time.Microsecond))
		}
		Expect(atLeast("shortest idle wait", shortest, n.MinBackoff)).To(spec.BeWithinLimits(hint))
	}),

	// Waits that are uniform over a declared range of 100 µs or more, at 9600 baud, fail this less
	// than once in a million runs.
	spec.It("random-wait", "picks its wait at random", checks(waitRandom), func(n *node) {
		least := max(loopJitter, (n.MaxBackoff-n.MinBackoff)/4)
		Expect(n.spreadOfWaits(least)).To(spec.BeWithinLimits(
			fmt.Sprintf("the limit is a quarter of the backoff range in the device file, and at least %v", loopJitter)))
	}),

	spec.It("bus-held-low", "does not start while the bus is held low", checks(carrierSensed, injector), func(n *node) {
		for _, length := range n.holdLengths() {
			n.undisturbed(func() bool {
				starts, r, inTime := n.holdAfterRequest(length)
				Expect(starts).To(beNone(n, "while the bus is held low"))
				return inTime && n.expectAnswerOnceFree(r)
			})
		}
	}),

	spec.It("bus-carries-frame", "does not start during another frame, even one that is mostly high", checks(carrierSensed), func(n *node) {
		other := n.encode(message(foreignChannel, strings.Repeat("\xff", min(max(n.MaxMessage-echoOverhead, 6), 24))))
		trailer := slices.Repeat(other, 1+int((n.contact.slowest+n.MaxBackoff)/n.Bench.ByteTime(len(other))))
		trials := 12
		if n.MinBackoff <= 9*n.Bench.BitTime() { // only its shortest waits fit in the gaps of such a frame
			trials = 150
		}
		for range trials {
			n.undisturbed(func() bool {
				r := n.provoke(n.simple(), trailer)
				size, spared := len(n.encode(r.message)), 1
				if n.Bench.SeesOnlyBus { // a frame that begins together with the request, and like it, shows only later
					spared = size - 2
				}
				Expect(n.startsDuring(r.sent, size+len(trailer), spared)).To(beNone(n, "during another frame"))
				return n.expectAnswerOnceFree(r)
			})
		}
	}),

	spec.It("wait-restarts", "starts its wait again each time the bus is used", checks(waitRestarted, injector), func(n *node) {
		gap := n.leastWait() * 3 / 4
		pulses := min(2+int((n.contact.slowest+n.MaxBackoff)/gap), 2000)
		for range 6 {
			n.undisturbed(func() bool {
				r := n.provoke(n.simple(), nil)
				late := n.pester(r.sent.Start.Earliest+n.Bench.ByteTime(len(n.encode(r.message)))-n.Bench.BitTime(), pulses, gap)
				startedEarly := len(n.heard) > 0
				wait, ok := n.waitAfter(r)
				if late && (startedEarly || wait.Earliest < n.leastWait()) {
					return false
				}
				if ok {
					Expect(atLeast("idle wait after the last use of the bus", wait, n.leastWait())).To(spec.BeWithinLimits(""))
				}
				return ok
			})
		}
	}),

	spec.It("contention", "gets its messages through among other nodes, and lets theirs through", checks(busShared, peers), func(n *node) {
		contest := n.startContest(3)
		defer contest.end()
		for range 16 {
			n.undisturbed(func() bool {
				finding, undisturbed := contest.round()
				Expect(finding).To(spec.BeUnblemished())
				return undisturbed
			})
		}
		n.Say("%d messages from 3 other nodes", contest.published)
	}),

	spec.It("hears-while-waiting", "takes a frame that arrives while it waits to send", checks(hearsWhileDue), func(n *node) {
		for range 4 {
			first, second := n.simple(), n.simple()
			wire := slices.Concat(n.encode(first), n.busy(n.contact.slowest), n.encode(second))
			both := exchange{what: "a second request while the first answer is due", wire: wire, allow: []wbtv.Message{first}, want: []wbtv.Message{second}}
			if n.probe == nil {
				Expect(n).To(pass(both))
			} else if both.allow, both.want = nil, []wbtv.Message{first, second}; n.run(both) != nil {
				n.Inconclusive("two probes got one answer, but one answer may serve for both")
			}
		}
	}),
}

// holdLengths span the time in which the device would start. A bench that sees only the bus sees
// it only by letting go in one of its low bits, and so needs many more tries: enough for some 15
// of them to show a device that takes no notice of the hold.
func (n *node) holdLengths() (lengths []time.Duration) {
	for i := range time.Duration(17) {
		lengths = append(lengths, n.MinBackoff+(n.contact.slowest+n.MaxBackoff)*i/15)
	}
	lengths[16] += 250 * time.Millisecond
	if n.Bench.SeesOnlyBus {
		shortest := max(n.contact.slowest-n.MaxBackoff, n.Bench.ByteTime(1+n.hiddenBytes())+2*n.Bench.BitTime())
		for range 60 * n.MaxBackoff / n.Bench.ByteTime(1) {
			lengths = append(lengths, shortest+time.Duration(n.Random.Int64N(int64(2*n.MaxBackoff))))
		}
	}
	return lengths
}

func atLeast(name string, value harness.Span, least time.Duration) verdict.Measurement {
	return verdict.Measurement{Name: name, Value: value.Mid().Seconds(), Uncertainty: value.Uncertainty().Seconds(), Unit: "s", Min: new(least.Seconds())}
}

func beNone(n *node, when string) spec.Matcher[[]harness.Byte] {
	return func(starts []harness.Byte) *spec.Finding {
		if len(starts) == 0 {
			return nil
		}
		n.drawIntrusion(starts, when)
		return &spec.Finding{Expected: "no start " + when, Observed: fmt.Sprintf("one at %.6f s", starts[0].Start.Mid().Seconds())}
	}
}
