package wbtv

import (
	"fmt"
	"math"
	"time"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const collisionsInARow = 5

var collisionSpecs = []spec.Case{
	spec.It("cease-at-start", `ceases after a collision in the "!"`, checks(collisionCeases, injector), ceasesIn(atStart)),
	spec.It("cease-in-channel", "ceases after a collision in the channel name", checks(collisionCeases, injector), ceasesIn(inChannel)),
	spec.It("cease-in-escape", "ceases after a collision in an escape", checks(collisionCeases, injector), ceasesIn(inEscape)),
	spec.It("cease-in-data", "ceases after a collision in the data", checks(collisionCeases, injector), ceasesIn(inData)),
	spec.It("cease-in-checksum", "ceases after a collision in the checksum", checks(collisionCeases, injector), ceasesIn(inChecksum)),
	spec.It("cease-at-newline", "notices a collision in the newline", checks(collisionCeases, injector), ceasesIn(atNewline)),

	spec.It("resend", "waits on an idle bus after a collision, then resends the whole frame once", checks(frameResent, injector), func(n *node) {
		target := n.learnTarget(false)
		for part := atStart; part <= atNewline; part++ {
			for _, index := range target.ends(part) {
				n.undisturbed(func() bool {
					c := n.collide(target, index, nil)
					Expect(c).To(beResent(n))
					wait, seen := n.idleBefore(c.restart())
					if seen {
						Expect(atLeast("idle wait before the resend", wait, n.leastWait())).To(spec.BeWithinLimits(""))
						Expect(c).To(beResentOnlyOnce(n))
					}
					return seen
				})
			}
		}
	}),

	spec.It("resend-after-other", "lets the other sender finish before it resends", checks(frameResent, injector), func(n *node) {
		target := n.learnTarget(false)
		for range 4 {
			c := n.collide(target, target.middle(), func() bool {
				rest := n.busy(4*n.MaxBackoff + n.Bench.ByteTime(n.CeaseBytes))
				sent, undisturbed := n.goOn(rest)
				Expect(n.startsDuring(sent, len(rest), 1+n.hiddenBytes())).To(beNone(n, "while the other sender goes on"))
				return undisturbed
			})
			Expect(c).To(beResent(n))
		}
	}),

	spec.It("persistence", "keeps trying through five collisions in a row", checks(keepsTrying, injector), func(n *node) {
		target := n.learnTarget(false)
		first := n.collide(target, target.middle(), nil)
		if !first.request.answered() {
			n.NotTested("it does not resend after even one collision (see %s)", frameResent.ID)
		}
		n.undisturbed(func() bool {
			c, survived, ok := n.collideRepeatedly(target, len(first.overrun()), collisionsInARow)
			ok = ok && !n.watchOn(c.request).stall()
			if ok && !c.request.answered() {
				n.sync()
				n.Broken(spec.Finding{Expected: fmt.Sprintf("a resend after each of %d collisions", collisionsInARow), Observed: fmt.Sprintf("none after collision %d", survived+1)})
			}
			return ok
		})
	}),

	// The waits are sampled in batches until 5.5 standard errors no longer straddle a limit. A device
	// that is inside the limits is then blamed less than once in a million runs.
	spec.It("doubling", "waits about twice as long after a collision", checks(waitDoubled, injector), func(n *node) {
		target, began := n.learnTarget(false), n.Now()
		target.trailer = n.busy(n.contact.slowest)
		if n.alwaysStartsFalsely(target) {
			n.NotTested("after a busy bus it breaks off and starts again with no collision, so it has no first wait to compare with (see %s)", hearsWhileDue.ID)
		}
		var first, second sample
		ratio := verdict.Measurement{Name: "mean wait after a collision over mean first wait", Min: new(1.35), Max: new(3.0)}
		for batch := 0; batch == 0 || batch < 8 && ratio.Judge() == verdict.Inconclusive && n.Now()-began < max(time.Minute, n.Bench.ByteTime(24000), 1500*n.MaxBackoff); batch++ {
			for range 40 {
				n.undisturbed(func() bool {
					c := n.collide(target, target.middle(), nil)
					if !c.request.answered() {
						n.NotTested("it does not resend after a collision (see %s)", frameResent.ID)
					}
					before, seenBefore := n.idleBefore(c.bytes[0])
					after, seenAfter := n.idleBefore(c.restart())
					if seenBefore && seenAfter {
						first.add(before)
						second.add(after)
						n.drawWaits(before, after)
					}
					return seenBefore && seenAfter
				})
			}
			ratio.Value = second.mean() / first.mean()
			ratio.Uncertainty = ratio.Value * (5.5*math.Hypot(first.relativeError(), second.relativeError()) + first.relativeDoubt() + second.relativeDoubt())
		}
		n.Record(first.measurement("mean first wait"))
		n.Record(second.measurement("mean wait after a collision"))
		Expect(ratio).To(spec.BeWithinLimits(""))
	}),
}

func ceasesIn(part framePart) func(*node) {
	return func(n *node) {
		target := n.learnTarget(part == inEscape)
		indexes := target.indexes(part)
		if len(indexes) == 0 && n.probe != nil {
			n.NotTested("the probe's answer has no such byte with a 1 to pull low: choose another probe, or add the test application")
		}
		Expect(indexes).NotTo(BeEmpty(), "its answer lacks this part: %s", trace.Quote(target.wire))
		for _, index := range indexes {
			c := n.collide(target, index, nil)
			Expect(c).To(haveCeased(n))
			// So near the end, stopping and not noticing look the same. Only a resend tells them apart.
			if len(target.wire)-index-1 <= n.CeaseBytes && !c.request.answered() {
				n.Remark("no resend; is there one after a collision in mid-frame?")
				if !n.collide(target, target.middle(), nil).request.answered() {
					n.NotTested("it never resends, so there is no telling whether it noticed (see %s)", frameResent.ID)
				}
				n.drawCollision(c)
				n.Broken(spec.Finding{
					Expected: "a resend after " + c.String(), Observed: "none, though it resends after one in mid-frame",
					Hint: "it may count a frame as sent before the last byte has come back",
				})
			}
		}
	}
}

func haveCeased(n *node) spec.Matcher[collision] {
	return func(c collision) *spec.Finding {
		if len(c.overrun()) <= n.CeaseBytes {
			return nil
		}
		return &spec.Finding{
			Expected: fmt.Sprintf("at most %d more bytes (cease_bytes) after %v", n.CeaseBytes, c),
			Observed: fmt.Sprintf("%d: %s", len(c.overrun()), trace.Quote(values(c.overrun()))),
		}
	}
}

func beResent(n *node) spec.Matcher[collision] {
	return func(c collision) *spec.Finding {
		if c.request.answered() {
			return nil
		}
		n.sync()
		finding := &spec.Finding{Expected: "the whole frame again after " + c.String(), Observed: "nothing"}
		if rest := c.bytes[c.index+1:]; len(rest) > 0 {
			finding.Observed, finding.Bytes = "only "+trace.Quote(values(rest)), spec.Differing("frame", c.target.wire, values(rest))
		}
		return finding
	}
}

func beResentOnlyOnce(n *node) spec.Matcher[collision] {
	return func(c collision) *spec.Finding {
		n.listen(n.contact.lull + 2*n.MaxBackoff)
		n.sync()
		if c.request.repeats == 0 && n.ledger.unasked == nil || n.contact.repeatsItself {
			return nil
		}
		return &spec.Finding{Expected: "one resend after " + c.String(), Observed: "more than one"}
	}
}
