package wbtv

import (
	"math"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reference/wbtv"
)

const (
	// coarseError is the first error that the rig offers a follower, in seconds. Each later offer
	// is a step better, so one that cannot be reset has room for all the cases.
	coarseError = 16.0
	betterStep  = 0.875
	// epochsApart is how far the rig's made-up times are from the device's, at least. A clock
	// within a tenth of that of one of them has taken it.
	epochsApart = 10000.0

	briefly  = 0
	politely = 3 * time.Second
)

// deviceClock is what the rig knows of the device's clock.
type deviceClock struct {
	sent int // TIME frames in the run
	// latest is its latest TIME, and spoilt the latest with a wrong checksum.
	latest, spoilt *heard
	// unreadable means that its stamps are not laid out as they should be.
	unreadable bool
	everSet    bool
	// pause is how long the rig stops after the "!" of a TIME.
	pause time.Duration

	// lastTaken is the error of the last TIME that it took since its reset, or 0.
	lastTaken float64
	wasReset  bool
	known     wbtv.Stamp // its latest reading
}

func (c *deviceClock) observe(h heard) {
	if h.parsed && string(h.message.Channel) == wbtv.TimeChannel {
		if c.sent++; h.usable {
			c.latest = &h
		} else {
			c.spoilt = &h
		}
	}
}

func (c *deviceClock) forget() { c.lastTaken, c.wasReset = 0, true }

// A timed stamp is one that crossed the wire, with two bounds on when its start bit did.
type timed struct {
	wbtv.Stamp
	// likely takes the bench's word for its latency. certain rests on cause and effect alone, so no
	// stall of the host can break it.
	likely, certain harness.Span
}

// askTime asks until a TIME comes, for as long as persistence, and at least once undisturbed.
func (n *node) askTime(persistence time.Duration) (timed, bool) {
	deadline, stalls := n.Now()+persistence, n.watch()
	for disturbed := 0; disturbed < tries; {
		marker := n.recentSync()
		watch, sentBefore := n.watch(), n.clock.sent
		n.clock.latest = nil
		garbled := n.send(n.askTimeFrame(wbtv.AskTimeChannel), "").Garbled
		n.await(n.patience(), func() bool { return n.clock.sent > sentBefore })
		if reading, ok := n.latestStamp(marker); ok {
			return reading, true
		}
		if n.clock.latest != nil { // it came whole and is too short, which no disturbance explains
			break
		}
		if garbled || watch.holds() {
			if disturbed++; disturbed == tries && stalls.stall() {
				n.tooDisturbed()
			}
			n.stepOutOfTime()
		} else if n.Now() >= deadline {
			break
		}
	}
	return timed{}, false
}

func (n *node) askTimeFrame(channel string) []byte {
	return n.encode(n.plain(func(tag string) wbtv.Message { return message(channel, tag) }))
}

// latestStamp reads a TIME that came after the answer to marker, and so started after marker did.
func (n *node) latestStamp(marker *request) (timed, bool) {
	h := n.clock.latest
	if h == nil {
		return timed{}, false
	}
	stamp, err := wbtv.ParseStamp(h.message.Segments[0])
	if err != nil {
		return timed{}, false
	}
	n.clock.known = stamp
	reading := timed{Stamp: stamp, likely: h.start, certain: h.start}
	if n.Bench.Scope == nil {
		reading.certain.Earliest = marker.sent.Start.Earliest
		reading.likely.Earliest = max(reading.likely.Earliest, reading.certain.Earliest)
	}
	return reading, true
}

// readTime is askTime for a case that can do nothing without an answer.
func (n *node) readTime() timed {
	if n.clock.unreadable {
		n.NotTested("its TIME cannot be read (see %s)", stampLayout.ID)
	}
	reading, ok := n.askTime(politely)
	if !ok && n.probe != nil {
		n.NotTested("it sends no TIME when asked on wc/time: add the test application to the firmware")
	} else if !ok {
		n.NotTested("it sent no readable TIME within %v of being asked (see %s and %s)", politely, stampLayout.ID, timeOften.ID)
	}
	return reading
}

// offer sends a TIME frame, and returns when the device has dealt with it.
func (n *node) offer(stamp wbtv.Stamp, channel string, reshape func([]byte) []byte) (offered timed) {
	data := func(s wbtv.Stamp) string { return string(reshape(wbtv.AppendStamp(nil, s))) }
	// The last bits of the fraction are free to steer the checksum clear of awkward bytes.
	for try := 0; try < 16 && slices.ContainsFunc(new(n.dialect.Sum(message(channel, data(stamp))))[:], isAwkward); try++ {
		stamp.Fraction++
	}
	wire, doubts := n.encode(message(channel, data(stamp))), 0
	n.undisturbed(func() bool {
		n.takeTurn()
		watch := n.watch()
		sent := n.writeTime(wire)
		n.listen(n.contact.lull)
		missable := watch.holds() || n.scanner.inFrame()
		marker, _ := n.sync()
		offered = timed{Stamp: stamp, likely: sent.Start, certain: sent.Start}
		if n.Bench.Scope == nil {
			offered.certain.Latest = marker.answer.start.Latest
			offered.likely.Latest = min(offered.likely.Latest, offered.certain.Latest)
		}
		if !n.Bench.HasUART { // it may rightly count back by a time on the wire that a pty does not take
			offered.likely.Earliest -= n.Bench.ByteTime(len(wire))
			offered.certain.Earliest = offered.likely.Earliest
		}
		if !missable || sent.Garbled {
			return !sent.Garbled
		}
		// If it did take this one, it would refuse a second, and the first is the one that counts.
		reading, ok := n.askTime(briefly)
		doubts++
		return !ok || (setting{offered, reading}).taken() || doubts == tries/2
	})
	return offered
}

