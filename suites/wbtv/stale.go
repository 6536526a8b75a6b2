package wbtv

import (
	"slices"
	"time"

	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// These are about a stamp that is tied to the wrong moment.
var staleStampSpecs = []spec.Case{
	spec.It("escaped-start", `does not date a TIME from an escaped "!" in its data`, checks(errorHonest, follower), func(n *node) {
		n.freshFollower()
		n.clock.pause = 400*time.Millisecond + 4*n.Bench.Latency + n.Bench.ByteTime(timeMessageSize)
		defer func() { n.clock.pause = 0 }()
		stamp := n.madeUpTime()
		stamp.Fraction = wbtv.Start<<24 | stamp.Fraction&0xffffff
		s := n.set(stamp, n.clock.pause.Seconds()/8)
		s.offered.likely = s.offered.certain // every reading shares it, so repeating them cannot average out a stall
		n.expectNotSeenOutside(time.Minute, `it may note the time at every "!", escaped or not`, func() offsets {
			return n.against(setting{s.offered, n.readTime()})
		})
	}),

	spec.It("behind-a-frame", "does not let a stamp go stale behind an earlier frame of its own", checks(errorHonest, duplex, testApplication), func(n *node) {
		n.freshFollower()
		var s setting
		if n.Time == wbtv.Follower {
			s = n.setFinely(s)
			s.offered.likely = s.offered.certain
		}
		queued := 0
		n.expectNotSeenOutside(time.Minute, "it may be stamping a TIME as it hands it to the UART, which is still busy", func() offsets {
			reading, ok := n.askTimeBehind(n.echoOfSize(min(n.MaxMessage-1, 100)))
			if ok {
				queued++
			} else {
				reading = n.readTime()
			}
			if n.Time == wbtv.Source {
				return n.readingAgainstUTC(reading)
			}
			return n.against(setting{s.offered, reading})
		})
		if queued == 0 {
			n.Noted("it takes no request while it is sending")
		}
	}),
}

func duplex(n *node) *spec.Skip {
	return spec.Unless(n.Duplex, spec.NotApplicable("on a bus, "+stampFresh.ID+" covers a TIME that is held up"))
}

// askTimeBehind asks for the time while the answer to m is on its way.
func (n *node) askTimeBehind(m wbtv.Message) (timed, bool) {
	if n.clock.unreadable {
		return timed{}, false
	}
	marker, _ := n.sync()
	n.clock.latest = nil
	r := n.expect(m)
	n.send(slices.Concat(n.encode(m), n.askTimeFrame(wbtv.AskTimeChannel)), "a request, and then wc/time")
	n.await(2*n.patience(), func() bool { return r.answered() && n.clock.latest != nil })
	return n.latestStamp(marker)
}
