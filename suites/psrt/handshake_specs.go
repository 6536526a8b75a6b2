package psrt

import (
	"bytes"
	"fmt"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

var handshakeSpecs = []*script{
	it("control-greeting", "answers EE AA with EE AA 01 00", checks(greetingAnswered).once(speaks), func(p *probe) {
		p.expectWelcome(p.open(controlSocket, "control", p.onlyTLS), controlSocket)
	}),

	it("data-greeting", "answers EE AB with EE AB 01 00", checks(greetingAnswered).once(speaks), func(p *probe) {
		p.expectWelcome(p.open(dataSocket, "data", p.onlyTLS), dataSocket)
	}),

	it("tokens", "gives each of several logins its own 32 bytes", checks(ownToken).once(greets), func(p *probe) {
		if p.footing < admits { // a login that gets nothing is the other requirement's
			p.buildingOn(passwordChecked, func() { p.newClient().greet().expectAdmission(p.credentials()) })
		}
		clients := p.expectOwnTokens(4)
		gone := clients[0]
		gone.leave()
		p.linger()
		if p.admitted().token == gone.token {
			p.breaks("a token for each login", "that a new login got the token of one that had just left")
		}
	}),

	it("live-token", "opens a data socket for a live token, whatever its timeout", checks(liveTokenOnly).once(admits), func(p *probe) {
		first, second := p.admitted(), p.admitted()
		second.attach(longTimeout)
		first.attach(255)
		p.admitted().attach(1)
	}),

	it("second-data-socket", "does not keep two data sockets for one token", checks(oneDataSocket), func(p *probe) {
		m := p.message("a")
		c := p.subscriber(m.topic)
		second := c.offerToken("A second data", c.token, longTimeout)
		if !second.admitted() {
			second.expectClosed("a token that has a data socket", p.patience, noObjection)
			p.say("it refuses the second")
		} else if p.await(p.patience, func() bool { return c.data.closed }) {
			c.attached(second)
			p.say("it closes the first")
		} else {
			p.lapse("it to refuse the second data socket, or close the first", "that both were open")
		}
		publisher := p.connected()
		publisher.publish(m)
		c.expectPushes(publisher, m)
	}),

	it("starttls", "runs a session over STARTTLS", checks(startTLS, withTLS), func(p *probe) {
		m := p.message("a")
		c := p.newClient()
		c.secure = true
		c.greet().logIn(p.credentials()).attach(longTimeout).listenTo(m.topic)
		publisher := p.newClient()
		publisher.secure = true
		publisher.greet().logIn(p.credentials()).attach(longTimeout).publish(m)
		c.expectPushes(publisher, m)
	}),

	it("no-starttls", "closes a socket that asks for TLS", checks(startTLS, withoutTLS).once(admits), func(p *probe) {
		p.hinting("if the server has TLS, write tls = true", func() {
			p.expectGreetingsRefused(psrt.AppendGreeting(nil, controlSocket, true), psrt.AppendGreeting(nil, dataSocket, true))
		})
	}),
}

// partingSpecs wait for a server to notice that something has gone.
var partingSpecs = []*script{
	it("data-socket-again", "takes a new data socket once the old one is closed", checks(oneDataSocket).waiting(), func(p *probe) {
		m := p.message("a")
		c := p.admitted().attach(1).listenTo(m.topic)
		c.data.abort()
		c.replaceDataSocket(time.Second, 2)
		// A server may only notice when its second ping fails. Closing between pings leaves that clear of the limit.
		p.pause(time.Second / 2)
		c.data.close()
		p.hinting("it took one after a reset, but this was an orderly close", func() { c.replaceDataSocket(2*time.Second, longTimeout) })
		publisher := p.connected()
		publisher.publish(m)
		p.hinting("subscriptions belong to the session, not to its data socket", func() { c.expectPushes(publisher, m) })
	}),

	it("token-timed-out", "refuses the token of a session that has timed out", checks(liveTokenOnly).waiting(), func(p *probe) {
		c := p.admitted()
		c.awaitTimeout()
		c.expectTokenDead()
	}),

	it("control-closed", "closes the data socket when the client closes the control socket", checks(dataFollows).waiting(), func(p *probe) {
		c := p.pinged()
		c.leave()
		c.expectDataClosed()
	}),

	it("control-after-bye", "closes the data socket after Bye", checks(dataFollows).waiting(), func(p *probe) {
		c := p.pinged()
		c.sayBye()
		c.expectDataClosed()
	}),

	it("control-timed-out", "closes the data socket when the control socket times out", checks(dataFollows).waiting(), func(p *probe) {
		c := p.pinged()
		c.awaitTimeout()
		c.expectDataClosed()
	}),
}

func (p *probe) expectWelcome(s *socket, kind psrt.Socket) {
	got, want := s.welcome(), psrt.AppendWelcome(nil, kind)
	p.linger()
	if !s.closed {
		got = append(got, s.buffer...)
	}
	if !bytes.Equal(got, want) {
		hint := ""
		if bytes.Equal(got[2:], []byte{0, 1}) {
			hint = "the version is little-endian"
		}
		p.differs("the answer", want, got, hint)
	}
	p.requireFooting(admits) // anything can say four bytes and hang up
}

func noObjection([]byte) string { return "" }

func (p *probe) expectGreetingsRefused(greetings ...[]byte) {
	for _, greeting := range greetings {
		s := p.dial("tcp", "stranger").listen()
		s.send("greeting", greeting)
		s.expectClosed(fmt.Sprintf("the greeting % X", greeting), p.patience, noObjection)
	}
}

// admitted waits for the answer to a token, and leaves it to be taken.
func (s *socket) admitted() bool {
	if !s.p.await(s.p.patience, func() bool { return s.closed || len(s.buffer) > 0 }) {
		s.p.lapse("OK or a closed socket in answer to a token", fmt.Sprintf("neither in %v", s.p.patience))
	}
	return len(s.buffer) > 0 && s.buffer[0] == ok
}

func (c *client) expectTokenRefused(what string, token psrt.Token) {
	s := c.offerToken("stranger's data", token, longTimeout)
	s.expectClosed(what, c.p.patience, func(got []byte) string {
		if len(got) > 0 && got[0] == ok {
			return "OK"
		}
		return ""
	})
}

// pinged is a client whose data socket has the shortest timeout, and is known to be open.
func (p *probe) pinged() (c *client) {
	c = p.admitted().attach(1).listenTo()
	c.collect(c.p.connected())
	c.raw = true
	return c
}

// expectDataClosed leaves a server the data timeout in which to notice.
func (c *client) expectDataClosed() {
	limit := time.Second + c.p.device.Reply
	if !c.p.await(limit, func() bool { return c.data.closed }) {
		c.p.lapse("it to close the data socket too", fmt.Sprintf("that it was still open after %v", limit))
	}
}

func (c *client) awaitTimeout() {
	p := c.p
	c.settle()
	if !p.await(p.Timeout+p.lateness(p.Timeout), func() bool { return c.control.closed }) {
		p.end(untested, "it builds on %s, and the control socket was not closed in time", idleClosed.ID)
	}
}

// sayBye closes the control socket if the server does not.
func (c *client) sayBye() {
	c.settle()
	c.control.send("bye", bye)
	c.p.await(c.p.patience, func() bool { return c.control.closed })
	c.control.close()
}

func (c *client) expectTokenDead() {
	const what = "the token of a session that has ended"
	p := c.p
	p.linger()
	// A server that had not noticed yet closes this socket when it does.
	if first := c.offerToken(c.name+" data", c.token, 1); first.admitted() && !p.await(p.patience, func() bool { return first.closed }) {
		p.lapse("it to refuse "+what, "OK, and a data socket that stayed open")
	}
	c.expectTokenRefused(what, c.token)
}

// replaceDataSocket opens one with a timeout of so many seconds, in place of one that has just been closed.
func (c *client) replaceDataSocket(limit time.Duration, next uint8) {
	p, start := c.p, c.p.stopwatch()
	const interval = 100 * time.Millisecond
	overdue := false
	for c.data = nil; c.data == nil; {
		waited := p.now() - start.at
		late := waited-p.heldUp(start) > limit+p.device.Reply
		if s := c.offerToken(c.name+" new data", c.token, next); s.admitted() {
			c.attached(s)
			overdue = s.sentAt.Earliest-start.at > limit+p.device.Reply+2*interval
		} else if s.close(); c.control.closed {
			p.closedOn(c.control, "the session to outlive its data socket")
		} else if late {
			p.lapse(fmt.Sprintf("a new data socket within %v of closing the old one", limit), "that the token was still refused")
		} else {
			p.pause(interval)
		}
	}
	if overdue {
		p.end(disturbed, "it may have taken the new data socket late")
	}
}
