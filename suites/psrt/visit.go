package psrt

import (
	"bytes"
	cryptorand "crypto/rand"
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"net"
	"time"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/psrt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// caller is what the rig knows of a client from case to case.
type caller struct {
	// called means that it has connected at some time, and gone that it has stopped doing so.
	called, gone bool
	shookHands   bool
	// checking is the requirement of the case that is running.
	checking string
	// kept is the session that the case before left open.
	kept *visit
	// obstacles has the reason for each requirement on which cases cannot build.
	obstacles map[string]string
	// flaw is the first frame that was readable, but not right.
	flaw *spec.Finding
}

// stumbledAt says why a case was not tested, and spares later ones the same wait.
func (c *caller) stumbledAt(o outcome) string {
	if c.obstacles == nil {
		c.obstacles = map[string]string{}
	}
	if o.owner == clientWellFormed.ID && c.flaw == nil {
		c.flaw = &o.Finding
	}
	reason := "it builds on " + o.owner + ", and that failed: " + o.account()
	if o.ending == lapsed {
		c.obstacles[o.owner] = reason
	}
	return reason
}

// A visit is one session of a client, with the rig as its server.
type visit struct {
	p             *probe
	control, data *socket
	// early is a data socket that was opened before the control socket.
	early     *socket
	token     psrt.Token
	announced time.Duration

	subscribed, saidBye bool
	echoes              []message
	// mute stops the pings, and joinReplies makes the answers wait for company.
	mute, joinReplies bool
	owed              []byte
	owedSince         time.Duration
}

// summon has the client connect afresh, and reads its greeting.
func (p *probe) summon() *visit {
	c := &p.caller
	if c.kept != nil {
		c.kept.control.release()
		c.kept.data.release()
		c.kept = nil
	}
	if c.gone {
		p.end(untested, notReconnected)
	}
	// A client that called while earlier cases were being passed over may have given up by now.
	if p.bench.Reset != nil && (c.called || !p.network.Private || p.now() > p.Timeout/5) {
		p.remark("reset")
		if err := p.bench.Reset(); err != nil {
			p.pump()
			p.end(abandoned, "the reset failed: %s", p.scrub(err.Error()))
		}
	}
	for p.bench.Reset == nil && len(p.network.Calls) > 1 {
		_ = (<-p.network.Calls).Close() // it has called again since
	}
	v := &visit{p: p}
	waited := p.bench.Reset == nil && len(p.network.Calls) > 0 && (c.called || p.now() > p.Timeout/5)
	limit := p.device.Boot + 6*p.bench.Grace
	if v.control = v.nextCall("control", limit); v.control != nil && bytes.HasPrefix(v.control.buffer, psrt.AppendGreeting(nil, dataSocket, false)[:2]) {
		if second := v.nextCall("control", p.patience); second != nil {
			v.early, v.control = v.control, second
			v.early.name = "data"
		}
	}
	switch {
	case v.control != nil:
		c.called, v.control.stale = true, waited
	case c.called && p.bench.Reset == nil:
		c.gone = true
		p.end(untested, notReconnected)
	case p.network.Died() != nil:
		p.pump() // an interrupt may have ended it
		p.end(abandoned, "the client did not connect%s", p.lastWords())
	default:
		p.end(abandoned, "no client greeted the rig in %v. Start it after the rig, and check the address; if it is slow to start, raise timing.boot", limit)
	}
	return v
}

const notReconnected = "this needs a new connection, and the client does not make one: add [reset], or have the rig start it with command"

// nextCall returns the next connection on which a greeting comes, or nil.
func (v *visit) nextCall(name string, limit time.Duration) *socket {
	p := v.p
	for start := p.stopwatch(); ; {
		var conn net.Conn
		p.await(limit-(p.now()-start.at-p.heldUp(start)), func() bool {
			select {
			case conn = <-p.network.Calls:
			case <-time.After(look):
			}
			nudge(p.wake)
			return conn != nil || p.network.Died() != nil || v.control != nil && v.control.closed
		})
		if conn == nil {
			return nil
		}
		s := p.adopt(name, conn)
		if s.readGreeting(); len(s.buffer) > 0 {
			return s
		} else if s.close(); p.now()-start.at-p.heldUp(start) > limit {
			return nil
		}
	}
}

// readGreeting reads no further than the greeting, as a TLS handshake may follow.
func (s *socket) readGreeting() {
	for len(s.buffer) < 3 {
		piece, size := make([]byte, 3-len(s.buffer)), 0
		finished, _ := s.p.during(s.p.patience+slowStep, func() (err error) {
			size, err = s.raw.Read(piece)
			return err
		})
		if !finished || size == 0 {
			return
		}
		s.record(trace.FromDevice, s.p.now(), piece[:size], "greeting", false)
		s.buffer = append(s.buffer, piece[:size]...)
	}
}

// greetedBy checks a greeting, and starts TLS if it asks for that.
func (v *visit) greetedBy(s *socket, kind psrt.Socket) {
	p := v.p
	if want := psrt.AppendGreeting(nil, kind, p.TLS); !bytes.Equal(s.buffer, want) {
		hint := ""
		if bytes.Equal(s.buffer, psrt.AppendGreeting(nil, kind, !p.TLS)) {
			hint = "check tls in the device file"
		}
		p.differs("on the "+s.name+" socket the greeting", want, s.buffer, hint)
	}
	s.buffer, s.private = nil, true
	if p.TLS {
		if err := s.secure(tls.Server(s.raw, &tls.Config{Certificates: []tls.Certificate{*p.Certificate}})); err != nil {
			p.hinting("does the client trust tls_cert?", func() { p.lapse("a TLS handshake straight after the greeting", p.scrub(err.Error())) })
		}
	}
	s.listen()
}

func (v *visit) takeLogin() {
	const expected = "LEN LOGIN 00 PASSWORD, as the device file has them"
	p, want := v.p, psrt.AppendLogin(nil, v.p.Login, v.p.Password)
	head := v.control.take(4, p.patience, expected)
	switch excess := int64(binary.LittleEndian.Uint32(head)) - int64(len(want)-4); {
	case excess == 0:
	case int(binary.BigEndian.Uint32(head)) == len(want)-4:
		p.breaks(expected, "a LEN that is big-endian")
	case excess == -1 || excess == 1 || excess == 4:
		p.hinting("LEN counts all that follows it, the NUL included", func() { p.breaks(expected, fmt.Sprintf("a LEN that is out by %d", excess)) })
	default:
		p.breaks(expected, "a login of another length")
	}
	if body := v.control.take(len(want)-4, p.patience, expected); !bytes.Equal(body, want[4:]) {
		p.breaks(expected, "other bytes, which are not shown")
	}
}

// giveToken makes a token that is no C string and no text.
func (v *visit) giveToken() {
	_, _ = cryptorand.Read(v.token[:]) // it never fails
	v.token[5], v.token[tokenSize-1] = 0, '\n'
	v.p.keep(v.token[:])
	v.control.sendHandshake("token", v.token[:], true)
	v.control.private, v.control.stale = false, false
	v.p.chores = append(v.p.chores, v.serve)
}

// logIn sees the client through to its token.
func (v *visit) logIn() {
	v.greetedBy(v.control, controlSocket)
	v.control.sendHandshake("welcome", psrt.AppendWelcome(nil, controlSocket), false)
	v.takeLogin()
	v.giveToken()
}

// dataCall waits for the greeting of the data socket.
func (v *visit) dataCall() (s *socket) {
	const expected = "it to open a data socket"
	if s = v.early; s == nil {
		s = v.nextCall("data", v.p.patience+slowStep)
	}
	v.early = nil
	if s == nil && v.control.closed {
		v.p.closedOn(v.control, expected)
	} else if s == nil {
		v.p.lapse(expected, "none"+v.p.lastWords())
	}
	v.greetedBy(s, dataSocket)
	return s
}

// attach sees the client through to its data socket.
func (v *visit) attach() {
	v.takeToken()
	v.data.send("OK", []byte{ok})
}

func (v *visit) takeToken() {
	p, s := v.p, v.dataCall()
	s.sendHandshake("welcome", psrt.AppendWelcome(nil, dataSocket), false)
	got := s.take(tokenSize+1, p.patience, "the token and a timeout, 33 bytes in all")
	if !bytes.Equal(got[:tokenSize], v.token[:]) {
		p.breaks("the token that it was given", "other bytes, which are not shown")
	} else if got[tokenSize] == 0 {
		p.breaks("a TIMEOUT_SEC above 0", "0")
	}
	v.announced = time.Duration(got[tokenSize]) * time.Second
	s.timeout, v.control.timeout, v.data = v.announced, v.announced, s
	p.caller.shookHands = true
}

// awaitSubscription lets the client change its data socket on the way, as it may.
func (v *visit) awaitSubscription() {
	const changes = 3
	p := v.p
	for range changes {
		if !v.subscribed || v.data.closed {
			p.await(p.patience+slowStep, func() bool { return v.subscribed || v.over() })
			p.linger()
		}
		if !v.data.closed || v.control.closed || v.saidBye {
			break
		}
		v.data = nil
		p.buildingOn(clientShakesHands, v.attach)
	}
	if v.subscribed {
		return
	}
	v.expectNoPartialFrame()
	if v.over() {
		v.expectStaying("a subscribe to " + echoFilter)
	}
	p.end(untested, "the client does not subscribe to %s: add the test application", echoFilter)
}

// visit returns a session that is ready to echo: the one that the case before left, or a new one.
func (p *probe) visit() (v *visit) {
	if v = p.caller.kept; v != nil {
		p.caller.kept, v.p, p.wake = nil, p, v.p.wake
		v.control.p, v.data.p, p.sockets, p.chores = p, p, append(p.sockets, v.control, v.data), append(p.chores, v.serve)
		if p.pump(); !v.over() {
			v.echoes = nil
			p.buildingOn(clientWellFormed, v.awaitSubscription)
			return v
		}
		p.closeAll()
	}
	p.requireNoObstacle(clientShakesHands.ID, clientWellFormed.ID)
	p.buildingOn(clientShakesHands, func() {
		v = p.summon()
		v.logIn()
		v.attach()
	})
	p.linger()
	p.buildingOn(clientWellFormed, v.awaitSubscription)
	return v
}

func (p *probe) requireNoObstacle(ids ...string) {
	for _, id := range ids {
		if reason := p.caller.obstacles[id]; reason != "" && id != p.caller.checking {
			p.end(untested, "%s", reason)
		}
	}
}

// keep leaves the session open for the next case, as not every client can be made to connect again.
func (v *visit) keep() {
	v.mute, v.joinReplies = false, false
	v.p.pump()
	v.p.caller.kept, v.p.sockets, v.p.chores = v, nil, nil
}
