package slipline

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	unlimited = math.MaxInt
	// framesKept bounds the frames that one expectation keeps.
	framesKept = 8
)

var errNeverClosed = errors.New("no END closes it")

// An Expectation is a kind of frame, and how often it may come. It lasts until the case ends.
type Expectation struct {
	// Count is how many have come, and Frames the first few.
	Count  int
	Frames []Frame
	// About is the protocol's own, for [Protocol.Hear].
	About any

	what        string
	match       func(data []byte) bool
	least, most int
	givenUp     bool
	// cause and hint are those of its exchange.
	cause, hint string
	// turn says when the first frame came, among all the frames of the case.
	turn int
}

// Want expects a frame that matches. what is a noun without its article, such as "answer".
func Want(what string, match func(data []byte) bool) *Expectation {
	return &Expectation{what: what, match: match, least: 1, most: unlimited}
}

// Never forbids frames that match.
func Never(what string, match func(data []byte) bool) *Expectation {
	return &Expectation{what: what, match: match}
}

// May keeps frames that match from older expectations, and does not judge them.
func May(match func(data []byte) bool) *Expectation {
	return &Expectation{match: match, most: unlimited}
}

// Once forbids a second frame.
func (e *Expectation) Once() *Expectation {
	e.most = 1
	return e
}

// Met reports whether a frame has come.
func (e *Expectation) Met() bool { return e.Count > 0 }

// Forbids reports whether any frame that e takes is a wrongful one.
func (e *Expectation) Forbids() bool { return e.most == 0 }

// Before reports whether e was met before other was.
func (e *Expectation) Before(other *Expectation) bool { return e.turn < other.turn }

func (e *Expectation) missing() bool { return e.Count < e.least }
func (e *Expectation) due() bool     { return e.missing() && !e.givenUp }

// ledger matches the device's frames with what the current case expects.
type ledger struct {
	expectations []*Expectation
	turns        int
	// exceeded is the first expectation that has had a frame too many, and excess is that frame.
	exceeded *Expectation
	excess   Frame
	// lastBan is when the latest exchange that forbids something was sent.
	lastBan time.Duration
}

// Expect puts expectations in force.
func (l *Line) Expect(expectations ...*Expectation) {
	l.ledger.expectations = append(l.ledger.expectations, expectations...)
}

// dueFor returns the oldest expectation that is waiting for such a frame.
func (g *ledger) dueFor(data []byte) *Expectation {
	for _, e := range g.expectations {
		if e.due() && e.match(data) {
			return e
		}
	}
	return nil
}

// enter gives a frame to an expectation that is waiting for it, or else to the newest that matches.
func (g *ledger) enter(f Frame) *Expectation {
	taker := g.dueFor(f.Data)
	for _, e := range slices.Backward(g.expectations) {
		if taker != nil {
			break
		}
		if !e.givenUp && e.match(f.Data) {
			taker = e
		}
	}
	if taker == nil {
		return nil
	}
	if g.turns++; !taker.Met() {
		taker.turn = g.turns
	}
	if taker.Count++; len(taker.Frames) < framesKept {
		taker.Frames = append(taker.Frames, f)
	}
	if taker.Count > taker.most && g.exceeded == nil {
		g.exceeded, g.excess = taker, f
	}
	return taker
}

// giveUp keeps what is overdue from taking a later answer that looks the same.
func (g *ledger) giveUp() {
	for _, e := range g.expectations {
		e.givenUp = e.givenUp || e.missing()
	}
}

// takeExcess returns the first wrongful frame since it was last called, as a finding.
func (g *ledger) takeExcess() *spec.Finding {
	e := g.exceeded
	if g.exceeded = nil; e == nil {
		return nil
	}
	if e.Forbids() {
		return &spec.Finding{Expected: "no " + e.what + " after " + e.cause, Observed: trace.Quote(g.excess.Wire), Hint: e.hint}
	}
	return &spec.Finding{Expected: "just one " + e.what + " after " + e.cause, Observed: "another, " + trace.Quote(g.excess.Wire), Hint: e.hint}
}
