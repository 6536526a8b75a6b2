package tinymqtt

import (
	"fmt"
	"math/bits"
	"slices"

	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/types"

	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var routingSpecs = []spec.Case{
	spec.It("all-masks", "forwards each topic to its subscribers alone, with all 8 masks in use", checks(routed), func(d *device) {
		d.needValuesKept()
		masks := d.Random.Perm(tinymqtt.Nodes)
		for round := range uint8(3) {
			level, wanted := round%2, subscriptions{}
			if !d.LinkAcks { // it would resend each copy for ever
				level = 0
			}
			for _, id := range allNodes {
				mask := uint8(masks[(id+3*round)%tinymqtt.Nodes])
				wanted[id] = tinymqtt.Subscription{TopicMask: mask, QoSMask: mask * level}
			}
			d.arrange(wanted)
			Expect(d).To(route(wanted, level, round, round+4))
		}
	}),

	spec.It("qos-bit-alone", "takes a QoS bit without its topic bit for no subscription", checks(routed), func(d *device) {
		d.needValuesKept()
		wanted := subscriptions{2: {TopicMask: 0b010, QoSMask: 0b101}, 3: {TopicMask: 0, QoSMask: 0b111}, 4: everything(0)}
		d.arrange(wanted)
		Expect(d).To(route(wanted, 0, 0))
	}),

	spec.It("own-message", "may or may not send a publisher its own message", checks(routed), func(d *device) {
		d.needForwarding()
		d.arrange(subscriptions{subscriber: everything(0), 2: everything(0)})
		p := d.publish(2, 0, 0)
		d.awaitCopies(p, subscriber)
		d.conclude()
		if d.copyFor(2, p) != nil {
			d.Noted("a publisher that subscribes to its own topic gets its message back")
		} else {
			d.Noted("a publisher does not get its own message back")
		}
	}),

	spec.It("content", "forwards the publisher's node_id, topic and value", checks(contentKept), func(d *device) {
		if !d.star.forwards {
			d.needForwarding()
		}
		d.arrange(subscriptions{subscriber: everything(0)})
		compared := 0
		for i, publisher := range []uint8{0, 2, 3, 4, 5, 6, 7} {
			d.admit(publisher)
			p, got := d.forwarded(d.compose(publisher, uint8(i%tinymqtt.Topics), 0))
			if got == nil { // TMQ-RTE-1's business
				continue
			}
			compared++
			if got.NodeID != p.NodeID || got.Topic != p.Topic || got.Value != p.Value {
				want := got.Message
				want.NodeID, want.Topic, want.Value = p.NodeID, p.Topic, p.Value
				d.Broken(spec.Finding{
					Expected: fmt.Sprintf("node_id=%d topic=%d value=%d", p.NodeID, p.Topic, p.Value), Observed: got.String(), Hint: contentHint(p, got),
					Bytes: d.payloads(want, got.Message),
				})
			}
		}
		if compared < 2 {
			d.lacks("it forwards too little to compare (see %s)", routed.ID)
		}
	}),

	spec.It("qos-of-copies", "gives each copy the QoS in its subscriber's mask", checks(subscribersQoS), func(d *device) {
		d.needForwarding()
		wanted := subscriptions{1: {TopicMask: 0b111, QoSMask: 0b101}, 2: {TopicMask: 0b111, QoSMask: 0b010}, 3: {TopicMask: 0b111, QoSMask: 0b001}}
		d.arrange(wanted)
		for i := range uint8(2 * tinymqtt.Topics) {
			p := d.publish(0, i/2, i%2)
			d.awaitCopies(p, 1, 2, 3)
			for id := uint8(1); id <= 3; id++ {
				level, _ := wanted[id].Wants(p.Topic)
				if got := d.copyFor(id, p); got == nil {
					d.lacks("node %d got no copy to look at (see %s)", id, routed.ID)
				} else if got.QoS != level {
					d.Broken(spec.Finding{
						Expected: fmt.Sprintf("qos=%d for node %d, whose QoS mask is %03b, when the publisher's is %d", level, id, wanted[id].QoSMask, p.QoS),
						Observed: got.String(),
					})
				}
			}
		}
	}),

	spec.It("new-subscription", "drops a node's old masks for its new ones", checks(resubscribed), func(d *device) {
		d.needForwarding()
		d.star.replaces = new(false)
		d.arrange(nil)
		wrong := d.resubscribe()
		if wrong == nil {
			d.star.replaces = new(true)
			return
		}
		if wrong.unanswered {
			d.lacks("it does not answer a second SUBSCRIBE (see %s)", subscribeAnswered.ID)
		}
		if d.Bench.Reset != nil {
			d.reboot()
			d.arrange(subscriptions{subscriber: wrong.subscription})
			if d.misserved(wrong.subscription) != "" {
				d.lacks("it gets a first subscription wrong too (see %s and %s)", routed.ID, subscribersQoS.ID)
			}
		}
		d.Broken(spec.Finding{Expected: fmt.Sprintf("copies as in the latest %v", subscribe(subscriber, wrong.subscription)), Observed: wrong.observed})
	}),
}

// route matches a coordinator that forwards each topic, from each publisher, to the right nodes.
func route(wanted subscriptions, level uint8, publishers ...uint8) types.GomegaMatcher {
	return spec.Matcher[*device](func(d *device) *spec.Finding {
		due := func(p publication) []uint8 {
			return slices.DeleteFunc(slices.Clone(allNodes), func(id uint8) bool { _, ok := wanted[id].Wants(p.Topic); return !ok || id == p.NodeID })
		}
		var sent []publication
		for _, publisher := range publishers {
			for topic := range uint8(tinymqtt.Topics) {
				p := d.publish(publisher, topic, level)
				d.awaitCopies(p, due(p)...)
				sent = append(sent, p)
			}
		}
		d.conclude()
		for _, p := range sent {
			got := slices.DeleteFunc(slices.Clone(allNodes), func(id uint8) bool { return id == p.NodeID || d.copyFor(id, p) == nil })
			if !slices.Equal(got, due(p)) {
				return &spec.Finding{Expected: fmt.Sprintf("%v to reach the nodes %d", p.Message, due(p)), Observed: fmt.Sprintf("copies for the nodes %d", got)}
			}
		}
		return nil
	})
}

// forwarded publishes m, and returns the next thing that the subscriber is sent, however mangled.
func (d *device) forwarded(m tinymqtt.Message) (publication, *message) {
	p := d.deliver(m)
	forSubscriber := func(m *message) bool { return m.Code == tinymqtt.Publish && m.isFor(subscriber) }
	got := d.next(p.mark, d.patience(), forSubscriber)
	if got != nil && got.Value != p.Value { // it may be a late copy of an earlier message
		if right := d.next(p.mark, d.patience(), func(m *message) bool { return forSubscriber(m) && p.isCopy(m) }); right != nil {
			return p, right
		}
	}
	return p, got
}

func contentHint(p publication, got *message) string {
	switch {
	case got.NodeID != p.NodeID && got.isFor(got.NodeID):
		return "in a PUBLISH, node_id is the publisher and not the receiver"
	case got.Value != p.Value && got.Value<<1|uint16(got.QoS) == bits.ReverseBytes16(p.Value<<1|uint16(p.QoS)):
		return "it writes the last two bytes little-endian"
	}
	return ""
}

// A wrongChange is a second or later subscription that a coordinator did not go by.
type wrongChange struct {
	subscription tinymqtt.Subscription
	observed     string
	unanswered   bool
}

// resubscribe sets and clears each bit of one node's masks.
func (d *device) resubscribe() *wrongChange {
	d.admit(subscriber)
	for _, s := range []tinymqtt.Subscription{
		everything(1), {TopicMask: 0b011}, {TopicMask: 0b110, QoSMask: 0b100}, {}, {TopicMask: 0b001, QoSMask: 0b001},
	} {
		if answer, _ := d.ask(subscribe(subscriber, s)); answer == nil {
			return &wrongChange{unanswered: true}
		}
		if observed := d.misserved(s); observed != "" {
			return &wrongChange{subscription: s, observed: observed}
		}
	}
	return nil
}

// misserved says how the subscriber's copies differ from what s asks for, if they do. Each is
// published at the QoS that s asks for, which keeps TMQ-RTE-3 out of it.
func (d *device) misserved(s tinymqtt.Subscription) string {
	var sent []publication
	for topic := range uint8(tinymqtt.Topics) {
		level, wanted := s.Wants(topic)
		sent = append(sent, d.publish(0, topic, level))
		if wanted {
			d.awaitCopies(sent[topic], subscriber)
		}
	}
	d.conclude()
	for _, p := range sent {
		_, wanted := s.Wants(p.Topic)
		if got := d.copyFor(subscriber, p); got == nil && wanted {
			return fmt.Sprintf("no copy of topic %d", p.Topic)
		} else if got != nil && (!wanted || got.QoS != p.QoS) {
			return got.String()
		}
	}
	return ""
}
