package psrt

import (
	"fmt"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/verdict"
)

var keepaliveSpecs = []*script{
	it("nop", "answers each NOP with one OK", checks(nopAnswered).once(admits), func(p *probe) {
		c := p.admitted()
		for range 3 {
			c.expect(ok, "a NOP", nop)
		}
		p.linger()
		c.settle()
	}),

	it("joined-nops", "answers each of several NOPs in one segment", checks(nopAnswered), func(p *probe) {
		c := p.connected()
		c.expect(ok, "a NOP", nop)
		p.buildingOn(anySegments, func() { c.sendAtOnce("a NOP among publishes", p.message("a").wire(), nop, p.message("a").wire()) })
		c.sendAtOnce("three NOPs", nop, nop, nop)
	}),

	it("idle", "closes a silent control socket at its timeout", checks(idleClosed).waiting(), func(p *probe) {
		p.admitted().expectIdleClosure()
	}),

	it("idle-with-pings", "does so while it pings the data socket, whose timeout is its own", checks(idleClosed).waiting(), func(p *probe) {
		c := p.admitted().attach(1)
		c.raw = true
		c.expectIdleClosure()
	}),

	it("idle-with-pushes", "does so while it pushes to the data socket", checks(idleClosed).waiting(), func(p *probe) {
		c, publisher, last := p.subscriber(p.topic("a")), p.connected(), p.now()
		p.chores = append(p.chores, func() {
			if p.now()-last > p.Timeout/4 && !publisher.busy && !publisher.owed && !publisher.control.closed {
				publisher.control.send("a publish", p.message("a").wire())
				publisher.owed, last = true, p.now()
			}
		})
		c.expectIdleClosure()
	}),

	it("idle-from-the-start", "closes one that never sends a frame, or stops in the middle of one", checks(idleClosed).waiting(), func(p *probe) {
		halted := p.admitted()
		halted.settle()
		halted.control.send("the start of a publish", p.message("a").wire()[:8])
		silent := p.admitted()
		silent.busy = true
		began, limit := p.now(), p.Timeout+p.lateness(p.Timeout)
		if !p.await(limit, func() bool { return silent.control.closed && halted.control.closed }) {
			open := map[bool]*client{true: halted, false: silent}[silent.control.closed]
			p.lapse("it to close both silent control sockets", fmt.Sprintf("that %s was still open after %v", open.control.name, limit))
		}
		if took := max(silent.control.closedAt.Latest, halted.control.closedAt.Latest) - began; took > limit {
			p.end(disturbed, "they were closed after %v, which a stall may explain", took.Round(time.Millisecond))
		}
	}),

	it("alive-by-nop", "keeps a session that sends only NOPs", checks(framesAreLife).waiting(), func(p *probe) {
		if !p.nopAnswered {
			p.end(untested, "it builds on an OK for a NOP (%s)", nopAnswered.ID)
		}
		p.admitted().expectKeptAlive("a NOP", func(int) []byte { return nop })
	}),

	it("alive-by-publish", "keeps a session that only publishes", checks(framesAreLife).waiting(), func(p *probe) {
		p.connected().expectKeptAlive("a publish", func(int) []byte { return p.message("a").wire() })
	}),

	it("alive-by-subscribe", "keeps a session that only subscribes", checks(framesAreLife).waiting(), func(p *probe) {
		p.connected().expectKeptAlive("a subscribe", func(i int) []byte { return subscription(p.topic(fmt.Sprint(i))) })
	}),

	it("alive-by-unsubscribe", "keeps a session that only unsubscribes", checks(framesAreLife).waiting(), func(p *probe) {
		c := p.connected()
		for i := range lifeFrames + 1 {
			c.subscribe(p.topic(fmt.Sprint(i)))
		}
		p.buildingOn(unsubscribes, func() { c.unsubscribe(p.topic(fmt.Sprint(lifeFrames))) })
		c.expectKeptAlive("an unsubscribe", func(i int) []byte { return unsubscription(p.topic(fmt.Sprint(i))) })
	}),

	it("idle-data-socket", "keeps writing to an idle data socket with a timeout of 1 s", checks(neverSilent).waiting(), func(p *probe) {
		c := p.timedClient(1)
		pings := c.data.watch()
		for until := p.now() + 2400*time.Millisecond; p.now() < until; {
			pings.expectWithin("silence on the data socket", silenceLimit(1))
		}
	}),

	it("after-a-push", "goes on writing to a data socket after a push", checks(neverSilent).waiting(), func(p *probe) {
		const seconds = 2
		publisher, c := p.connected(), p.timedClient(seconds).listenTo()
		// A server that skips the ping after a push is then silent for the longest.
		p.pause(300*time.Millisecond - (p.now() - c.data.sentAt.Latest))
		c.collect(publisher)
		pings := c.data.watch()
		for until := p.now() + seconds*time.Second*3/4; p.now() < until; {
			pings.expectWithin("silence on the data socket", silenceLimit(seconds))
		}
	}),

	it("ping-interval", "pings every second when the timeout is 2 s", checks(pingsAtHalf).waiting(), func(p *probe) {
		p.expectPingsAtHalf(2)
	}),

	it("odd-ping-interval", "pings every half second when the timeout is 1 s", checks(pingsAtHalf).waiting(), func(p *probe) {
		p.expectPingsAtHalf(1)
	}),

	pausedFrame,
}

