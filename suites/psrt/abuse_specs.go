package psrt

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

// abuseSpecs send what a server must refuse, or end a session. They run one at a time.
var abuseSpecs = slices.Concat([]*script{
	it("bye", "closes the control socket after Bye, with or without an OK", checks(byeCloses).once(attaches).alone(), func(p *probe) {
		for _, c := range []*client{p.connected(), p.admitted()} {
			c.settle()
			c.control.send("bye", bye)
			c.control.expectClosed("Bye", p.patience, noObjection)
		}
	}),

	it("nothing-inherited", "does not hand a session's subscriptions to the next login", checks(subscribersOnly).alone(), func(p *probe) {
		m, publisher := p.message("a"), p.connected()
		gone := p.subscriber(m.topic)
		gone.leave()
		p.await(p.device.Reply, func() bool { return gone.data.closed })
		p.linger()
		next := p.subscriber()
		publisher.publish(m)
		next.expectPushes(publisher)
	}),

	it("unknown-header", "closes on a header that is not PSRT's", checks(strangerClosed).once(admits).alone(), func(p *probe) {
		p.expectGreetingsRefused([]byte("\xee\xac\x00"), []byte("\xef\xaa\x00"), []byte("\xaa\xee\x00"), []byte("\x00\x00\x00"), []byte("GET"))
	}),

	it("unknown-mode", "closes on a mode other than 00 and 01", checks(strangerClosed).once(admits).alone(), func(p *probe) {
		p.expectGreetingsRefused([]byte("\xee\xaa\x02"), []byte("\xee\xab\x02"), []byte("\xee\xaa\xff"), []byte("\xee\xab\x80"))
	}),

	it("unknown-token", "refuses a data socket whose token is made up, or nearly right", checks(liveTokenOnly).once(attaches).alone(), func(p *probe) {
		c := p.admitted()
		c.expectTokenRefused("a made-up token", psrt.Token([]byte(p.filler(tokenSize))))
		c.expectTokenRefused("a token of zeros", psrt.Token{})
		for _, i := range []int{0, tokenSize / 2, tokenSize - 1} {
			token := c.token
			token[i] ^= 0x80
			c.expectTokenRefused(fmt.Sprintf("a token that is wrong in byte %d", i), token)
		}
		c.attach(longTimeout)
	}),

	it("dead-token", "refuses the token of a session that has ended", checks(liveTokenOnly).once(attaches).alone(), func(p *probe) {
		closed, departed := p.admitted(), p.admitted()
		closed.leave()
		closed.expectTokenDead()
		departed.sayBye()
		departed.expectTokenDead()
	}),

	it("wrong-password", "closes on a wrong password, however nearly right", checks(passwordChecked, anAccount).once(admits).alone(), func(p *probe) {
		if p.asGuest {
			p.end(untested, "it refuses the right password too")
		}
		for _, wrong := range p.wrongPasswords() {
			p.expectLoginRefused(wrong.what, p.Login, wrong.text)
		}
		p.expectLoginRefused("the password under an unknown login", "wc-"+p.nonce, p.Password)
		p.admitted()
	}),

	it("wildcard-topic", "refuses a publish to a topic with + or #", checks(noWildPublish).alone(), func(p *probe) {
		observer := p.subscriber(p.topic("#"))
		for _, levels := range []string{"a/+", "a/#", "+/b"} {
			if accepted, _ := p.connected().risk("a publish with a wildcard", p.message(levels).wire()); accepted {
				p.breaks("an error or a closed socket for a publish to "+p.topic(levels), "OK")
			}
		}
		observer.expectPushes(p.connected())
	}),

	it("unknown-operation", "gives no OK for an unknown operation", checks(badFrameNotOK).alone(), func(p *probe) {
		others := p.bystanders()
		for _, op := range []byte{0x04, 0xFE, byte(0x22 + p.random.IntN(0xD0))} {
			others.expectRefusal(fmt.Sprintf("operation 0x%02X", op), []byte{op}, 0)
		}
		others.expectRefusal("operation 0x21, which is for UDP", append([]byte{0x21}, p.message("b").wire()[1:]...), 0)
	}),

	it("no-nul", "gives no OK for a publish without a NUL", checks(badFrameNotOK).alone(), func(p *probe) {
		others, topic := p.bystanders(), p.topic("b")
		others.expectRefusal("a publish with no NUL", withLength(publishHead, uint32(len(topic)), topic), 0)
		others.expectRefusal("a publish with a LEN of 0", withLength(publishHead, 0, ""), 0)
	}),

	it("absurd-length", "gives no OK for a LEN of gigabytes, and serves others meanwhile", checks(badFrameNotOK).alone(), func(p *probe) {
		others, body := p.bystanders(), p.topic("b")+"\x00z"
		others.expectRefusal("a publish with a LEN of FFFFFFFF", withLength(publishHead, 0xFFFFFFFF, body), 0)
		others.expectRefusal("a publish with a LEN whose top bit is set", withLength(publishHead, 0x80000000+uint32(len(body)), body), 0)
		others.expectRefusal("a subscribe with a LEN of 7FFFFFF0", withLength([]byte{byte(psrt.OpSubscribe)}, 0x7FFFFFF0, p.topic("b")), 0)
	}),

	it("oversize", "gives no OK for a whole message far over max_message", checks(badFrameNotOK).alone(), func(p *probe) {
		size, start := 8*p.MaxMessage+1<<20, p.topic("b")+"\x00"
		p.bystanders().expectRefusal(fmt.Sprintf("a publish of %d bytes", size), withLength(publishHead, uint32(len(start)+size), start), size)
	}),

	it("absurd-login", "gives no token for a login with a LEN of gigabytes", checks(badFrameNotOK).alone(), func(p *probe) {
		others, c := p.bystanders(), p.newClient().greet()
		c.control.private = true
		c.control.send("a login with a LEN of FFFFFFFF", withLength(nil, 0xFFFFFFFF, "wc\x00"))
		others.outlast(c.control, "a login with a LEN of FFFFFFFF")
		if aToken(c.control.buffer) != "" {
			p.breaks("no token for a login with a LEN of FFFFFFFF", "a token")
		}
	}),
}, udpAbuseSpecs)

