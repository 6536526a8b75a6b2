package psrt

import (
	"fmt"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/reference/psrt"
)

// clientSpecs can all run in one session, for a client that connects only once.
var clientSpecs = []*script{
	it("client-handshake", "greets, logs in, and brings its token to a data socket", checks(clientShakesHands), func(p *probe) {
		v := p.summon()
		v.logIn()
		v.attach()
		p.say("it announces a timeout of %v", v.announced)
		if p.linger(); len(v.data.buffer) > 0 {
			p.breaks("the token and one byte of timeout", fmt.Sprintf("%d bytes more", len(v.data.buffer)))
		}
		v.keep()
	}),

	it("client-plain", "echoes a plain message", checks(clientKeepsBytes), func(p *probe) {
		v := p.visit()
		v.expectCarried(p.filler(6))
		m := message{echoPrefix + "a/größe/" + p.filler(3), p.filler(6)}
		v.push("a push", m.wire())
		v.expectEchoes(m)
		v.keep()
	}),

	it("client-empty", "echoes an empty message", checks(clientKeepsBytes), func(p *probe) {
		v := p.echoing()
		v.expectCarried("", p.filler(6))
		v.keep()
	}),

	it("client-binary", "echoes NULs, and every other byte value", checks(clientKeepsBytes), func(p *probe) {
		v := p.echoing()
		v.expectCarried(awkwardPayloads()...)
		v.keep()
	}),

	it("client-split-pushes", "takes pushes that are split in the header, in the body, and at every byte", checks(clientReassembles), func(p *probe) {
		v := p.echoing()
		start, size := p.stopwatch(), len(p.request("123456").wire())
		for _, cuts := range [][]int{{1}, {2}, {3}, {4}, {5}, {6}, {size - 7}, {size - 6}, {size - 1}, everyOffset(make([]byte, size))} {
			m := p.request(p.filler(6))
			v.push("a push", m.wire(), cuts...)
			v.expectEchoes(m)
		}
		v.keep()
		if p.heldUp(start) > (p.now()-start.at)/3 {
			p.end(disturbed, "the client may have read the pieces as one")
		}
	}),

	it("client-joined-pushes", "takes several pushes in one segment, and several answers", checks(clientReassembles), func(p *probe) {
		v := p.echoing()
		v.joinReplies = true
		sent := []message{p.request(p.filler(6)), p.request(p.filler(1)), p.request(p.filler(30)), p.request(p.filler(6)), p.request(p.filler(6))}
		v.push("three pushes", slices.Concat(sent[0].wire(), sent[1].wire(), sent[2].wire()))
		v.expectEchoes(sent[:3]...)
		v.push("a push and the start of the next", slices.Concat(sent[3].wire(), sent[4].wire()), len(sent[3].wire())+4)
		v.expectEchoes(sent[3:]...)
		v.expectCarried(p.filler(6))
		v.keep()
	}),

	it("client-nops", "skips NOPs before, between and after pushes", checks(clientReassembles), func(p *probe) {
		v := p.echoing()
		sent := []message{p.request(p.filler(6)), p.request(p.filler(6)), p.request(p.filler(6))}
		v.push("a ping, and then a push", slices.Concat(nop, sent[0].wire()), 1)
		v.expectEchoes(sent[0])
		v.push("pushes among pings", slices.Concat(nop, nop, sent[1].wire(), nop, nop, nop, sent[2].wire(), nop))
		v.expectEchoes(sent[1:]...)
		v.expectCarried(p.filler(6))
		v.keep()
	}),

	it("client-large", "echoes messages of up to max_message bytes", checks(clientKeepsBytes), func(p *probe) {
		v := p.echoing()
		for _, size := range sizesUpTo(p.MaxMessage) {
			v.expectCarried(p.filler(size))
		}
		v.keep()
	}),

	it("client-pings", "keeps sending on an idle control socket", checks(clientPings), func(p *probe) {
		v := p.visit()
		v.control.time()
		p.buildingOn(clientKeepsBytes, func() { v.expectCarried(p.filler(6)) })
		// A client that sleeps for just its timeout is late by less than can be measured.
		frames, limit := v.control.watch(), p.Timeout*49/50
		p.hinting("check timeout in the device file", func() {
			for count, until := 0, p.now()+min(p.Timeout*17/10, p.Timeout*6/5+1500*time.Millisecond); count < 2 || p.now() < until; count++ {
				frames.expectWithin("silence on the control socket", limit)
			}
		})
		v.keep()
	}),

	it("client-frames", "has sent only well-formed frames, at priority 0x7F", checks(clientWellFormed).overTheRun(), func(p *probe) {
		if p.caller.flaw == nil {
			v := p.visit()
			p.buildingOn(clientKeepsBytes, func() { v.expectCarried(p.filler(6), p.filler(min(p.MaxMessage, 300))) })
			p.linger()
			v.keep()
		}
		if flaw := p.caller.flaw; flaw != nil {
			p.remark("the frame is the first such of the whole run")
			p.conclude(broken, *flaw)
		}
	}),

	it("client-silent-server", "gives up a data socket on which the pings stop", checks(clientGivesUp), func(p *probe) {
		v := p.echoing()
		v.mute = true
		v.data.time()
		v.control.time()
		v.data.send("a last ping", nop)
		start := p.stopwatch()
		const name = "silence before it gives up"
		least, most := v.announced.Seconds()*0.9, v.longestSilence().Seconds()
		v.expectGivingUp(measure(name, harness.Span{}, &least, &most).Expected())
		silence := harness.Span{Earliest: p.now() - 2*tick - p.heldUp(start), Latest: p.now()}.Sub(v.data.sentAt)
		silence.Earliest = max(silence.Earliest, min(silence.Latest, v.announced))
		p.within(measure(name, silence, &least, &most), fmt.Sprintf("it announced %v", v.announced))
	}),
}

