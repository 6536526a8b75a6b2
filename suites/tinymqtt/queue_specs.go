package tinymqtt

import (
	"fmt"
	"time"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// These are about several messages in flight at once.
var queueSpecs = []spec.Case{
	spec.It("later-acks", "goes on resending one message when a later one is acknowledged", checks(resent, sendsAt(1)), func(d *device) {
		d.readyToResend()
		d.emptyQueue()
		stuck := d.draw(1, blocked)
		if later := d.tryDraw(1, nil); later == nil {
			d.lacks("it sends nothing else while one message is always lost (see %s)", takesTurns.ID)
		}
		if !d.awaitCount(stuck, stuck.copies+2) {
			d.Broken(spec.Finding{
				Expected: fmt.Sprintf("%v again, since only the message after it was acknowledged", stuck), Observed: d.describeCopies(stuck),
				Hint: "it may take one acknowledgement for that of all earlier messages too",
			})
		}
	}),

	spec.It("acknowledged-burst", "resends no copy that is acknowledged in time, however many it sends together", checks(resendsEnd, plays(Coordinator), linkAcks), func(d *device) {
		d.readyToSend(1)
		wanted := subscriptions{}
		for _, id := range allNodes[1:] {
			wanted[id] = everything(1)
		}
		d.arrange(wanted)
		d.needAllServed(allNodes[1:]...)
		Expect(d.confirmed(looseTiming, func() (*spec.Finding, bool) {
			d.conclude()
			p := d.publish(0, 0, 1)
			d.awaitCopies(p, allNodes[1:]...)
			d.listen(d.lull())
			for _, m := range d.since(p.mark, p.isCopy) {
				if m.defiant > 0 {
					return &spec.Finding{
						Expected: fmt.Sprintf("no more of %v after its link acknowledgement and PUBACK", m), Observed: fmt.Sprintf("%d copies", m.copies),
						Hint: "it may start its wait for the acknowledgement before the frame has left",
					}, true
				}
			}
			return nil, true
		})).To(spec.BeUnblemished())
	}),

	// A node makes its messages too far apart for this to show. The pace of one message is the finer measure.
	spec.It("pace-of-queue", "waits resend_interval between the resends of different messages too", checks(paced, plays(Coordinator)), func(d *device) {
		d.readyToResend()
		messages := min(8, d.ResendBuffer/2)
		if !d.LinkAcks {
			messages = 4
		}
		Expect(d.confirmed(looseTiming, func() (*spec.Finding, bool) {
			d.emptyQueue()
			var resends []harness.Span
			d.ledger.policy = blockPublishes
			for range messages {
				d.deliverAs(d.compose(0, 0, 0), true)
			}
			d.ledger.policy = func(m *message) fate {
				if m.isQoS1() && m.copies > 1 {
					resends = append(resends, m.last)
				}
				return blockPublishes(m)
			}
			if !d.awaitSteps(d.resendPatience(), func() int { return len(resends) }, func() bool { return len(resends) > 2*messages }) {
				d.lacks("it did not keep resending %d messages that it was given at QoS 0 for a subscriber at QoS 1 (see %s and %s)", messages, subscribersQoS.ID, resent.ID)
			}
			mean := resends[len(resends)-1].Sub(resends[0]).Latest / time.Duration(len(resends)-1)
			if mean >= d.ResendInterval*95/100 { // a TinyOS millisecond is 2.3% short
				return nil, true
			}
			return &spec.Finding{
				Expected: fmt.Sprintf("%v or more between resends, with %d messages to resend", d.ResendInterval, messages),
				Observed: fmt.Sprintf("%v on average", mean.Round(100*time.Microsecond)), Hint: "the interval is for the queue as a whole, not for each message",
			}, true
		})).To(spec.BeUnblemished())
	}),
}