// writeTime sends a TIME frame, with the pause after its "!" that the case has asked for.
func (n *node) writeTime(wire []byte) harness.Sent {
	if n.clock.pause == 0 {
		return n.write(wire, "")
	}
	sent := n.write(wire[:1], "")
	if n.dwell(n.clock.pause); !n.Duplex && len(n.heard) > 0 { // its own frame has cut this one off
		n.clock.pause, sent.Garbled = n.clock.pause/2, true
		return sent
	}
	sent.Garbled = n.write(wire[1:], "").Garbled || sent.Garbled
	return sent
}

func asItIs(data []byte) []byte { return data }

// madeUpTime is far from the device's own, and has no awkward bytes in it.
func (n *node) madeUpTime() wbtv.Stamp {
	for {
		stamp := wbtv.Stamp{Seconds: 1_900_000_000 + n.Random.Int64N(200_000_000), Fraction: n.Random.Uint32()&^0xff | 0x80}
		if math.Abs(stamp.Sub(n.clock.known)) > epochsApart && !slices.ContainsFunc(wbtv.AppendStamp(nil, stamp), isAwkward) {
			return stamp
		}
	}
}

// freshFollower resets a follower, where the bench can, so that it takes any time again.
func (n *node) freshFollower() {
	if n.Time == wbtv.Follower && n.Bench.Reset != nil && (n.clock.lastTaken > 0 || !n.clock.wasReset) {
		n.reset()
	}
}

// betterError is an error of at most want that the device should prefer to its own.
func (n *node) betterError(want float64) float64 {
	if n.clock.lastTaken > 0 {
		return min(want, n.clock.lastTaken*betterStep)
	}
	if own, ok := n.askTime(briefly); ok {
		return min(want, own.MaxError()/2)
	}
	return want // a clock that was never set need not answer
}

// A setting is an offer, and what the device's clock read afterwards.
type setting struct {
	offered, reading timed
}

func (s setting) taken() bool { return math.Abs(s.reading.Sub(s.offered.Stamp)) < epochsApart/10 }

// setOnce offers stamp with exactly the given error, give or take its last bit. That is made odd,
// to show up a device that rounds it down.
func (n *node) setOnce(stamp wbtv.Stamp, maxError float64, reshape func([]byte) []byte) (s setting) {
	if stamp = stamp.WithMaxError(maxError); stamp.Mantissa%2 == 0 && stamp.Mantissa > 0 {
		stamp.Mantissa--
	}
	s.offered = n.offer(stamp, wbtv.TimeChannel, reshape)
	s.reading = n.readTime()
	if s.taken() {
		n.clock.lastTaken, n.clock.everSet = stamp.MaxError(), true
	}
	return s
}

// trySet offers better and better errors. A device adds its own allowance to what it is offered, and
// may round, so only a clearly better one is sure to be taken.
func (n *node) trySet(stamp wbtv.Stamp, want float64, reshape func([]byte) []byte) (s setting) {
	maxError := n.betterError(want)
	for range 6 {
		if s = n.setOnce(stamp, maxError, reshape); s.taken() {
			break
		}
		maxError /= 4
	}
	return s
}

// set is trySet for a case that builds on it.
func (n *node) set(stamp wbtv.Stamp, want float64) setting {
	s := n.trySet(stamp, want, asItIs)
	if !s.taken() {
		n.excuseGoodClock(s)
		n.NotTested("its clock could not be set (see %s)", clockSet.ID)
	}
	return s
}

// excuseGoodClock ends the case if the device may have had a better time than any it can be sent.
func (n *node) excuseGoodClock(s setting) {
	if own := s.reading.MaxError(); own < 1 && n.Bench.Reset == nil {
		n.NotTested("its clock is already good to %.2g s, and it takes no other time: power-cycle it before the run, or declare [reset]", own)
	}
}

// offset is how far reading is ahead of the time that was offered.
func (n *node) offset(name string, reading, offered timed, bounds func(timed) harness.Span) verdict.Measurement {
	elapsed := bounds(reading).Sub(bounds(offered))
	doubt := elapsed.Uncertainty().Seconds()
	if n.Bench.Grace > 0 {
		doubt += elapsed.Latest.Seconds() * 100e-6 // the host's crystal
	}
	return verdict.Measurement{Name: name, Unit: "s", Value: reading.Sub(offered.Stamp) - elapsed.Mid().Seconds(), Uncertainty: doubt}
}

func likely(t timed) harness.Span  { return t.likely }
func certain(t timed) harness.Span { return t.certain }

func within(m verdict.Measurement, limit float64) verdict.Measurement {
	m.Min, m.Max = new(-limit), new(limit)
	return m
}
