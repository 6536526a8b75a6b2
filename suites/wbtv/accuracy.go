package wbtv

import (
	"fmt"
	"math"
	"slices"
	"time"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	growthLimit = 30 * time.Second
	// slowestCrystal is the least drift that an honest error estimate allows for.
	slowestCrystal = 20e-6
	offsetName     = "offset of its clock, against the error that it advertises,"
)

// These are the time specs that leave a follower with a fine error, which is hard to better.
var accuracySpecs = []spec.Case{
	spec.It("accuracy", "is within its advertised error at the start bit", checks(errorHonest), func(n *node) {
		n.freshFollower()
		if n.Time == wbtv.Source {
			Expect(n.judgeAccuracy(n.againstUTC)).To(spec.BeWithinLimits(n.hintOnUTC()))
			return
		}
		// A coarse error lets any bench decide. A fine one leaves the device only its own allowance,
		// and counts against it wherever the bench can tell.
		gross := max(500*time.Millisecond, 4*(2*n.Bench.Latency+n.Bench.ByteTime(timeMessageSize)+2*n.contact.slowest))
		coarse := n.judgeAccuracy(func() offsets { return n.against(n.set(n.madeUpTime(), gross.Seconds())) })
		Expect(coarse).To(spec.BeWithinLimits(""))
		var last setting
		n.expectNotSeenOutside(gross, "it may be dating a TIME from its newline, or not allowing for the tick of its clock", func() offsets {
			last = n.setFinely(last)
			return n.against(last)
		})
		for try := 0; try < 3 && last.offered.certain.Uncertainty() > gross/4; try++ { // the host stalled on that one
			last = n.setFinely(last)
		}
		n.dwell(4 * time.Second)
		last.offered.likely = last.offered.certain // every reading shares it, so repeating them cannot average out a stall
		n.expectNotSeenOutside(gross, "its clock may drift by more than it allows for", func() offsets {
			return n.against(setting{last.offered, n.readTime()})
		})
	}),

	spec.It("slow-frame", `dates a TIME from its "!", however slowly the rest comes`, checks(errorHonest, follower), func(n *node) {
		n.freshFollower()
		n.clock.pause = 300*time.Millisecond + 4*n.Bench.Latency + n.Bench.ByteTime(timeMessageSize)
		defer func() { n.clock.pause = 0 }()
		var last setting
		n.expectNotSeenOutside(n.clock.pause, "it may be dating a TIME from its newline", func() offsets {
			last = n.setFinely(last)
			return n.against(last)
		})
	}),

	spec.It("delayed-by-busy-bus", "stamps a TIME after it has waited for the bus", checks(stampFresh, bus, edges, testApplication), func(n *node) {
		n.expectFreshStamp(func(delay time.Duration) bool {
			sent := n.send(slices.Concat(n.askTimeFrame(wbtv.AskTimeChannel), n.busy(delay)), "")
			return !sent.Garbled
		})
	}),

	spec.It("delayed-by-collision", "stamps a TIME again for each retry", checks(stampFresh, bus, edges, injector, testApplication), func(n *node) {
		n.expectFreshStamp(func(delay time.Duration) bool {
			wire := n.clock.latest.wire
			index := slices.Index(wire, 'M')
			n.takeTurn()
			watch := n.watch()
			n.Check(n.Bench.Injector.Arm(index, n.oneBit('M')))
			sent := n.write(n.askTimeFrame(wbtv.AskTimeChannel), "")
			if !n.strike(0, wire[:index], n.patience()) || sent.Garbled {
				return false
			}
			_, undisturbed := n.goOn(n.busy(delay))
			return undisturbed && !watch.stall()
		})
	}),

	spec.It("worse-time", "ignores a TIME with more error than its own", checks(worseTimeIgnored), func(n *node) {
		n.ensureSet(n.madeUpTime(), 1)
		smallMantissa := func(data []byte) []byte { return append(data[:12], byte(min(int(int8(data[12]))+8, math.MaxInt8)), 1) }
		for _, worse := range []struct {
			factor  float64
			reshape func([]byte) []byte
		}{{1.5, asItIs}, {1e6, asItIs}, {4, smallMantissa}} {
			offer := n.offerBadWith(func(own timed) float64 { return own.MaxError()*worse.factor + 0.002 }, wbtv.TimeChannel, worse.reshape)
			if offer.before.Exponent == math.MaxInt8 {
				n.NotTested("it advertises so much error that no TIME is worse")
			}
			Expect(offer).To(beRefused(fmt.Sprintf("a TIME with %g times its error or more", worse.factor)))
		}
	}),

	spec.It("growing-error", "advertises more error as time passes without a TIME", checks(errorGrows, follower), func(n *node) {
		utc, _ := n.Bench.Clock.UTC(n.Now())
		n.ensureSet(wbtv.NewStamp(utc, 0), 0.001) // small, so that a little growth shows in 8 bits
		first := n.readTime()
		latest := first
		for wait := time.Second; latest.MaxError() <= first.MaxError() && n.Now()-first.likely.Latest < growthLimit; wait *= 2 {
			n.dwell(min(wait, first.likely.Latest+growthLimit-n.Now()))
			latest = n.readTime()
		}
		if step := math.Ldexp(1, int(first.Exponent)); latest.MaxError() == first.MaxError() && step > slowestCrystal*growthLimit.Seconds() {
			n.Inconclusive("its error stayed at %.3g s for %v, but it moves in steps of %.3g s, which could hide a slow growth", first.MaxError(), growthLimit, step)
		}
		Expect(verdict.Measurement{
			Name: fmt.Sprintf("growth of its error in %.0f s", latest.likely.Sub(first.likely).Mid().Seconds()), Unit: "s",
			Value: latest.MaxError() - first.MaxError(), Min: new(1e-9),
		}).To(spec.BeWithinLimits(""))
	}),

	spec.It("leap-second", "sends no TIME during a leap second", checks(leapSilence, leapStage, testApplication), func(n *node) {
		n.ensureSet(n.madeUpTime(), 0.01)
		n.readTime()
		leap := n.Now() + 100*time.Millisecond
		n.Bench.StageLeapSecond(leap)
		n.clock.latest = nil
		for _, into := range []time.Duration{50 * time.Millisecond, 600 * time.Millisecond} {
			n.dwell(leap + into - n.Now())
			n.send(n.askTimeFrame(wbtv.AskTimeChannel), "during the leap second")
			n.await(leap+into+350*time.Millisecond-n.Now(), func() bool { return n.clock.latest != nil && n.clock.latest.start.Earliest > leap })
			if h := n.clock.latest; h != nil && h.start.Earliest > leap+n.Bench.ByteTime(1) && h.start.Latest < leap+time.Second {
				n.Broken(spec.Finding{Expected: "no TIME during the leap second", Observed: fmt.Sprintf("one %v into it", (h.start.Mid() - leap).Round(time.Millisecond))})
			}
		}
		n.dwell(leap + 1200*time.Millisecond - n.Now())
		n.readTime() // so it was the leap second that kept it quiet
	}),
}

