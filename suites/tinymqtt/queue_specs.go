package tinymqtt

import (
	"fmt"
	"time"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var queueSpecs = []spec.Case{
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
