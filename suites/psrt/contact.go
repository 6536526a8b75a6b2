package psrt

import (
	"bytes"
	"fmt"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

// A footing is how far a plain session with the server gets. A case that needs more is not
// tested, so that one basic fault fails one requirement.
type footing int

const (
	absent footing = iota
	speaks
	greets
	admits
	attaches
	pushes
	delivers
)

// contact is what the rig learns about a server before it judges it.
type contact struct {
	footing  footing
	obstacle string
	witness  *witness

	// onlyTLS means that it refuses plain sockets, and asGuest that it refuses the login.
	onlyTLS, asGuest             bool
	nopAnswered, publishAnswered bool
	roundTrip, loginTime         time.Duration
}

type step struct {
	footing footing
	what    string
	climb   func(*probe)
}

func steps() []step {
	return []step{
		{greets, "an answer to the greeting (" + greetingAnswered.ID + ")", func(p *probe) { p.greeted(controlSocket, "control") }},
		{admits, "a login with a token of its own (" + passwordChecked.ID + ", " + ownToken.ID + ")", func(p *probe) { p.expectOwnTokens(3) }},
		{attaches, "a data socket (" + liveTokenOnly.ID + ")", func(p *probe) { p.connected() }},
		{pushes, "a plain push (" + subscribersOnly.ID + ", " + pushWellFormed.ID + ")", func(p *probe) { p.expectPlainPush(false) }},
		{delivers, "a delivery to a client with two subscriptions (" + subscribersOnly.ID + ")", (*probe).expectService},
	}
}

func (s *session) makeContact() {
	why := s.hail()
	if why != "" && s.bench.Reset != nil && !s.network.Private {
		s.reset()
		why = s.hail()
	}
	if why != "" {
		s.trial.EndRun("%s", why)
	}
	s.footing = speaks
	for _, next := range steps() {
		o := s.prepare(next.climb)
		if o.ending != held && next.footing == admits && s.Login != "" && s.Anonymous {
			if s.asGuest = true; s.prepare(next.climb).ending == held {
				s.notes, o.ending = append(s.notes, "The server refuses the login, so the cases that do not need it ran anonymously."), held
			} else {
				s.asGuest = false
			}
		}
		if o.ending != held {
			s.obstacle = next.what + ", and that failed: " + o.account()
			return
		}
		if s.footing = next.footing; s.footing == admits {
			s.findSignsOfLife()
		}
	}
}

// prepare runs a step that comes before any case. A death there is left for the cases to find again.
func (s *session) prepare(body func(*probe)) outcome {
	o := s.settle(s.network.Context, "", body)
	if o.ending == unsure || o.ending == disturbed { // the verdicts of the whole run hang on this
		o = s.settle(s.network.Context, "", body)
	}
	if o.ending == died {
		o.text = "it died: " + o.text
		s.revive()
	} else if o.ending > died {
		s.withoutFinding(o)
	}
	return o
}

func (s *session) findSignsOfLife() {
	answered := func(frame func(*probe) []byte) bool {
		return s.prepare(func(p *probe) {
			began := p.now()
			c := p.admitted()
			c.busy, s.roundTrip, s.loginTime = true, p.device.Reply, min(p.now()-began, slowStep)
			for range 2 {
				began := p.now()
				c.expect(ok, "a sign of life", frame(p))
				s.roundTrip = min(s.roundTrip, p.now()-began)
			}
			p.linger()
			c.expectNothingUnasked()
		}).ending == held
	}
	byNop := answered(func(*probe) []byte { return nop })
	s.nopAnswered, s.publishAnswered = byNop, answered(func(p *probe) []byte { return p.message("idle").wire() })
	s.watch()
}

func (s *session) watch() {
	if s.nopAnswered || s.publishAnswered {
		s.witness = s.startWitness()
	}
}

// hail waits for as long as the server may take to boot, until it sends anything in answer to a
// greeting. If it does not, hail says why.
func (s *session) hail() (why string) {
	began, stalled := s.now(), s.bench.Clock.Stalled()
	limit := s.device.Boot + 6*s.bench.Grace
	for secure := s.onlyTLS; ; secure = s.TLS && !secure {
		o := s.try(s.network.Context, 0, nil, func(p *probe) {
			p.booting = true
			p.pause(10 * time.Millisecond)
			p.open(controlSocket, "control", secure).take(1, p.patience+slowStep, "an answer to the greeting")
		})
		waited := s.now() - began
		switch {
		case o.ending == held && secure && s.footing == absent && s.takesPlainSockets():
			return ""
		case o.ending == held:
			s.onlyTLS = s.onlyTLS || secure && s.footing == absent
			return ""
		case o.ending == died:
			return o.text
		case o.ending > died:
			s.withoutFinding(o)
		case waited-(s.bench.Clock.Stalled()-stalled) < limit && waited < limit+stallLimit:
		case o.Expected == takesConnection:
			return fmt.Sprintf("nothing took a connection in %v (%s). Check the address; if the server is slow to start, raise timing.boot", limit, o.Observed)
		default:
			return "something takes connections, but it does not answer a PSRT greeting: " + o.account() + ". If it takes only TLS, write tls = true"
		}
	}
}

// takesPlainSockets tells a server that has only just come up from one that insists on TLS.
func (s *session) takesPlainSockets() bool {
	return s.try(s.network.Context, 0, nil, func(p *probe) {
		p.open(controlSocket, "control", false).take(1, p.patience+slowStep, "an answer to the greeting")
	}).ending == held
}

func (s *session) reset() {
	if err := s.bench.Reset(); err != nil {
		s.trial.Check(s.network.Context.Err())
		s.trial.EndRun("the reset failed: %s", s.scrub(err.Error()))
	}
}

// revive resets a server that no longer does what it did at first, or ends the run.
func (s *session) revive() {
	healthy := func() outcome {
		if s.footing < greets {
			return s.try(s.network.Context, 0, nil, func(p *probe) { p.pump() })
		}
		return s.settle(s.network.Context, "", steps()[s.footing-greets].climb)
	}
	o := healthy()
	if o.ending > died {
		s.withoutFinding(o)
	} else if o.ending != died && o.ending != lapsed && o.ending != broken {
		return
	}
	if s.witness != nil {
		s.witness.stop()
		s.witness = nil
	}
	if s.bench.Reset == nil {
		if s.try(s.network.Context, 0, nil, steps()[max(s.footing-greets, 0)].climb).ending != held {
			s.trial.Check(s.network.Context.Err())
			s.trial.EndRun("it no longer serves (%s), and the device file has no [reset]", o.account())
		}
	} else {
		s.reset()
		if why := s.hail(); why != "" {
			s.trial.EndRun("after a reset, %s", why)
		}
	}
	s.watch()
}

// expectOwnTokens logs in so many times at once.
func (p *probe) expectOwnTokens(logins int) (clients []*client) {
	for range logins {
		c := p.admitted()
		for _, earlier := range clients {
			if c.token == earlier.token {
				p.breaks("a token for each login", "that "+earlier.name+" and "+c.name+" got the same one")
			}
		}
		clients = append(clients, c)
	}
	p.linger()
	for _, c := range clients {
		if extra := len(c.control.buffer); extra > 0 && c.control.private {
			p.breaks("a token of 32 bytes", fmt.Sprintf("%d bytes", tokenSize+extra))
		}
	}
	return clients
}

// plainPush publishes one message to one subscriber, and returns what came of it, without pings.
func (p *probe) plainPush() (m message, got []byte) {
	m = p.message("a")
	subscriber, publisher := p.connected(), p.connected()
	subscriber.raw = true
	subscriber.subscribe(m.topic)
	publisher.publish(m)
	data := subscriber.data
	p.await(p.patience, func() bool {
		data.buffer = p.skipOthers(data.buffer, m)
		return data.closed || bytes.Contains(data.buffer, []byte(m.payload)) || len(data.buffer) > frameSlack
	})
	if len(data.buffer) == 0 && data.closed {
		p.closedOn(data, "a push")
	} else if len(data.buffer) == 0 {
		p.lapse("a push to the subscriber", fmt.Sprintf("none in %v", p.patience))
	}
	p.linger()
	if size := len(m.wire()); len(data.buffer) > size && bytes.HasSuffix(data.buffer[:size], []byte(m.payload)) && data.buffer[size] <= ok {
		return m, data.buffer[:size] // a ping or another push follows
	}
	return m, bytes.TrimRight(data.buffer, "\x00")
}

// skipOthers drops the pings, and the pushes that have nothing to do with m, from the start of data.
func (p *probe) skipOthers(data []byte, m message) []byte {
	for {
		f, size, _ := cutFrame(data, p.MaxMessage)
		if size == 0 || f.op > psrt.OpPublish || bytes.Contains(f.body, []byte(p.topic(""))) || bytes.Contains(f.body, []byte(m.payload)) {
			return data
		}
		data = data[size:]
	}
}

func (p *probe) expectPlainPush(priorityToo bool) {
	m, got := p.plainPush()
	want := m.wire()
	if !priorityToo && len(got) > 1 {
		want[1] = got[1]
	}
	if bytes.Equal(got, want) {
		return
	}
	hint := ""
	if _, _, flaw := cutFrame(got, p.MaxMessage); flaw != "" {
		hint = "the push has " + flaw
	} else if len(got) > 1 && got[1] != psrt.Priority && bytes.Equal(got[2:], want[2:]) {
		hint = "the priority is always 0x7F"
	} else if len(got) == len(want) && bytes.Equal(got[6:], want[6:]) {
		hint = "LEN counts the topic, the NUL and the message"
	}
	p.differs("the push", want, got, hint)
}

// expectService shows that new clients can log in and exchange a message.
func (p *probe) expectService() {
	m := p.message("b")
	subscriber, publisher := p.subscriber(m.topic), p.connected()
	publisher.publish(m)
	subscriber.expectPushes(publisher, m)
}