// ensureSet gives a follower a time with about that error, unless it has one that it prefers.
func (n *node) ensureSet(stamp wbtv.Stamp, want float64) {
	if n.freshFollower(); n.Time == wbtv.Follower && n.clock.lastTaken > 0 {
		n.trySet(stamp, want, asItIs)
	} else if n.Time == wbtv.Follower {
		n.set(stamp, want)
	}
}

// setFinely sets a follower as well as the bench can tell, or reads it again if it takes no better time.
func (n *node) setFinely(previous setting) setting {
	fine := 0.004
	if n.Bench.Scope != nil {
		fine = 20e-6 + 4*n.Bench.Scope.Uncertainty().Seconds()
	}
	if s := n.trySet(n.madeUpTime(), fine, asItIs); s.taken() {
		return s
	} else if previous.offered.Seconds == 0 {
		n.NotTested("it does not take a TIME with an error as small as %g s (see %s)", fine, clockSet.ID)
	}
	return setting{previous.offered, n.readTime()}
}

// offsets is one reading of the clock, under each of the two bounds on when it was taken.
type offsets struct {
	likely, certain verdict.Measurement
}

func (n *node) against(s setting) offsets {
	limit := s.reading.MaxError()
	return offsets{
		within(n.offset(offsetName, s.reading, s.offered, likely), limit),
		within(n.offset(offsetName, s.reading, s.offered, certain), limit),
	}
}

