package psrt

import (
	"context"
	cryptorand "crypto/rand"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	tick = 20 * time.Millisecond
	// stallLimit is how far stalls may stretch one wait.
	stallLimit = 20 * time.Second
)

// An ending is how one try at a case came out.
type ending int

const (
	held      ending = iota // the requirement held
	noted                   // it is left open
	broken                  // the bytes prove it broken
	lapsed                  // something was late, missing or closed, which counts if it happens twice
	disturbed               // the host was too busy to tell
	unsure                  // there is no telling, and another try would not help
	untested
	died
	abandoned // there is no use in going on with the run
	cancelled
	bug
)

type outcome struct {
	ending
	spec.Finding
	text         string
	measurements []verdict.Measurement
	transcript
	// owner is the requirement that was at stake, if it is not the case's own.
	owner string
}

func (o outcome) account() string {
	if o.Expected == "" {
		return o.text
	}
	return "expected " + o.Expected + "; observed " + o.Observed
}

// A probe is one try at one case, on a goroutine of its own or not. The methods that give an
// ending do not return.
type probe struct {
	*session
	outcome
	ctx    context.Context
	random *rand.Rand
	// nonce makes its topics its own. It owes nothing to the seed, as another run may have the same.
	nonce    string
	patience time.Duration
	// witness is nil where the server's own pauses are no excuse.
	witness *witness

	// dribbles makes it send handshakes in pieces, and booting means that the server may not be up yet.
	dribbles, booting, isWitness bool

	wake    chan struct{}
	sockets []*socket
	// chores keep its sessions alive and read what they receive, during every wait.
	chores  []func()
	inChore bool
	clients int
	history []stopwatch
	// pumped is when it last did its chores, and neglect the last long gap before that.
	pumped  time.Duration
	neglect harness.Span
}

type ended struct{}

// try runs body in a new probe.
func (s *session) try(ctx context.Context, seed uint64, w *witness, body func(*probe)) (result outcome) {
	p := &probe{
		session: s, ctx: ctx, witness: w, random: rand.New(rand.NewPCG(s.network.Seed, seed)),
		nonce: strings.ToLower(cryptorand.Text()[:8]), patience: s.device.Reply + s.bench.Grace, wake: make(chan struct{}, 1),
	}
	defer func() {
		if cause := recover(); cause != nil && cause != (ended{}) {
			p.ending, p.text = bug, fmt.Sprintf("%v\n%s", cause, debug.Stack())
		}
		p.closeAll()
		result = p.outcome
	}()
	p.history, p.pumped = []stopwatch{p.stopwatch()}, p.now()
	body(p)
	return
}

func (p *probe) closeAll() {
	for _, s := range p.sockets {
		s.release()
	}
	p.sockets, p.chores = nil, nil
}

func (p *probe) end(e ending, format string, args ...any) {
	p.ending, p.text = e, fmt.Sprintf(format, args...)
	panic(ended{})
}

func (p *probe) conclude(e ending, f spec.Finding) {
	p.Finding = f
	p.end(e, "")
}

func (p *probe) breaks(expected, observed string) {
	p.conclude(broken, spec.Finding{Expected: expected, Observed: observed})
}

func (p *probe) lapse(expected, observed string) {
	p.conclude(lapsed, spec.Finding{Expected: expected, Observed: observed})
}

// differs is breaks for bytes that can be shown side by side.
func (p *probe) differs(what string, want, got []byte, hint string) {
	const shown = 256
	p.conclude(broken, spec.Finding{
		Expected: what + " " + p.quote(want), Observed: p.quote(got), Hint: hint,
		Bytes: spec.Differing("frame", p.clean(want, shown), p.clean(got, shown)),
	})
}

// hinting adds a hint to a finding that f makes.
func (p *probe) hinting(hint string, f func()) {
	defer func() {
		if p.Expected != "" && p.Hint == "" {
			p.Hint = hint
		}
	}()
	f()
}

// buildingOn runs a step whose failure is another requirement's.
func (p *probe) buildingOn(r verdict.Requirement, step func()) {
	outer := p.owner
	p.owner = r.ID
	step()
	p.owner = outer
}

// closedOn is the lapse of a socket that should have stayed open. After a long stall a device is
// right to close it.
func (p *probe) closedOn(s *socket, expected string) {
	if p.device.Role == Client {
		p.checkForCrash()
	}
	e, timeout := lapsed, p.Timeout
	if s.timeout > 0 {
		timeout = min(timeout, s.timeout)
	}
	recent := slices.IndexFunc(p.history, func(w stopwatch) bool { return p.now()-w.at < 2*timeout })
	stalls, enough := p.heldUp(p.history[max(0, recent-1)]), timeout/3
	if p.device.Role == Server { // its answers show how long it can have gone without a frame
		if enough = timeout / 10; p.now()-s.session.answered[0] < timeout*9/10 {
			stalls = 0
		}
	}
	// The rig's own work can keep it from a session as long as a stall can.
	neglected := p.neglect.Latest > 0 && s.closedAt.Latest > p.neglect.Earliest && s.closedAt.Earliest < p.neglect.Latest+timeout/2
	if stalls > enough || s.stale || neglected {
		e = disturbed
	}
	p.conclude(e, spec.Finding{Expected: expected, Observed: "that it closed " + s.name + p.lastWords()})
}

func (p *probe) say(format string, args ...any) { p.text = fmt.Sprintf(format, args...) }

func (p *probe) note(format string, args ...any) {
	p.ending = noted
	p.say(format, args...)
}

func (p *probe) remark(format string, args ...any) {
	p.add(event{stream: stream{direction: trace.Remark}, at: p.now(), note: fmt.Sprintf(format, args...)})
}

// transferTime is allowed for so many bytes, on top of the time to answer.
func transferTime(size int) time.Duration {
	const slowestRate = 200_000 // bytes a second
	return time.Duration(size) * time.Second / slowestRate
}

// filler is text that no part of a device should find awkward.
func (p *probe) filler(size int) string {
	const betweenChores = 16 << 10 // a megabyte can take a slow host longer than a session may be silent
	text := make([]byte, size)
	for i := range text {
		if text[i] = 'a' + byte(p.random.IntN(26)); i%betweenChores == betweenChores-1 {
			p.pump()
		}
	}
	return string(text)
}