// bystanders are two clients that must be served throughout.
type bystanders struct{ subscriber, publisher *client }

func (p *probe) bystanders() bystanders { return bystanders{p.subscriber(p.topic("a")), p.connected()} }

// expectRefusal sends a bad frame from a new session, and then so much filling.
func (b bystanders) expectRefusal(what string, frame []byte, filling int) {
	p := b.publisher.p
	c := p.connected()
	c.expectOpen()
	c.settle()
	s := c.control
	s.send(what, frame)
	for block := bytes.Repeat([]byte("z"), min(filling, 1<<20)); filling > 0 && !s.closed && len(s.buffer) == 0; filling -= len(block) {
		if !s.write("its payload", block[:min(filling, len(block))], false) {
			break
		}
	}
	if b.outlast(s, what); len(s.buffer) > 0 && s.buffer[0] == ok {
		p.breaks("an error or a closed socket for "+what, "OK")
	}
}

// outlast waits for the server's answer to something bad. One that waits for more is told that none is coming.
func (b bystanders) outlast(s *socket, what string) {
	p := s.p
	answered := func() bool { return s.closed || len(s.buffer) > 0 }
	if !p.unexcused(p.device.Reply, answered) {
		b.expectServedBeside(s, what)
		s.finishSending()
		if limit := p.Timeout + p.lateness(p.Timeout); !p.await(limit, answered) {
			p.lapse("an error or a closed socket for "+what, fmt.Sprintf("neither, %v after the rig had finished sending", limit))
		}
	}
	p.hinting("this came after "+what, func() {
		m := p.message("a")
		b.publisher.publish(m)
		b.subscriber.expectPushes(b.publisher, m)
	})
}

// unexcused is await for a time when a pause of the whole server may be the very fault.
func (p *probe) unexcused(limit time.Duration, done func() bool) bool {
	defer func(w *witness) { p.witness = w }(p.witness)
	p.witness = nil
	return p.await(limit, done)
}

func (b bystanders) expectServedBeside(stuck *socket, what string) {
	p, c := stuck.p, b.publisher
	c.busy = true
	if !c.owed {
		c.control.send("a publish", p.message("c").wire())
		c.owed = true
	}
	served := func() bool { return !c.owed || c.control.closed }
	if !p.unexcused(min(p.patience, p.Timeout/2), served) {
		// It was the bad frame, and not the host, if service resumes as soon as that goes.
		stuck.close()
		if p.unexcused(p.device.Reply, served) {
			p.lapse("other clients to be served while it waits for the rest of "+what, "that they were served only when that socket was closed")
		}
		p.end(disturbed, "the server paused")
	}
	c.busy = false
}