func (n *node) againstUTC() offsets { return n.readingAgainstUTC(n.readTime()) }

func (n *node) readingAgainstUTC(reading timed) offsets {
	at := reading.likely.Mid()
	utc, doubt := n.Bench.Clock.UTC(at)
	o := n.against(setting{timed{wbtv.NewStamp(utc, 0), harness.Exactly(at), harness.Exactly(at)}, reading})
	o.likely.Uncertainty += doubt.Seconds()
	o.certain.Uncertainty += doubt.Seconds()
	return o
}

func (n *node) hintOnUTC() string {
	if _, doubt := n.Bench.Clock.UTC(n.Now()); doubt > time.Hour {
		return "the host's clock is not synchronised, so there is nothing to compare with: turn on NTP"
	}
	return ""
}

// judgeAccuracy takes five readings across a second, and returns the one that decides. One that is
// outside for certain fails. One that is only likely to be could be a stall of the host, so that
// takes all five; and two of them keep the rest from passing.
func (n *node) judgeAccuracy(read func() offsets) verdict.Measurement {
	const readings = 5
	var outside []offsets
	var best *verdict.Measurement
	for range readings {
		o := read()
		n.drawOffset(o.likely)
		switch {
		case o.certain.Judge() == verdict.Fail:
			return o.certain
		case o.likely.Judge() == verdict.Fail:
			outside = append(outside, o)
		case best == nil, o.likely.Judge() == verdict.Pass && (best.Judge() != verdict.Pass || math.Abs(o.likely.Value) > math.Abs(best.Value)):
			best = &o.likely
		}
		n.dwell(130 * time.Millisecond)
	}
	if len(outside) == readings {
		return outside[0].likely
	} else if len(outside) > 1 {
		return outside[0].certain
	}
	return *best
}

// expectNotSeenOutside is for readings that may be finer than the bench. It says so if they are,
// and is inconclusive if the bench could even miss an offset as large as gross.
func (n *node) expectNotSeenOutside(gross time.Duration, hint string, read func() offsets) {
	if m := n.judgeAccuracy(read); m.Judge() != verdict.Inconclusive || 2*m.Uncertainty > gross.Seconds() {
		Expect(m).To(spec.BeWithinLimits(hint))
	} else {
		n.Say("an offset of under %.0f ms beyond its advertised error would not show on this bench", math.Ceil(2*m.Uncertainty*1000))
	}
}

// expectFreshStamp has holdUp ask for the time and delay the answer by far more than its error.
func (n *node) expectFreshStamp(holdUp func(delay time.Duration) bool) {
	n.freshFollower()
	var s setting
	if n.Time == wbtv.Follower {
		s = n.setFinely(s)
	}
	n.undisturbed(func() bool {
		own := n.readTime()
		delay := n.contact.slowest + time.Duration(min(max(0.1, 3*own.MaxError()), 4)*float64(time.Second))
		stalls := n.watch()
		if !holdUp(delay) {
			return false
		}
		watch := n.watch()
		n.listen(0)
		n.clock.latest = nil
		n.await(n.resendPatience(1), func() bool { return n.clock.latest != nil })
		reading, ok := n.latestStamp(nil)
		if !ok && !watch.holds() && !stalls.stall() {
			n.NotTested("no TIME came once the bus was free (see %s)", frameResent.ID)
		} else if !ok {
			return false
		}
		o := n.against(setting{s.offered, reading})
		if n.Time == wbtv.Source {
			o = n.readingAgainstUTC(reading)
		}
		hint := n.hintOnUTC()
		if hint == "" && o.likely.Value < -delay.Seconds()/2 {
			hint = "it may be taking its stamp before it waits for the bus"
		}
		n.drawOffset(o.likely)
		Expect(o.likely).To(spec.BeWithinLimits(hint))
		return true
	})
}
