package slipline

import (
	"fmt"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/suites/internal/serialline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// tries bounds how often something is repeated because the host stalled.
const tries = 8

// An Exchange is something to send, and what may come of it.
type Exchange struct {
	// What completes "the rig sent".
	What string
	Wire []byte
	// Splits are the offsets in Wire at which the rig waits for Pause.
	Splits []int
	Pause  time.Duration
	Expect []*Expectation
	// Hint names the known slip that a failure matches.
	Hint string
}

// Play runs an exchange once, and returns what was wrong. Use it inside [Line.Undisturbed].
func (l *Line) Play(e Exchange) *spec.Finding {
	if l.contact.repeats {
		l.Lull() // so that a repeat goes to the request that caused it
	}
	cause := e.What + ", " + trace.Quote(e.Wire)
	for _, x := range e.Expect {
		x.cause, x.hint = cause, e.Hint
	}
	l.Expect(e.Expect...)
	from := 0
	for _, to := range e.Splits {
		l.Send(e.Wire[from:to], e.What)
		l.Dwell(func() { l.Listen(e.Pause) })
		from = to
	}
	l.Send(e.Wire[from:], e.What)
	if slices.ContainsFunc(e.Expect, func(x *Expectation) bool { return x.most < unlimited }) {
		l.ledger.lastBan = l.Now()
	}

	firstMissing := func() int { return slices.IndexFunc(e.Expect, (*Expectation).missing) }
	wants := slices.ContainsFunc(e.Expect, func(x *Expectation) bool { return x.least > 0 })
	for _, x := range e.Expect { // a device may take its time over each
		if !l.Await(l.Patience(), func() bool { return !x.missing() || l.ledger.exceeded != nil }) {
			break
		}
	}
	markerTaken := true
	if !wants || firstMissing() >= 0 || l.options.Alike {
		l.Lull()
		markerTaken = l.Sync()
	}
	for _, x := range e.Expect {
		x.givenUp = x.missing() // or it would take the answer to a later request that is the same
	}

	if excess := l.ledger.takeExcess(); excess != nil {
		return excess
	}
	if i := firstMissing(); i >= 0 {
		return &spec.Finding{Expected: "the " + e.Expect[i].what + " after " + cause, Observed: "none, though it answers the marker that follows", Hint: e.Hint}
	}
	if !markerTaken {
		return &spec.Finding{Expected: "an answer to the good frame after " + cause, Observed: "none: only a later one is answered"}
	}
	return nil
}

// Undisturbed returns what is wrong in a trial that no stall of the host got in the way of. Each
// call of trial must make its expectations anew.
func (l *Line) Undisturbed(trial func() *spec.Finding) *spec.Finding {
	for range tries {
		stalled := l.WatchForStall(l.Bench.Grace / 2)
		finding := trial()
		if finding == nil || !stalled() {
			if finding != nil && l.options.Alike {
				l.confirm(trial)
			}
			return finding
		}
		l.startOver()
	}
	l.TooDisturbed()
	return nil
}

// WatchForStall returns a function that says whether the host has since stalled the rig for over
// least, or may have held up the device.
func (l *Line) WatchForStall(least time.Duration) func() bool {
	stalls, late := l.WatchStalls(), l.lateMarkers
	return func() bool { return stalls.Total() > least || l.lateMarkers > late }
}

func (l *Line) startOver() {
	l.Remark("trying again")
	l.Listen(l.ReplyTime() + time.Duration(l.Random.Int64N(int64(l.Device.Reply))))
	l.Sync()
	l.ledger = ledger{}
}

// confirm makes sure that a probe's answer was caused by the trial, and did not just fall due.
func (l *Line) confirm(trial func() *spec.Finding) {
	for range 2 {
		if l.startOver(); trial() == nil {
			l.DoubtProbe()
		}
	}
}

func (l *Line) ask(note string) *Expectation {
	wire, answer := l.protocol.Marker()
	answer.cause = "a marker, " + trace.Quote(wire)
	if l.options.Alike {
		l.ledger.giveUp()
	}
	l.Expect(answer)
	l.Send(wire, note)
	return answer
}

// Sync sends markers until one is answered: the device has then read all that came before.
// It reports whether none was lost, and ends the case if the device is dead.
func (l *Line) Sync() (noneLost bool) {
	var missed []*Expectation
	for try := 0; ; try++ {
		if try == tries {
			l.TooDisturbed()
		}
		stalled := l.WatchForStall(l.Bench.Grace / 2)
		marker := l.ask("marker")
		if l.Await(l.Patience(), marker.Met) {
			break
		}
		if stalled() {
			continue
		}
		if missed = append(missed, marker); len(missed) == serialline.MarkersToDeath {
			if !l.AwaitLastWord(func(patience time.Duration) bool { return l.Await(patience, marker.Met) }) {
				l.Died(fmt.Sprintf("%d good frames in a row went unanswered", len(missed)))
			}
			break
		}
	}
	if l.Bench.Grace > 0 && slices.ContainsFunc(missed, (*Expectation).Met) {
		l.lateMarkers++
	}
	return !slices.ContainsFunc(missed, (*Expectation).missing)
}

// End shows that the device has survived the case, and has nothing wrongful left to say. A device
// need not answer in order, so what was forbidden gets the whole of its reply time to turn up.
func (l *Line) End() {
	if l.ledger.lastBan > 0 {
		l.Dwell(func() { l.Listen(l.ledger.lastBan + l.ReplyTime() - l.Now()) })
	}
	l.Sync()
	l.Await(l.Patience(), func() bool { return !l.inFrame() })
	if l.options.Alike || l.contact.repeats {
		l.Lull()
	}
	if excess := l.ledger.takeExcess(); excess != nil && l.options.Alike {
		l.DoubtProbe()
	} else if excess != nil {
		l.Broken(*excess)
	}
}
