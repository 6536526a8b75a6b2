package psrt

import (
	"context"
	"hash/fnv"
	"strings"
	"time"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	// tries is how often a case may be run while the host keeps disturbing it.
	tries = 5
	// slowStep is allowed on top of the usual for a connection, a TLS handshake or a password's hash.
	slowStep = 2 * time.Second
)

// A session is the state of a run.
type session struct {
	Settings
	vault
	bench   *harness.Bench
	network *harness.Network
	device  devicefile.Device
	trial   *spec.Trial
	notes   []string
	needed  needed
	scripts []*script

	// These are for a server. contact changes only while no other probe runs.
	contact
	overlap overlap
	// caller is for a client.
	caller caller
}

func newSession(settings Settings, bench *harness.Bench, device devicefile.Device) *session {
	s := &session{Settings: settings, bench: bench, network: bench.Network, device: device, scripts: allScripts()}
	s.keep([]byte(s.Password))
	return s
}

func (s *session) now() time.Duration { return s.bench.Clock.Now() }

// Begin makes sure that a server is there. A client is waited for by each case that needs it.
func (s *session) Begin(t *spec.Trial, troubled bool) {
	s.trial = t
	switch {
	case s.device.Role == Client:
	case s.footing == absent:
		s.makeContact()
	case troubled && !s.overlap.running():
		s.revive()
	}
}

// End has nothing to do: each try at a case ends by showing that the server has survived it.
func (s *session) End() {}

// Notes tells of what a reader of the verdicts would not expect.
func (s *session) Notes() []string { return s.notes }

// judge gives a case its verdict.
func (s *session) judge(c *script) {
	t := s.trial
	if c.footing > s.footing {
		t.NotTested("it builds on %s", s.obstacle)
	}
	s.caller.checking = c.requirement.ID
	o := s.outcomeOf(c)
	o.writeTo(&t.Trace, &s.vault)
	for _, m := range o.measurements {
		t.Record(m)
	}
	var finding *spec.Finding
	switch o.ending {
	case held:
		t.Say("%s", o.text)
	case noted:
		t.Noted("%s", o.text)
	case broken, lapsed:
		if finding = &o.Finding; o.owner != "" && o.owner != c.requirement.ID {
			t.NotTested("%s", s.caller.stumbledAt(o))
		}
	default:
		s.withoutFinding(o)
	}
	Expect(finding).To(spec.BeUnblemished())
}

// withoutFinding ends a case with an outcome that says nothing about its requirement.
func (s *session) withoutFinding(o outcome) {
	switch t := s.trial; o.ending {
	case disturbed:
		t.Inconclusive("the host or the server kept stalling, %d times over; the last time, %s", tries, o.account())
	case unsure:
		t.Inconclusive("%s", o.text)
	case untested:
		t.NotTested("%s", o.text)
	case died:
		t.Died(o.text)
	case abandoned:
		t.EndRun("%s", o.text)
	case cancelled:
		t.Check(context.Canceled)
	case bug:
		panic(o.text)
	}
}

// settle tries a case until its outcome can be trusted. A lapse must happen twice to count, and a
// case that has lapsed once can no longer pass.
func (s *session) settle(ctx context.Context, name string, body func(*probe)) (o outcome) {
	seed := fnv.New64a()
	seed.Write([]byte(name))
	var all transcript
	var lapse *outcome
	defer func() { o.transcript = all }()
	for try, clean := 1, 0; ; try++ {
		if try > 1 {
			all = append(all, event{stream: stream{direction: trace.Remark}, at: s.now(), note: "once more, to be sure"})
		}
		o = s.try(ctx, seed.Sum64(), s.witness, body)
		all = append(all, o.transcript...)
		if s.device.Role == Server && o.ending <= disturbed {
			o = s.survival(ctx, o, &all)
		}
		switch {
		case o.ending == lapsed && lapse != nil:
			return o
		case o.ending == lapsed:
			lapse = new(o)
		case o.ending <= noted && lapse != nil:
			clean++
		case o.ending == untested && lapse != nil:
			return outcome{ending: unsure, text: "once, " + lapse.account() + ". That could not be confirmed: " + o.text}
		case o.ending != disturbed:
			return o
		}
		if lapse != nil && (clean == 2 || try >= tries && o.ending != lapsed) {
			if clean == 0 {
				return outcome{ending: unsure, text: "the host or the server kept stalling, so this could not be confirmed: " + lapse.account()}
			}
			return outcome{ending: unsure, text: "once, " + lapse.account() + ". It did not happen again"}
		} else if try >= tries && o.ending == disturbed {
			return o
		}
	}
}

// survival shows that the server still serves, now that a case has closed its sockets.
func (s *session) survival(ctx context.Context, o outcome, all *transcript) outcome {
	if s.footing < greets {
		return o
	}
	after := s.try(ctx, 0, s.witness, func(p *probe) {
		p.hinting("this came after the case itself, so the server has not survived it", func() {
			p.await(deathLimit+p.patience, p.witness.ask(p.wake)) // first, so that a death is named as one
			p.greeted(controlSocket, "a later socket")
		})
	})
	if after.ending == held || o.ending > noted && after.ending <= disturbed {
		return o
	}
	*all = append(*all, after.transcript...)
	return after
}

// lastWords explains a socket that a client's program closed by ending.
func (s *session) lastWords() string {
	if err := s.network.Died(); err != nil {
		return " (" + strings.TrimSpace(s.scrub(err.Error())) + ")"
	}
	return ""
}
