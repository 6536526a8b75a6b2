package tinymqtt

import (
	"fmt"
	"time"

	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/types"

	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// idleWatch is how long a coordinator is left alone, to see whether it speaks.
const idleWatch = 5 * time.Second

var coordinatorSessionSpecs = []spec.Case{
	// First, because only a reset makes a node a stranger again.
	spec.It("never-connected", "forwards nothing to a node that subscribes without connecting", checks(strangersUnserved), func(d *device) {
		const stranger = 5
		d.needForwarding()
		if d.star.spoke[tinymqtt.Connack][stranger] && d.Bench.Reset != nil {
			d.reboot()
		}
		d.admit(0)
		d.join(subscriber, everything(0))
		d.call(subscribe(stranger, everything(0)), d.patience()) // it is free not to answer
		p := d.publish(0, 0, 0)
		d.awaitCopies(p, subscriber)
		d.conclude()
		switch leaked := d.copyFor(stranger, p); {
		case leaked != nil && !d.contact.sawBoot:
			d.lacks("node %d may have connected before the run: add [reset] to the device file", stranger)
		case leaked != nil:
			d.Broken(spec.Finding{Expected: fmt.Sprintf("nothing for node %d, which never sent CONNECT", stranger), Observed: leaked.String()})
		case d.copyFor(subscriber, p) == nil:
			d.lacks("it did not forward to the node that had connected either (see %s)", routed.ID)
		}
	}),

	spec.It("connect", "answers CONNECT from each of the 8 nodes", checks(connectAnswered), func(d *device) {
		for _, id := range allNodes {
			Expect(d).To(answer(connect(id)))
		}
	}),

	spec.It("connect-again", "answers CONNECT from a node that is connected", checks(connectAnswered), func(d *device) {
		for _, id := range []uint8{2, 2, 2, 7, 7} {
			Expect(d).To(answer(connect(id)))
		}
	}),

	spec.It("subscribe", "answers SUBSCRIBE from each of the 8 nodes, whatever the masks", checks(subscribeAnswered), func(d *device) {
		for id, mask := range d.Random.Perm(tinymqtt.Nodes) {
			d.admit(uint8(id))
			s := tinymqtt.Subscription{TopicMask: uint8(mask), QoSMask: uint8(mask & d.Random.IntN(8))}
			if n := d.star.nodes[id]; n.subscribed && n.subscription == s { // a repeat is the next case
				s.QoSMask ^= 1
			}
			Expect(d).To(answer(subscribe(uint8(id), s)))
		}
	}),

	spec.It("subscribe-again", "answers a SUBSCRIBE that is repeated", checks(subscribeAnswered), func(d *device) {
		d.admit(3)
		for range 3 {
			Expect(d).To(answer(subscribe(3, tinymqtt.Subscription{TopicMask: 0b101, QoSMask: 0b100})))
		}
	}),

	spec.It("lost-answers", "sends a CONNACK or SUBACK once, even if it is lost", checks(answersOnce), func(d *device) {
		d.conclude()
		d.ledger.policy = blocked
		mark, requests := d.mark(), []tinymqtt.Message{connect(4), subscribe(4, everything(0))}
		var asked []int
		for _, request := range requests {
			got, e := d.ask(request)
			if got == nil {
				d.lacks("it does not answer %v", request)
			}
			asked = append(asked, e.sent)
		}
		d.dwell(max(vigil, 2*d.lull()))
		for i, request := range requests {
			if got := d.since(mark, answerTo(request)); len(got) > asked[i] {
				d.Broken(spec.Finding{Expected: fmt.Sprintf("one %v for each %v", got[0].Code, request.Code), Observed: fmt.Sprintf("%d for %d", len(got), asked[i])})
			}
		}
	}),

	spec.It("left-alone", "stays silent when no node speaks", checks(passive), func(d *device) {
		d.arrange(subscriptions{subscriber: everything(0), 2: everything(0)})
		d.publish(0, 0, 0)
		d.conclude()
		d.listen(d.Bench.Grace)
		mark := d.mark()
		var spoken *message
		if d.keepWatch(idleWatch, d.finder(mark, func(*message) bool { return true }, &spoken)) {
			d.Broken(spec.Finding{Expected: fmt.Sprintf("silence for %v", idleWatch), Observed: spoken.String()})
		}
	}),
}

// answer matches a coordinator that answers a CONNECT or SUBSCRIBE the first time.
func answer(request tinymqtt.Message) types.GomegaMatcher {
	return spec.Matcher[*device](func(d *device) *spec.Finding {
		want := tinymqtt.Message{Code: request.Code + 1, NodeID: request.NodeID}
		finding := &spec.Finding{Expected: fmt.Sprintf("%v in answer to %v", want, request)}
		mark := d.mark()
		switch got, e := d.ask(request); {
		case got == nil:
			d.sync()
			finding.Observed = fmt.Sprintf("none in %d tries, though it answers the marker that follows", e.sent)
		case got.NodeID != want.NodeID:
			finding.Observed, finding.Hint = got.String(), "node_id is the node's address less one"
			finding.Bytes = d.payloads(want, got.Message)
		case e.missed > 0:
			finding.Observed, finding.Hint = fmt.Sprintf("one only after %d tries", e.sent), "if it is just slow, raise timing.reply"
			if d.Bench.Grace > 0 && d.answeredEvery(request, mark, e.sent) {
				return nil
			}
		default:
			return nil
		}
		return finding
	})
}

// answeredEvery tells a device that a busy host held up once from one that drops requests, or is
// always slow: it has answered each try in the end, and answers the next in time.
func (d *device) answeredEvery(request tinymqtt.Message, mark, sent int) bool {
	if !d.within(d.patience(), func() bool { return len(d.since(mark, answerTo(request))) >= sent }) {
		return false
	}
	return d.confirmed(looseTiming, func() (*spec.Finding, bool) {
		if _, e := d.ask(request); e.missed > 0 {
			return &spec.Finding{}, true
		}
		return nil, true
	}) == nil
}