// clientSessionSpecs each need the client to connect again.
var clientSessionSpecs = []*script{
	it("client-split-handshake", "takes the server's greetings and its token in pieces", checks(clientReassembles), func(p *probe) {
		p.requireNoObstacle(clientShakesHands.ID, clientWellFormed.ID, clientKeepsBytes.ID)
		p.requireHandshake()
		p.dribbles = true
		v := p.summon()
		v.logIn()
		v.takeToken()
		if m := p.request(p.filler(6)); v.subscribed {
			v.data.send("OK and a push", append([]byte{ok}, m.wire()...))
			if p.linger(); !v.data.closed {
				v.expectEchoes(m)
			}
		} else {
			v.data.send("OK and a ping", append([]byte{ok}, nop...))
		}
		p.dribbles = false
		v.awaitSubscription()
		v.expectCarried(p.filler(6))
	}),

	it("client-never-pinged", "gives up a data socket on which nothing ever comes", checks(clientGivesUp), func(p *probe) {
		p.requireHandshake()
		p.requireNoObstacle(clientWellFormed.ID)
		var v *visit
		p.buildingOn(clientShakesHands, func() {
			v = p.summon()
			v.mute = true
			v.logIn()
			v.attach()
		})
		p.linger()
		p.buildingOn(clientWellFormed, v.awaitSubscription)
		p.hinting("start the timeout when the data socket is admitted, and not at its first ping", func() {
			v.expectGivingUp("it to give up a data socket that has been silent since its OK")
		})
	}),

	it("client-stalled-push", "gives up a data socket that falls silent within a push", checks(clientGivesUp), func(p *probe) {
		v := p.echoing()
		v.mute = true
		push := p.request(p.filler(6)).wire()
		v.data.send("all but the end of a push", push[:len(push)-3])
		p.hinting("every read of the data socket needs the timeout, and not only that of a frame's first byte", func() {
			v.expectGivingUp("it to give up a data socket that is silent in the middle of a push")
		})
	}),

	it("client-wrong-header", "stops at the wrong header on the control socket", checks(clientStops), func(p *probe) {
		p.expectControlAbandoned("\xee\xab\x01\x00", "\xef\xaa\x01\x00")
	}),

	it("client-wrong-version", "stops at the wrong version on the control socket", checks(clientStops), func(p *probe) {
		p.expectControlAbandoned("\xee\xaa\x02\x00", "\xee\xaa\x00\x00", "\xee\xaa\x01\x01")
	}),

	it("client-wrong-data-greeting", "stops at the wrong header or version on the data socket", checks(clientStops), func(p *probe) {
		p.requireHandshake()
		for _, welcome := range []string{"\xee\xaa\x01\x00", "\xee\xab\x02\x00"} {
			var v *visit
			var s *socket
			p.buildingOn(clientShakesHands, func() {
				v = p.summon()
				v.logIn()
				s = v.dataCall()
			})
			if p.linger(); len(s.buffer) == 0 {
				s.expectAbandoned(welcome, nil)
				continue
			}
			// It sent its token without waiting. Only an echo would show that it has gone on.
			s.buffer, v.data, v.announced = nil, s, time.Second
			s.send("a wrong welcome, and OK", append([]byte(welcome), ok))
			p.await(p.patience, func() bool { return v.subscribed || v.over() })
			v.push("a push", p.request("on").wire())
			if p.await(p.patience, func() bool { return len(v.echoes) > 0 || v.over() }); len(v.echoes) > 0 {
				p.breaks(fmt.Sprintf("it to stop at the answer % X", welcome), "that it used the socket")
			}
			p.closeAll()
		}
	}),
}

