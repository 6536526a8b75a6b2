package tinymqtt

import (
	"fmt"
	"time"

	"github.com/onsi/gomega/types"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// A resendProbe is what became of one message that was lost again and again.
type resendProbe struct {
	message *message
	finding *spec.Finding
	// changed means that it came again, but not as it was.
	changed bool
}

func (d *device) probeResending() *resendProbe {
	d.emptyQueue()
	m := d.draw(1, losingFirst(lossesInARow))
	probe, mark := &resendProbe{message: m}, d.mark()
	altered := func(other *message) bool {
		if d.Role == Coordinator {
			return other.Code == tinymqtt.Publish && other.to == m.to
		}
		soon := other.starts[0].Latest-m.starts[0].Earliest < d.SensorPeriod/2
		return other.Code == tinymqtt.Publish && (other.PublishID == m.PublishID || other.Value == m.Value) && soon
	}
	if !d.awaitCount(m, lossesInARow+1) {
		probe.finding = &spec.Finding{Expected: fmt.Sprintf("%v again after each of %d losses", m, lossesInARow)}
		if others := d.since(mark, altered); len(others) > 0 {
			probe.finding.Observed, probe.changed = "that it came again changed, as "+others[0].String(), true
			probe.finding.Bytes = d.payloads(m.Message, others[0].Message)
		} else {
			probe.finding.Observed = d.describeCopies(m)
			probe.finding.Hint = fmt.Sprintf("if it waits over %v to resend, raise resend_interval", (d.resendPatience() - d.grace()).Round(time.Second/10))
		}
	}
	d.resending = probe
	return probe
}

func (d *device) knownResending() *resendProbe {
	if d.resending == nil {
		d.Remark("seeing how it resends")
		d.probeResending()
		d.drain()
	}
	return d.resending
}

// emptyQueue is for a case that other messages in the device's queue would be in the way of.
// Through a bridge, that takes a reset. It reports whether it could.
func (d *device) emptyQueue() bool {
	if d.drain(); d.LinkAcks || d.ledger.inFlight() == 0 {
		return true
	}
	if d.Bench.Reset != nil {
		d.reboot()
		d.readyToSend(1)
	}
	return d.Bench.Reset != nil
}

// readyToResend is for a case that builds on TMQ-QOS-3.
func (d *device) readyToResend() {
	d.readyToSend(1)
	if d.knownResending().finding != nil {
		d.lacks("it does not resend as it should in the first place (see %s)", resent.ID)
	}
}

func (d *device) needStableCopies() {
	if d.knownResending().changed {
		d.lacks("its resends cannot be told from new messages (see %s)", resent.ID)
	}
}

// awaitCount waits until m has come so many times.
func (d *device) awaitCount(m *message, copies int) bool {
	return d.awaitSteps(d.resendPatience(), func() int { return m.copies }, func() bool { return m.copies >= copies })
}

func (d *device) describeCopies(m *message) string {
	copies := m.copies
	d.sync()
	if copies == 1 {
		return "no resend"
	}
	return fmt.Sprintf("that it gave up after %d tries", copies)
}

func (d *device) recordGaps(m *message) {
	for i := 1; i < min(len(m.starts), lossesInARow+1); i++ {
		d.Record(duration(fmt.Sprintf("wait before resend %d", i), m.starts[i].Sub(m.starts[i-1])))
	}
}

// watch is how long a resend that must not come is waited for.
func (d *device) watch() time.Duration {
	return max(vigil, 3*d.slowestTurn()) + d.backlog()
}

// stopWhenAcknowledged matches a device that sends a message no more once it has had both
// acknowledgements in good time. treat has to give them in the end.
func stopWhenAcknowledged(treat policy) types.GomegaMatcher {
	return spec.Matcher[*device](func(d *device) *spec.Finding {
		const spoiler = "a link acknowledgement that may have been late (if the link is quicker than the rig allows for, set link.latency)"
		finding := d.confirmed(spoiler, func() (*spec.Finding, bool) {
			m := d.draw(1, treat)
			for range tries {
				copies, previous := m.copies, m.last
				if !d.keepWatch(d.watch(), func() bool { return m.copies > copies }) {
					// A quick device has no cause for another copy, unless the rig was late.
					slow := d.contact.slowest*5/4+d.Bench.ByteTime(3*frameSize) > tinymqtt.AckWait/2
					return nil, m.answeredCopy == 0 || m.answeredCopy == m.copies || slow
				}
				if m.defiant > 0 {
					return &spec.Finding{
						Expected: fmt.Sprintf("no more of %v after its link acknowledgement and PUBACK", m),
						Observed: fmt.Sprintf("copy %d, %v after the one before", m.copies, (m.last.Mid() - previous.Mid()).Round(time.Millisecond)),
					}, true
				}
			}
			return nil, false
		})
		d.overResends = d.overResends || finding != nil
		return finding
	})
}

func (d *device) noteHalfAcknowledged(what string, f fate) {
	d.readyToSend(1)
	m := d.draw(1, func(*message) fate { return f })
	// A second copy may be down to a late acknowledgement.
	if d.keepWatch(d.watch(), func() bool { return m.copies > 2 }) {
		d.Noted("it resends a message that got %s", what)
	} else {
		d.Noted("it is content with %s", what)
	}
}

// measurePace returns the mean and the shortest gap between the resends of one message. The first
// resend is left out: a free-running timer may bring it at any time.
func (d *device) measurePace() []verdict.Measurement {
	const margin = 0.95 // a TinyOS millisecond is 2.3% short
	copies := lossesInARow + 1
	if d.Bench.Latency > 0 { // more gaps make up for less certain ones
		copies = min(startsLimit, max(copies, int(2*time.Second/d.slowestTurn())))
	}
	m := d.draw(1, losingFirst(copies-1))
	if d.awaitCount(m, copies); m.copies < 3 {
		d.lacks("it did not resend twice (see %s)", resent.ID)
	}
	resends := m.starts[1:min(copies, len(m.starts))]
	total, gaps := resends[len(resends)-1].Sub(resends[0]), time.Duration(len(resends)-1)
	shortest := resends[1].Sub(resends[0])
	for i := 2; i < len(resends); i++ {
		if gap := resends[i].Sub(resends[i-1]); gap.Latest < shortest.Latest {
			shortest = gap
		}
	}
	measured := []verdict.Measurement{
		duration("mean time between resends", harness.Span{Earliest: total.Earliest / gaps, Latest: total.Latest / gaps}),
		duration("shortest time between resends", shortest),
	}
	for i := range measured {
		measured[i].Min = new(margin * d.ResendInterval.Seconds())
	}
	return measured
}

// getsThrough waits for a copy of m, which may be nil, that the rig does not lose.
func (d *device) getsThrough(m, stuck *message) *spec.Finding {
	if m != nil && d.awaitSteps(d.resendPatience(), func() int { return m.copies }, func() bool { return m.arrived }) {
		return nil
	}
	if !d.awaitCount(stuck, stuck.copies+1) {
		d.lacks("it has dropped both messages, so neither holds up the other (see %s)", resent.ID)
	}
	finding := &spec.Finding{
		Expected: fmt.Sprintf("another message to get through while %v is always lost", stuck),
		Observed: fmt.Sprintf("%d tries of that one, and none of the other", stuck.copies),
		Hint:     "a failed resend may be staying at the head of the queue",
	}
	if m != nil {
		finding.Observed = fmt.Sprintf("%d tries of that one, and only %d of %v", stuck.copies, m.copies, m)
	}
	return finding
}

// putInFlight has the device send several messages to one mote, and loses them all.
func (d *device) putInFlight() (inFlight []*message) {
	if d.Role == Node {
		for range tinymqtt.Topics + 1 { // a whole round of its sensors, and one more
			if m := d.tryDraw(1, blocked); m != nil {
				inFlight = append(inFlight, m)
			}
		}
		return inFlight
	}
	messages, mark := min(20, d.ResendBuffer/2), d.mark()
	if !d.LinkAcks {
		messages = 4
	}
	d.admit(2)
	d.ledger.policy = blockPublishes
	for i := range uint8(messages) {
		d.publish(i%2*2, i/2%tinymqtt.Topics, 1)
	}
	held := func() int {
		inFlight = d.since(mark, func(m *message) bool { return m.isQoS1() && m.isFor(subscriber) })
		return len(inFlight)
	}
	d.awaitSteps(d.resendPatience(), held, func() bool { return held() >= messages })
	return inFlight
}
