package wbtv

import (
	"fmt"
	"slices"
	"time"

	"github.com/onsi/gomega/types"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/serialline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// tries bounds how often something is repeated because the device's own traffic, or a stall of
// the host, got in the way.
const tries = 12

// An exchange is something to send, and what may come of it.
type exchange struct {
	// what completes "the rig sent".
	what string
	wire []byte
	// play, if set, sends instead of wire, and returns false if it was disturbed.
	play func() bool
	// want must be answered, and allow may be. Any other answer is wrong.
	want, allow []wbtv.Message
	hint        string
}

// answer matches a device that answers m.
func answer(what string, m wbtv.Message) types.GomegaMatcher {
	return spec.Matcher[*node](func(n *node) *spec.Finding { return n.run(n.asking(what, m)) })
}

// answerAs matches a device that answers m when that is sent as wire.
func answerAs(what string, m wbtv.Message, wire []byte) types.GomegaMatcher {
	return pass(exchange{what: what, wire: wire, want: []wbtv.Message{m}})
}

// ignore matches a device that does not answer wire, but does answer the marker after it.
func ignore(what string, wire []byte) types.GomegaMatcher {
	return pass(exchange{what: what, wire: wire})
}

func pass(e exchange) types.GomegaMatcher {
	return spec.Matcher[*node](func(n *node) *spec.Finding { return n.run(e) })
}

func (n *node) asking(what string, m wbtv.Message) exchange {
	return exchange{what: what, wire: n.encode(m), want: []wbtv.Message{m}}
}

// answers is a control: it says whether the device gets m right, without judging it.
func (n *node) answers(m wbtv.Message) bool { return n.run(n.asking("a control", m)) == nil }

// An excuse is a watch for what can lose a frame through no fault of the device.
type excuse struct {
	n      *node
	since  time.Duration
	stalls serialline.StallWatch
}

func (n *node) watch() excuse { return excuse{n, n.Now(), n.WatchStalls()} }

// watchOn also counts the stalls since r was made, in which the bench may have lost its answer.
func (n *node) watchOn(r *request) excuse { return excuse{n, n.Now(), r.stalls} }

// holds is true if the host stalled, or the device had something of its own to send while the rig
// spoke: it need not listen then.
func (e excuse) holds() bool { return e.n.ledger.lastChatter > e.since || e.stall() }

func (e excuse) stall() bool { return e.stalls.Excuses() }

// run plays an exchange until it goes undisturbed, and returns what was wrong.
func (n *node) run(e exchange) (finding *spec.Finding) {
	before := n.ledger.unaskedCount
	losses := 0
	n.undisturbed(func() (ok bool) {
		watch := n.watch()
		if finding, ok = n.playOnce(e); finding != nil && !watch.stall() {
			losses++
		}
		// With a wire to itself, a device that is always too busy for a frame does not take it.
		return ok || n.Duplex && losses == tries-2
	})
	if finding != nil && n.probe != nil && n.ledger.unaskedCount > before {
		n.confirm(e)
	}
	return finding
}

// undisturbed repeats a trial until it returns true.
func (n *node) undisturbed(trial func() bool) {
	for range tries {
		if trial() {
			return
		}
		n.startOver()
	}
	n.tooDisturbed()
}

// stepOutOfTime waits for a random while, to lose step with a device that sends at a steady rate.
func (n *node) stepOutOfTime() { n.listen(time.Duration(n.Random.Int64N(int64(n.Device.Reply)))) }

func (n *node) tooDisturbed() {
	n.Inconclusive("in %d tries, the device's own traffic, a stall of the host or lost edges kept getting in the way", tries)
}

// startOver clears up after a disturbed try.
func (n *node) startOver() {
	n.Remark("trying again")
	n.listen(n.contact.lull)
	n.stepOutOfTime()
	n.sync()
	n.ledger.unasked = nil
}

// confirm makes sure that a probe's answer was caused by the exchange, and did not just fall due.
func (n *node) confirm(e exchange) {
	for range 2 {
		n.startOver()
		if again, undisturbed := n.playOnce(e); again == nil && undisturbed {
			n.DoubtProbe()
		}
	}
}

func (n *node) playOnce(e exchange) (finding *spec.Finding, undisturbed bool) {
	watch := n.watch()
	n.takeTurn()
	n.closeRequests()
	var wanted []*request
	for _, m := range e.allow {
		n.expect(m)
	}
	for _, m := range e.want {
		wanted = append(wanted, n.expect(m))
	}
	if e.play != nil && !e.play() || e.play == nil && n.write(e.wire, e.what).Garbled {
		return nil, false
	}

	missing := func() int { return slices.IndexFunc(wanted, func(r *request) bool { return !r.answered() }) }
	n.await(n.patience(), func() bool { return missing() < 0 || n.ledger.unasked != nil })
	excused, markerTaken := watch.holds(), true
	if len(wanted) == 0 || missing() >= 0 || n.probe != nil {
		// The pause is not the proof. It keeps the marker from overwriting a wrongful answer in a
		// device that has one buffer.
		n.listen(n.contact.lull)
		if missing() < 0 {
			n.closeRequests()
		}
		_, markerTaken = n.sync()
	}

	wrong := n.ledger.unasked
	n.ledger.unasked = nil
	sent := e.what + ", " + trace.Quote(e.wire)
	finding = &spec.Finding{Expected: "no answer to " + sent, Hint: e.hint}
	if len(wanted) > 0 {
		finding.Expected = n.describeAnswer(wanted[max(0, missing())].message) + " to " + sent
	}
	switch {
	case wrong != nil:
		finding.Observed = "the answer " + trace.Quote(wrong.wire)
		if missing() >= 0 {
			finding.Bytes = n.againstAnswer(wanted[missing()].message, wrong.wire)
		}
	case missing() >= 0:
		finding.Observed = "no answer, though it answers the marker that follows"
		return finding, !excused
	case !markerTaken:
		finding.Expected, finding.Observed = "an answer to the good frame after "+sent, "none: only a later one is answered"
	default:
		finding = nil
	}
	return finding, true
}

func (n *node) describeAnswer(m wbtv.Message) string {
	if n.probe != nil {
		return "one answer on " + trace.Quote(n.probe.expectChannel)
	}
	return "the answer " + trace.Quote(wbtv.AppendFrame(nil, echoOf(m), n.Order))
}

// ask sends a request.
func (n *node) ask(m wbtv.Message, note string) *request {
	n.takeTurn()
	r := n.expect(m)
	r.sent = n.write(n.encode(m), note)
	return r
}

// sync sends markers until one is answered: the device has then dealt with all that came before.
// It reports whether none was lost, and ends the case if the device is dead.
func (n *node) sync() (marker *request, noneLost bool) {
	var missed []*request
	allAnswered := func() bool { return !slices.ContainsFunc(missed, func(r *request) bool { return !r.answered() }) }
	for try := 0; len(missed) < serialline.MarkersToDeath; try++ {
		if try == tries {
			n.tooDisturbed()
		}
		watch := n.watch()
		marker = n.ask(n.simple(), "marker")
		if n.await(n.patience(), marker.answered) {
			n.ledger.lastMarker, n.recordWhileAlive = marker, n.record
			return marker, allAnswered()
		}
		if !marker.sent.Garbled && !watch.holds() {
			missed = append(missed, marker)
		}
		n.stepOutOfTime()
	}
	if n.AwaitLastWord(func(patience time.Duration) bool { return n.await(patience, marker.answered) }) {
		return marker, allAnswered()
	}
	cause := fmt.Sprintf("%d good frames in a row went unanswered", len(missed))
	if wrong := n.ledger.unasked; wrong != nil {
		cause = fmt.Sprintf("%d good frames in a row got no right answer, only %s", len(missed), trace.Quote(wrong.wire))
	}
	n.Died(cause)
	return nil, false
}

// recentSync is sync, unless a marker has only just been answered and the rig has sent nothing since.
func (n *node) recentSync() *request {
	if marker := n.ledger.lastMarker; marker != nil && n.Now()-marker.answer.start.Latest < n.Bench.ByteTime(len(marker.answer.wire)+1) {
		return marker
	}
	marker, _ := n.sync()
	return marker
}

// End shows that the device has survived the case, and has nothing wrongful left to say.
func (n *node) End() {
	n.sync()
	if n.probe != nil {
		n.listen(n.contact.lull)
	}
	if wrong := n.ledger.unasked; wrong != nil && n.probe != nil {
		n.DoubtProbe()
	} else if wrong != nil {
		n.Broken(spec.Finding{Expected: "answers only to what was asked", Observed: trace.Quote(wrong.wire)})
	}
}