func (v *visit) longestSilence() time.Duration { return v.announced*5/4 + v.p.bench.Grace/2 }

// expectGivingUp waits for the client to close either socket, or to open a new one.
func (v *visit) expectGivingUp(expected string) {
	p, limit := v.p, v.longestSilence()
	if !p.await(limit, func() bool { return v.over() || len(p.network.Calls) > 0 }) {
		p.lapse(expected, fmt.Sprintf("that both sockets were still open after %v", limit))
	}
}

// requireHandshake shows that the client does go on after the right answers.
func (p *probe) requireHandshake() {
	p.requireNoObstacle(clientShakesHands.ID)
	if !p.caller.shookHands {
		p.visit().keep()
	}
}

func (p *probe) expectControlAbandoned(welcomes ...string) {
	p.requireHandshake()
	for _, welcome := range welcomes {
		v := p.summon()
		p.buildingOn(clientShakesHands, func() { v.greetedBy(v.control, controlSocket) })
		var token []byte
		if p.linger(); len(v.control.buffer) > 0 { // it logs in without waiting, so see what it does with a token
			p.buildingOn(clientShakesHands, v.takeLogin)
			token = []byte(p.filler(len(psrt.Token{})))
		}
		calls := len(p.network.Calls)
		v.control.expectAbandoned(welcome, token)
		if token != nil && !v.control.closed && len(p.network.Calls) > calls {
			p.breaks(fmt.Sprintf("it to stop at the answer % X", welcome), "that it opened another socket")
		}
		p.closeAll()
	}
}

// expectAbandoned answers a greeting wrongly. The client may close the socket, or leave it.
func (s *socket) expectAbandoned(welcome string, after []byte) {
	p := s.p
	s.send("a wrong welcome", append([]byte(welcome), after...))
	p.await(p.patience, func() bool { return s.closed || len(s.buffer) > 0 })
	if p.linger(); len(s.buffer) > 0 && !slices.Equal(s.buffer, bye) {
		p.breaks(fmt.Sprintf("it to stop at the answer % X", welcome), "that it sent more on the "+s.name+" socket")
	}
}
