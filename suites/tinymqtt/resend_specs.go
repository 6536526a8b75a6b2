package tinymqtt

import (
	"fmt"
	"slices"
	"strings"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// lossesInARow is how many a device has to resend through.
const lossesInARow = 5

var resendSpecs = []spec.Case{
	spec.It("resend", "resends a lost QoS 1 PUBLISH, unchanged, 5 times running", checks(resent, sendsAt(1)), func(d *device) {
		d.readyToSend(1)
		probe := d.probeResending()
		d.recordGaps(probe.message)
		Expect(probe.finding).To(spec.BeUnblemished())
	}),

	spec.It("stale-acks", "does not take a repeat of one message's acknowledgements for another's", checks(resent, sendsAt(1)), func(d *device) {
		d.readyToResend()
		earlier := d.draw(1, nil)
		d.drain()
		m := d.draw(1, blocked)
		d.Remark("repeating the acknowledgements of the message before")
		d.acknowledge(earlier, fate{noLinkAck: earlier.sequence == m.sequence, noPuback: earlier.PublishID == m.PublishID})
		if !d.awaitCount(m, 4) {
			d.Broken(spec.Finding{
				Expected: fmt.Sprintf("%v again, since only the message before it was acknowledged", m), Observed: d.describeCopies(m),
				Hint: "it may not be matching a link acknowledgement by its sequence number, or a PUBACK by its publish_id",
			})
		}
	}),

	spec.It("acknowledged", "sends a QoS 1 PUBLISH no more once it is acknowledged", checks(resendsEnd, sendsAt(1), linkAcks), func(d *device) {
		d.readyToSend(1)
		Expect(d).To(stopWhenAcknowledged(nil))
	}),

	spec.It("acknowledged-late", "stops resending when the acknowledgements come after losses and delays", checks(resendsEnd, sendsAt(1), linkAcks), func(d *device) {
		d.readyToResend()
		Expect(d).To(stopWhenAcknowledged(func(m *message) fate {
			if m.copies == 2 {
				return fate{delay: 2 * d.slowestTurn()}
			}
			return fate{lost: m.copies < 4}
		}))
	}),

	spec.It("link-ack-alone", "may or may not stop at a link acknowledgement with no PUBACK", checks(resendsEnd, sendsAt(1), linkAcks), func(d *device) {
		d.noteHalfAcknowledged("a link acknowledgement and no PUBACK", fate{noPuback: true})
	}),

	spec.It("puback-alone", "may or may not stop at a PUBACK with no link acknowledgement", checks(resendsEnd, sendsAt(1), linkAcks), func(d *device) {
		d.noteHalfAcknowledged("a PUBACK and no link acknowledgement", fate{noLinkAck: true})
	}),

	spec.It("lost-at-qos-0", "does not resend a lost QoS 0 PUBLISH", checks(sentOnceAt0, sendsAt(0)), func(d *device) {
		d.readyToSend(0)
		m := d.draw(0, blocked)
		d.keepWatch(d.watch(), func() bool { return m.copies > 1 })
		if m.copies > 1 {
			d.Broken(spec.Finding{Expected: m.String() + " once", Observed: "that it came again"})
		}
	}),

	spec.It("pace", "waits resend_interval or longer between resends", checks(paced, sendsAt(1)), func(d *device) {
		d.readyToResend()
		var gaps []verdict.Measurement
		finding := d.confirmed(looseTiming, func() (*spec.Finding, bool) {
			if !d.emptyQueue() {
				d.lacks("needs an empty resend queue, which through a radio bridge (link_acks = false) only a reset gives: add [reset] to the device file")
			}
			gaps = d.measurePace()
			if shortest, _ := judged(gaps[1]); shortest != nil {
				return shortest, true
			}
			gaps[1].Min = nil // one gap is too short to pass on where the link has latency
			return judged(gaps[0])
		})
		for _, m := range gaps {
			d.Record(m)
		}
		Expect(finding).To(spec.BeUnblemished())
	}),

	spec.It("blocked-message", "gets a message through behind one that is always lost", checks(takesTurns, sendsAt(1)), func(d *device) {
		d.readyToResend()
		d.emptyQueue()
		stuck := d.draw(1, blocked)
		d.awaitCount(stuck, 2)
		Expect(d.getsThrough(d.tryDraw(1, losingFirst(2)), stuck)).To(spec.BeUnblemished())
	}),

	spec.It("blocked-subscriber", "serves the other subscribers while one never answers", checks(takesTurns, plays(Coordinator)), func(d *device) {
		d.readyToResend()
		d.arrange(subscriptions{1: everything(1), 2: everything(1), 3: everything(1)})
		d.needAllServed(1, 2, 3)
		const deaf = 2
		var order []string
		mark := d.mark()
		d.ledger.policy = func(m *message) fate {
			if m.Code != tinymqtt.Publish {
				return fate{}
			}
			if len(order) < 12 {
				order = append(order, fmt.Sprint(m.to-1))
			}
			return fate{lost: m.isFor(deaf) || m.copies <= 2}
		}
		for range 2 {
			p := d.publish(0, 0, 1)
			d.awaitCopies(p, 1, 2, 3)
			stuck := d.since(mark, (*message).isQoS1)
			if i := slices.IndexFunc(stuck, func(m *message) bool { return m.isFor(deaf) }); i >= 0 {
				stuck = stuck[i:]
			} else if len(stuck) == 0 {
				d.lacks("it forwarded nothing at QoS 1")
			}
			for _, id := range []uint8{1, 3} {
				Expect(d.getsThrough(d.copyFor(id, p), stuck[0])).To(spec.BeUnblemished())
			}
		}
		d.Say("with node %d deaf, and two tries lost for each of the others, it tried the nodes in the order %s", deaf, strings.Join(order, " "))
	}),

	spec.It("ids-in-flight", "gives each unacknowledged message its own publish_id", checks(idsDiffer, sendsAt(1)), func(d *device) {
		d.readyToSend(1)
		d.needStableCopies()
		inFlight := d.putInFlight()
		if len(inFlight) < 2 {
			d.lacks("it never had two messages in flight (see %s)", takesTurns.ID)
		}
		for i, m := range inFlight {
			clashes := func(other *message) bool {
				return other.PublishID == m.PublishID && (other.Value != m.Value || other.Topic != m.Topic)
			}
			if j := slices.IndexFunc(inFlight[:i], clashes); j >= 0 {
				d.Broken(spec.Finding{Expected: "different publish_ids", Observed: fmt.Sprintf("%v while %v was unacknowledged", m, inFlight[j].Message)})
			}
		}
		d.Record(count("messages in flight", len(inFlight)))
	}),
}