// expectPingsAtHalf goes by two intervals of three, as a server may skip a ping or send one at the start.
func (p *probe) expectPingsAtHalf(seconds uint8) {
	half := float64(seconds) / 2
	pings, count := p.timedClient(seconds).data.watch(), map[verdict.Verdict]int{}
	most := half*1.2 + 0.1
	pings.usual = time.Duration(most * float64(time.Second))
	for range 3 {
		var gap harness.Span
		p.buildingOn(neverSilent, func() { gap = pings.next("silence on the data socket", silenceLimit(seconds)) })
		m := measure("ping interval", gap, nil, &most)
		if count[m.Judge()]++; count[m.Judge()] < 2 {
			continue
		}
		if p.within(m, fmt.Sprintf("TIMEOUT_SEC is %d", seconds)); gap.Latest.Seconds() < half*0.75 {
			p.note("it pings more often than it needs to: every %s", m.Observed())
		}
		return
	}
	p.end(disturbed, "the intervals between pings did not agree")
}

// lifeFrames are spread over the longest that a server may take to close a silent socket.
const lifeFrames = 8

func (c *client) expectKeptAlive(what string, frame func(i int) []byte) {
	p := c.p
	c.settle()
	interval := min((p.Timeout+p.lateness(p.Timeout))/(lifeFrames-1), p.Timeout/2)
	p.hinting(what+" should start the timeout again", func() {
		for i, start := 0, p.now(); i < lifeFrames; i++ {
			p.pause(start + time.Duration(i)*interval - p.now())
			c.expect(ok, what, frame(i))
		}
	})
}

func (c *client) expectIdleClosure() {
	const earliest = 0.9 // of the timeout
	p := c.p
	c.control.time()
	c.settle()
	for _, frame := range c.signsOfLife() {
		c.ask("a last frame", frame)
	}
	start, limit := p.stopwatch(), p.Timeout+p.lateness(p.Timeout)
	name, least, most := "silence before the control socket is closed", earliest*p.Timeout.Seconds(), limit.Seconds()
	if !p.await(limit, func() bool { return c.control.closed }) {
		p.hinting("check timeout in the device file", func() {
			p.lapse(measure(name, harness.Span{}, &least, &most).Expected(), fmt.Sprintf("that it was still open after %v", limit))
		})
	}
	// A server that was held up to the last may have meant to close it sooner.
	silence, lately := c.control.closedAt.Sub(c.control.sentAt), p.history[max(0, len(p.history)-3)]
	if silence.Latest > limit || p.heldUp(lately) > (p.now()-lately.at)*3/4 {
		silence.Earliest -= p.heldUp(start)
	}
	p.within(measure(name, silence, &least, &most), "check timeout in the device file")
}

// timedClient has a data socket on which arrivals are timed closely.
func (p *probe) timedClient(seconds uint8) *client {
	c := p.admitted()
	s := c.offerToken(c.name+" data", c.token, seconds)
	s.time()
	return c.attached(s)
}

// silenceLimit allows for a timer that fires a little late.
func silenceLimit(seconds uint8) time.Duration {
	return time.Duration(seconds)*time.Second*21/20 + 50*time.Millisecond
}
