package tinymqtt

import (
	"fmt"
	"slices"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var pubackSpecs = []spec.Case{
	spec.It("puback", "answers a QoS 1 PUBLISH with the matching PUBACK", checks(pubackSent), func(d *device) {
		d.ready()
		for i := range uint8(6) {
			publisher, topic := []uint8{0, 2, 3, 5, 6, 7}[i], i%tinymqtt.Topics
			if d.Role == Coordinator {
				d.admit(publisher)
			} else if _, ok := d.hub.subscription.Wants(topic); !ok {
				topic = d.hub.topic()
			}
			Expect(d.pubackFor(d.publish(publisher, topic, 1))).To(spec.BeUnblemished())
		}
	}),

	spec.It("puback-again", "acknowledges a repeated PUBLISH again", checks(pubackSent, linkAcks), func(d *device) {
		d.ready()
		m := d.compose(0, d.hub.topic(), 1)
		for try := range 3 {
			finding := d.pubackFor(d.deliver(m))
			if finding != nil && try > 0 {
				finding.Hint = "a repeat means that the PUBACK was lost, so it needs another"
			}
			Expect(finding).To(spec.BeUnblemished())
			d.settle()
		}
	}),

	spec.It("link-ack", "acknowledges a QoS 1 PUBLISH on the link when asked to", checks(pubackSent, linkAcks), func(d *device) {
		d.ready()
		for _, sequence := range []uint8{0, 0x7d, tinymqtt.Flag, 0xff} {
			d.sequence, d.contact.ignoresLinkAcks = sequence-1, false
			if p := d.publish(0, d.hub.topic(), 1); !p.linkAcked || !d.linkAcked[sequence] {
				d.Broken(spec.Finding{Expected: fmt.Sprintf("a link acknowledgement (43) for the frame (44) with sequence number %d", sequence), Observed: d.describe(nil)})
			}
		}
	}),

	spec.It("no-puback", "sends no PUBACK for a QoS 0 PUBLISH", checks(noPubackAt0), func(d *device) {
		d.ready()
		if !d.contact.sendsPuback {
			d.lacks("it sends none for QoS 1 either (see %s)", pubackSent.ID)
		}
		var sent []publication
		for range 2 {
			sent = append(sent, d.publish(0, d.hub.topic(), 0))
			d.dwell(d.lull())
		}
		d.conclude()
		for _, p := range sent {
			if wrong := d.since(p.mark, p.isPuback); len(wrong) > 0 {
				d.Broken(spec.Finding{Expected: "no answer to " + p.String(), Observed: wrong[0].String()})
			}
		}
	}),

	spec.It("puback-resent", "resends a PUBACK that is lost", checks(pubackResent), func(d *device) {
		const losses = 3
		d.ready()
		d.ledger.policy = losingFirst(losses)
		puback := d.next(d.publish(0, 0, 1).mark, d.patience(), is(tinymqtt.Puback))
		if puback == nil {
			d.lacks("it sends no PUBACK (see %s)", pubackSent.ID)
		}
		if !d.awaitCount(puback, losses+1) {
			finding := spec.Finding{Expected: fmt.Sprintf("%v again after each of %d losses", puback, losses), Observed: d.describeCopies(puback)}
			if d.LinkAcks && !puback.wantsAck {
				finding.Hint = "it does not ask for a link acknowledgement (frame 44), so it cannot know"
			}
			d.Broken(finding)
		}
		d.recordGaps(puback)
	}),
}

// pubackFor waits for the right PUBACK, and says what came in its place.
func (d *device) pubackFor(p publication) *spec.Finding {
	want := tinymqtt.Message{Code: tinymqtt.Puback, NodeID: p.NodeID, Topic: p.Topic, PublishID: p.PublishID}
	if d.Role == Node {
		want.NodeID = uint8(d.hub.address-1) % tinymqtt.Nodes
	}
	right := func(m *message) bool {
		ownID := m.NodeID == want.NodeID || d.Role == Node && d.hub.isOwn(m.NodeID)
		return p.isPuback(m) && m.Topic == want.Topic && ownID
	}
	if got := d.next(p.mark, d.patience(), right); got != nil {
		return nil
	}
	finding := &spec.Finding{Expected: fmt.Sprintf("%v in answer to %v", want, p.Message)}
	others := d.since(p.mark, is(tinymqtt.Puback))
	if len(others) == 0 {
		finding.Observed = "no PUBACK"
		d.sync()
		return finding
	}
	got := others[max(0, slices.IndexFunc(others, p.isPuback))]
	if finding.Observed, finding.Bytes = got.String(), d.payloads(want, got.Message); d.Role == Node && got.NodeID == p.NodeID {
		finding.Hint = "a node puts its own node_id in a PUBACK, not the publisher's"
	}
	return finding
}
