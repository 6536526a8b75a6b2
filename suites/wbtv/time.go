package wbtv

import (
	"bytes"
	"fmt"
	"math"
	"math/bits"
	"time"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// These are the time specs for which a coarse error will do.
var timeSpecs = []spec.Case{
	spec.It("layout", "sends seconds and fraction little-endian, so that they advance with the clock", checks(stampLayout), func(n *node) {
		n.freshFollower()
		if n.Time == wbtv.Follower { // whether it takes this is another case's business
			n.offerUnchecked()
		}
		first, ok := n.askTime(politely)
		n.clock.unreadable = !ok && (n.record.shortStamp.Count() > 0 || n.clock.sent == 0 && n.probe == nil)
		Expect(n.FirstOf(n.record.shortStamp)).To(spec.BeUnblemished())
		if n.clock.unreadable {
			n.Broken(spec.Finding{Expected: "a TIME after a message on wc/time", Observed: "none", Hint: `if it keeps no time, write time = "none"`})
		} else if !ok {
			first = n.readTime()
		}
		n.dwell(1300 * time.Millisecond)
		Expect(n.readTime()).To(haveAdvancedFrom(n, first))
	}),

	spec.It("sets-clock", "sets its clock from a better TIME, fraction included", checks(clockSet, follower), func(n *node) {
		n.freshFollower()
		early, late := n.madeUpTime(), n.madeUpTime()
		early.Fraction, late.Fraction = 0x18000080, 0xe8000080
		first := n.trySet(early, coarseError, asItIs)
		Expect(first).To(beTaken(n))
		for math.Abs(late.Sub(early)) < epochsApart {
			late.Seconds += epochsApart
		}
		second := n.setOnce(late, n.clock.lastTaken/2, asItIs)
		if !second.taken() && n.clock.lastTaken < 1 { // half of so little may be lost in its rounding
			second = n.trySet(late, coarseError, asItIs)
		}
		Expect(second).To(beTaken(n))
		n.expectSetAlike(first, second)
	}),

	spec.It("escapes-in-time", "escapes control bytes in a TIME", checks(controlEscaped, follower), func(n *node) {
		n.freshFollower()
		n.set(n.madeUpTime(), coarseError)
		for _, seconds := range []int64{0x7e0a2140, 0x715c7e40} {
			offered := n.offer(wbtv.Stamp{Seconds: seconds, Fraction: 0x80}.WithMaxError(n.betterError(coarseError)), wbtv.TimeChannel, asItIs)
			n.clock.lastTaken = offered.MaxError()
			reading, ok := n.askTime(briefly)
			if h := n.clock.spoilt; !ok && h != nil && bytes.Contains(h.message.Segments[0], wbtv.AppendStamp(nil, offered.Stamp)[1:8]) {
				continue // only its checksum is wrong
			}
			if !ok && len(n.heard) > 0 {
				n.Broken(spec.Finding{Expected: fmt.Sprintf("a readable TIME once its seconds are %#x", seconds), Observed: trace.Quote(values(n.heard))})
			} else if !ok || !(setting{offered, reading}).taken() {
				n.NotTested("its clock could not be set to a time with control bytes in it, and read back")
			}
		}
	}),

	spec.It("similar-to-ask-time", "sends no TIME for a name that only starts like wc/time", checks(namesMatchWhole, keepsTime, testApplication), func(n *node) {
		n.readTime()
		for _, name := range []string{"wc/timer", "wc/time\x00", "wc/time\x00x", "wc/tim"} {
			Expect(name).To(notDrawTime(n))
		}
	}),

	spec.It("similar-to-time", "is not set by a name that only starts like TIME", checks(namesMatchWhole, follower), func(n *node) {
		n.freshFollower()
		n.set(n.madeUpTime(), coarseError)
		for _, name := range []string{"TIMER", "TIME\x00", "TIM", "time"} {
			Expect(n.offerBad(name, asItIs)).To(beRefused("a time on the channel " + trace.Quote([]byte(name))))
		}
	}),

	spec.It("wrong-on-time", "is not set by a TIME with a wrong checksum", checks(checksumVerified, follower), func(n *node) {
		n.freshFollower()
		n.set(n.madeUpTime(), coarseError)
		for position := range 2 {
			before := n.readTime()
			m := message(wbtv.TimeChannel, string(wbtv.AppendStamp(nil, n.madeUpTime().WithMaxError(n.clock.lastTaken/4))))
			sum := n.dialect.Sum(m)
			sum[position]++
			Expect(n).To(ignore("a TIME with a wrong checksum", withSum(m, sum)))
			Expect(badOffer{before, n.readTime()}).To(beRefused(fmt.Sprintf("a TIME with checksum byte %d wrong", position+1)))
		}
	}),

	spec.It("wide-seconds", "keeps times after 2038, after 2106 and before 1970", checks(wideSeconds, follower), func(n *node) {
		n.freshFollower()
		for _, seconds := range []int64{1<<31 + 1e6, 1<<32 + 2e6, -3e6} {
			n.expectSetBy(wbtv.Stamp{Seconds: seconds, Fraction: 0x40000080}, asItIs)
		}
	}),

	spec.It("more-fields", "takes a TIME with more after the 14 bytes", checks(stampLength, follower, roomForMoreFields), func(n *node) {
		n.freshFollower()
		extra := letters(min(n.MaxMessage-timeMessageSize, 6))
		n.expectSetBy(n.madeUpTime(), func(data []byte) []byte { return append(data, extra...) })
	}),

	spec.It("short-stamp", "drops a TIME of fewer than 14 bytes", checks(stampLength, follower), func(n *node) {
		n.freshFollower()
		for _, size := range []int{13, 12, 8, 0} {
			n.set(n.madeUpTime(), coarseError) // also what a device that reads past the end would find there
			Expect(n.offerBad(wbtv.TimeChannel, func(data []byte) []byte { return data[:size] })).To(beRefused(fmt.Sprintf("a TIME of %d bytes", size)))
		}
	}),

	spec.It("every-few-seconds", "sends a TIME each time that it is asked, 2 s apart", checks(timeOften), func(n *node) {
		if n.clock.unreadable || n.probe != nil {
			n.readTime()
		}
		for asked := 1; asked <= 3; asked++ {
			if !n.sendsTimeAfter(2 * time.Second) {
				n.Broken(spec.Finding{Expected: "a TIME for each of 3 requests, 2 s apart", Observed: fmt.Sprintf("none for request %d", asked)})
			}
		}
	}),

	spec.It("inherited-error", "advertises at least the error that it was given", checks(errorInherited, follower), func(n *node) {
		n.freshFollower()
		for _, maxError := range []float64{600, 7, 0.9} {
			s := n.set(n.madeUpTime(), maxError)
			Expect(verdict.Measurement{Name: "advertised error", Unit: "s", Value: s.reading.MaxError(), Min: new(s.offered.MaxError())}).
				To(spec.BeWithinLimits("the limit is the error of the TIME that set it"))
		}
	}),
}

// expectSetBy is for an unusual TIME. It is only to blame if an ordinary one is still taken.
func (n *node) expectSetBy(stamp wbtv.Stamp, reshape func([]byte) []byte) {
	s := n.trySet(stamp, coarseError, reshape)
	if !s.taken() {
		n.set(n.madeUpTime(), s.offered.MaxError()/4)
	}
	Expect(s).To(beTaken(n))
	Expect(n.secondsOffset(s)).To(spec.BeWithinLimits(""))
}

// sendsTimeAfter starts the pause again after a stall, since askTime then asks again without one.
func (n *node) sendsTimeAfter(pause time.Duration) (sent bool) {
	n.undisturbed(func() bool {
		n.dwell(pause)
		watch := n.watch()
		_, sent = n.askTime(briefly)
		sent = sent || n.await(time.Second, func() bool { return n.clock.latest != nil })
		return !watch.stall()
	})
	return sent
}

// offerUnchecked sets a follower whose TIME may not be readable.
func (n *node) offerUnchecked() {
	offered := n.offer(n.madeUpTime().WithMaxError(n.betterError(coarseError)), wbtv.TimeChannel, asItIs)
	n.clock.lastTaken, n.clock.everSet = offered.MaxError(), true
}

// A badOffer is a TIME that should change nothing, and the device's clock on either side of it.
type badOffer struct {
	before, after timed
}

// offerBad offers a time that would be better whatever the device took for its mantissa.
func (n *node) offerBad(channel string, reshape func([]byte) []byte) badOffer {
	return n.offerBadWith(func(timed) float64 { return n.clock.lastTaken / 4 }, channel, reshape)
}

func (n *node) offerBadWith(maxError func(own timed) float64, channel string, reshape func([]byte) []byte) badOffer {
	before := n.readTime()
	n.offer(n.madeUpTime().WithMaxError(maxError(before)), channel, reshape)
	return badOffer{before, n.readTime()}
}

func beRefused(what string) spec.Matcher[badOffer] {
	return func(o badOffer) *spec.Finding {
		step := o.after.Sub(o.before.Stamp) - o.after.likely.Sub(o.before.likely).Mid().Seconds()
		if math.Abs(step) < epochsApart/10 {
			return nil
		}
		return &spec.Finding{Expected: "its clock to run on after " + what, Observed: fmt.Sprintf("a step of %.0f s", step)}
	}
}

func beTaken(n *node) spec.Matcher[setting] {
	return func(s setting) *spec.Finding {
		if s.taken() {
			return nil
		}
		if n.clock.lastTaken == 0 {
			n.excuseGoodClock(s)
		}
		finding := &spec.Finding{
			Expected: fmt.Sprintf("its clock at %d s after a TIME with an error of %.3g s", s.offered.Seconds, s.offered.MaxError()),
			Observed: fmt.Sprintf("%d s, with an error of %.3g s", s.reading.Seconds, s.reading.MaxError()),
		}
		if uint32(s.reading.Seconds-s.offered.Seconds) < epochsApart/10 {
			finding.Hint = "it keeps only 32 bits of the seconds"
		}
		return finding
	}
}

// secondsOffset leaves the fraction, and any delay in taking the frame, to other cases.
func (n *node) secondsOffset(s setting) verdict.Measurement {
	m := n.offset("offset from the TIME that set it", s.reading, s.offered, certain)
	return within(m, 1.5+n.Bench.ByteTime(2*timeMessageSize).Seconds()+2*m.Uncertainty)
}

// expectSetAlike compares two settings that are 0.8 s apart in their fractions. A delay in taking
// a frame is the same in both and cancels out; a fraction that is dropped does not.
func (n *node) expectSetAlike(first, second setting) {
	Expect(n.secondsOffset(first)).To(spec.BeWithinLimits(""))
	for try := 0; ; try++ {
		a, b := n.offset("", first.reading, first.offered, likely), n.offset("", second.reading, second.offered, likely)
		change := within(verdict.Measurement{
			Name: "change in its offset when the fraction sent goes from 0.1 to 0.9", Unit: "s", Value: b.Value - a.Value, Uncertainty: a.Uncertainty + b.Uncertainty,
		}, 0.4)
		if change.Judge() == verdict.Pass || n.Bench.Grace == 0 || try == 2 {
			Expect(change).To(spec.BeWithinLimits("it may be ignoring the fraction"))
			return
		}
		first, second = n.set(first.offered.Stamp, coarseError), n.set(second.offered.Stamp, coarseError) // the host may have stalled
	}
}

// haveAdvancedFrom is lenient: accuracy is another requirement. It is after fields in the wrong
// place or byte order, which jump about.
func haveAdvancedFrom(n *node, first timed) spec.Matcher[timed] {
	const wild = 60 // seconds
	return func(second timed) *spec.Finding {
		slip := func(convert func(wbtv.Stamp) wbtv.Stamp) float64 {
			a, b := first, second
			a.Stamp, b.Stamp = convert(a.Stamp), convert(b.Stamp)
			m := n.offset("", b, a, certain)
			return math.Abs(m.Value) - m.Uncertainty
		}
		asSent := slip(func(s wbtv.Stamp) wbtv.Stamp { return s })
		swapped := slip(func(s wbtv.Stamp) wbtv.Stamp {
			return wbtv.Stamp{Seconds: int64(bits.ReverseBytes64(uint64(s.Seconds))), Fraction: bits.ReverseBytes32(s.Fraction)}
		})
		if asSent <= wild {
			return nil
		}
		n.clock.unreadable = true
		finding := &spec.Finding{
			Expected: fmt.Sprintf("its time to advance by %.2f s between two stamps", second.certain.Sub(first.certain).Mid().Seconds()),
			Observed: fmt.Sprintf("%.4g s", second.Sub(first.Stamp)),
		}
		if swapped <= wild {
			finding.Hint = "it would be right if the fields were big-endian"
		}
		return finding
	}
}

// notDrawTime allows for a device that also sends TIME unasked: only one that follows the name
// every time, and never follows a name that is nothing like it, was drawn by it.
func notDrawTime(n *node) spec.Matcher[string] {
	drew := func(name string) bool {
		n.sync()
		before := n.clock.sent
		n.send(n.askTimeFrame(name), "")
		n.listen(n.contact.lull)
		n.sync()
		return n.clock.sent > before
	}
	return func(name string) *spec.Finding {
		controls := 0
		for range 8 {
			if !drew(name) {
				return nil
			}
			if drew(foreignChannel) {
				controls++
			}
		}
		if controls > 2 {
			n.Inconclusive("it sends TIME so often that there is no telling what draws one")
		}
		return &spec.Finding{Expected: "no TIME after a message on " + trace.Quote([]byte(name)), Observed: "one, 8 times out of 8"}
	}
}
