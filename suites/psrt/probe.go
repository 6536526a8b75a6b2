package psrt

import (
	"context"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"strings"
	"time"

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
	p.history = []stopwatch{p.stopwatch()}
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
	if stalls > enough || s.stale {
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

// A stopwatch is a moment, and the stalls up to it.
type stopwatch struct{ at, host, server time.Duration }

func (p *probe) stopwatch() stopwatch {
	return stopwatch{p.now(), p.bench.Clock.Stalled(), p.witness.heldUp()}
}

// heldUp is for how long since then the rig or the device has been kept from running.
func (p *probe) heldUp(since stopwatch) time.Duration {
	now := p.stopwatch()
	return max(now.host-since.host, now.server-since.server)
}

// await waits for done, for as much as limit of the time in which nothing is held up.
func (p *probe) await(limit time.Duration, done func() bool) bool {
	start := p.stopwatch()
	for {
		waited := p.now() - start.at
		expired := waited-p.heldUp(start) >= limit
		if p.pump(); done() {
			p.need(start.at)
			return true
		} else if expired {
			return false
		} else if waited > limit+stallLimit {
			p.end(unsure, "the host held up the rig or the device for over %v", stallLimit)
		}
		p.doze(min(tick, max(limit-waited, time.Millisecond)))
	}
}

// pause lets so much time pass, stalls or not.
func (p *probe) pause(length time.Duration) {
	defer p.need(p.now())
	for until := p.now() + length; ; p.doze(min(tick, until-p.now())) {
		if p.pump(); p.now() >= until {
			return
		}
	}
}

func (p *probe) doze(length time.Duration) {
	select {
	case <-p.wake:
	case <-p.ctx.Done():
	case <-time.After(length):
	}
}

func nudge(wake chan struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// during runs something that blocks, and keeps the probe's sessions alive meanwhile. What closes
// the probe's sockets must also end op.
func (p *probe) during(limit time.Duration, op func() error) (finished bool, err error) {
	result, wake := make(chan error, 1), p.wake
	go func() {
		result <- op()
		nudge(wake)
	}()
	if !p.await(limit, func() bool { return len(result) > 0 }) {
		return false, nil
	}
	return true, <-result
}

// pump takes in what has arrived, and does the chores.
func (p *probe) pump() {
	if p.ctx.Err() != nil {
		p.end(cancelled, "")
	}
	for _, s := range p.sockets {
		s.drain()
	}
	if p.device.Role == Server {
		if err := p.network.Died(); errors.Is(err, context.Canceled) {
			p.end(cancelled, "")
		} else if err != nil {
			p.end(died, "%s", p.scrub(err.Error()))
		} else if e, cause := p.witness.verdict(); cause != "" {
			p.end(e, "%s", cause)
		}
	}
	if p.now()-p.history[len(p.history)-1].at > p.Timeout/10 {
		const kept = 40
		p.history = append(p.history[max(0, len(p.history)-kept):], p.stopwatch())
	}
	if !p.inChore {
		p.inChore = true
		for _, chore := range p.chores {
			chore()
		}
		p.inChore = false
	}
}

// linger is long enough for what a device has already begun to send to arrive.
func (p *probe) linger() { p.await(20*time.Millisecond+2*p.roundTrip, func() bool { return false }) }

// transferTime is allowed for so many bytes, on top of the time to answer.
func transferTime(size int) time.Duration {
	const slowestRate = 200_000 // bytes a second
	return time.Duration(size) * time.Second / slowestRate
}

// filler is text that no part of a device should find awkward.
func (p *probe) filler(size int) string {
	text := make([]byte, size)
	for i := range text {
		text[i] = 'a' + byte(p.random.IntN(26))
	}
	return string(text)
}
