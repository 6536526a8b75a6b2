package tinymqtt

import (
	"fmt"
	"slices"
	"time"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	lossRate = 0.3
	// lossyMessages is how many the rig publishes through that loss, and mostRepeats how many times
	// over one can reach the device.
	lossyMessages, mostRepeats = 32, 3
	// overflow is how many messages more than its resend_buffer a coordinator is given.
	overflow = 12
	// mostForOneNode leaves a subscriber's messages enough publish_ids, and the rig enough values.
	mostForOneNode = 200
)

var loadSpecs = []spec.Case{
	spec.It("overflow", "discards no more than it must from a full buffer, and carries on", checks(bufferHolds, linkAcks), func(d *device) {
		Expect(d.fillAndRelease(d.ResendBuffer + overflow)).To(spec.BeWithinLimits(
			"its buffer may be smaller than the device file's resend_buffer, or lose more than one message for each that does not fit"))
		d.drain()
		if m := d.tryDraw(1, losingFirst(2)); m == nil || !d.awaitCount(m, 3) {
			d.Broken(spec.Finding{Expected: "a new message to be forwarded and resent after the overflow", Observed: d.describe(nil)})
		}
	}),

	spec.It("full-buffer", "keeps resend_buffer messages until they can be delivered", checks(bufferHolds, linkAcks), func(d *device) {
		if d.star.keptUnbroken >= d.ResendBuffer { // filling a buffer is slow
			d.Say("in the overflow, it delivered all of the first %d copies", d.star.keptUnbroken)
			return
		}
		Expect(d.fillAndRelease(d.ResendBuffer)).To(spec.BeWithinLimits("its buffer may be smaller than the device file's resend_buffer"))
	}),

	spec.It("lossy-forwarding", "gets every message to every subscriber at 30% loss", checks(lossesMadeUp, plays(Coordinator), linkAcks), func(d *device) {
		d.needForwarding()
		subscribers := []uint8{1, 3, 6}
		if d.ResendBuffer < 64 {
			subscribers = subscribers[:1]
		}
		wanted := subscriptions{}
		for _, id := range subscribers {
			wanted[id] = everything(1)
		}
		d.arrange(wanted)
		d.admit(2)
		d.needAllServed(subscribers...)
		loss, messages := d.losePackets(), 0
		for round := 0; messages < lossyMessages; round++ {
			sent := d.publishThroughLoss(loss, uint8(round%2*2), len(subscribers)+1)
			messages += len(sent)
			for _, p := range sent {
				if !d.reachesAll(p, subscribers) {
					missed := slices.DeleteFunc(subscribers, func(id uint8) bool { return d.hasArrived(p, id) })
					d.sync()
					d.Broken(spec.Finding{Expected: fmt.Sprintf("%v to reach each subscriber", p.Message), Observed: fmt.Sprintf("that it never reached the nodes %d", missed)})
				}
			}
		}
		loss.record(d, messages*len(subscribers))
	}),

	spec.It("lossy-publishing", "gets every measurement to the coordinator at 30% loss", checks(lossesMadeUp, plays(Node), sendsAt(1), linkAcks), func(d *device) {
		d.readyToSend(1)
		d.needStableCopies()
		loss, mark := d.losePackets(), d.mark()
		for drawn, lostAtFirst := 0, 0; drawn < 6 || lostAtFirst < 2 && drawn < 60; drawn++ {
			if !d.draw(1, nil).arrived {
				lostAtFirst++
			}
		}
		published := d.since(mark, (*message).isQoS1)
		for _, m := range published {
			if !d.awaitSteps(d.resendPatience(), func() int { return m.copies }, func() bool { return m.arrived }) {
				d.Broken(spec.Finding{Expected: m.String() + " to get through", Observed: d.describeCopies(m)})
			}
		}
		loss.record(d, len(published))
	}),

	spec.It("lossy-receiving", "acknowledges every message that it is forwarded at 30% loss", checks(lossesMadeUp, plays(Node), linkAcks), func(d *device) {
		d.ready()
		if d.pubackFor(d.publish(0, d.hub.topic(), 1)) != nil {
			d.lacks("its PUBACK is wrong even with no loss (see %s)", pubackSent.ID)
		}
		loss, messages := d.losePackets(), 0
		for messages < lossyMessages {
			for _, p := range d.publishThroughLoss(loss, 0, 2) { // a PUBACK, and room for its own measurements
				messages++
				// A PUBACK may have to wait behind others that it has not tried yet either.
				if d.next(p.mark, d.resendPatience()+time.Duration(loss.held)*d.slowestTurn(), p.isPuback) == nil {
					d.Broken(spec.Finding{Expected: "a PUBACK for " + p.String(), Observed: d.describe(nil)})
				}
			}
		}
		loss.record(d, messages)
	}),
}

// fillAndRelease has a coordinator keep so many copies for nodes that are deaf, and counts those
// that come once they can hear. The rig publishes at QoS 0, so that no PUBACK takes up room.
func (d *device) fillAndRelease(copies int) verdict.Measurement {
	if d.readyToResend(); d.overResends {
		d.lacks("messages that were acknowledged take up room in its buffer (see %s)", resendsEnd.ID)
	}
	control, forwarded := d.forwarded(d.compose(0, 0, 0))
	if forwarded == nil || forwarded.QoS != 1 {
		d.lacks("it does not forward a QoS 0 message at its subscriber's QoS 1 (see %s)", subscribersQoS.ID)
	}
	d.conclude()
	width, room := (copies+mostForOneNode-1)/mostForOneNode, d.ResendBuffer
	// One that breaks TMQ-QOS-2 needs a place for its PUBACK. Each is waited for, so few are best.
	pubacks := len(d.since(control.mark, is(tinymqtt.Puback))) > 0
	if pubacks {
		width, room = tinymqtt.Nodes-1, room-1
	}
	wanted := subscriptions{subscriber: everything(1)}
	for id := 2; id <= width; id++ {
		wanted[uint8(id)] = tinymqtt.Subscription{TopicMask: 1, QoSMask: 1}
	}
	if d.arrange(wanted); width > 1 {
		d.needAllServed(allNodes[1 : width+1]...)
	}
	d.drain()

	mark, stalled := d.mark(), d.stallWatch()
	var values []uint16
	// An earlier message that a late acknowledgement left in its queue must be let out.
	d.ledger.policy = func(m *message) fate {
		return fate{lost: m.Code == tinymqtt.Publish && slices.Contains(values, m.Value)}
	}
	var due [][2]uint16 // the address and the value of each copy
	for left := copies; left > 0; {
		m, reaches := d.compose(0, 0, 0), width
		if left < width {
			m.Topic, reaches = 1, 1
		}
		values = append(values, m.Value)
		if p := d.deliverAs(m, true); pubacks { // otherwise the link acknowledgement paces the rig
			d.next(p.mark, d.patience()+2*time.Duration(copies-left)*d.slowestTurn(), is(tinymqtt.Puback))
		}
		left -= reaches
		for _, id := range allNodes[1 : 1+reaches] {
			due = append(due, [2]uint16{tinymqtt.NodeAddress(id), m.Value})
		}
	}
	// A copy may wait elsewhere for its first try, and need the buffer only once that has failed.
	for tried := 0; tried < copies; {
		seen := d.mark()
		if !d.within(d.patience()+4*d.slowestTurn(), func() bool { return d.mark() > seen }) {
			break
		}
		tried = len(d.since(mark, is(tinymqtt.Publish)))
	}
	d.listen(d.lull() + d.slowestTurn())
	d.Remark("the subscribers can hear again")
	delivered := map[[2]uint16]bool{}
	d.ledger.policy = func(m *message) fate {
		if m.Code == tinymqtt.Publish && slices.Contains(values, m.Value) && int(m.to) <= width+1 && m.to > 1 {
			delivered[[2]uint16{m.to, m.Value}] = true
		}
		return fate{}
	}
	for len(delivered) < copies {
		patience := d.resendPatience() + d.slowestTurn()
		if len(delivered) >= room { // the rest are not owed
			patience = d.lull() + d.slowestTurn()
		}
		if before := len(delivered); !d.within(patience, func() bool { return len(delivered) > before }) {
			break
		}
	}
	d.sync()
	if len(delivered) < room && stalled() {
		d.Inconclusive("%d of %d copies came, but the host stalled for much of the time, so repeats may have taken up room", len(delivered), room)
	}
	d.Record(count("copies to keep", copies))
	d.star.keptUnbroken = copies
	if lost := slices.IndexFunc(due, func(c [2]uint16) bool { return !delivered[c] }); lost >= 0 {
		d.star.keptUnbroken = lost
		d.Say("of %d copies, the earliest that it discarded was number %d", copies, lost+1)
	}
	kept := count("copies delivered", len(delivered))
	kept.Min = new(float64(room))
	return kept
}

// loss is a link that loses each packet and each acknowledgement at a seeded rate.
type loss struct {
	lose          func() bool
	packets, lost int
	// held is the most that the device can have been given to keep since its queue was last empty.
	held int
}

func (d *device) losePackets() *loss {
	l := &loss{}
	l.lose = func() bool {
		lost := d.Random.Float64() < lossRate
		if l.packets++; lost {
			l.lost++
		}
		return lost
	}
	d.ledger.policy = l.policy
	return l
}

func (l *loss) policy(m *message) fate {
	if l.lose() {
		return fate{lost: true}
	}
	return fate{noLinkAck: m.wantsAck && l.lose(), noPuback: m.isQoS1() && l.lose()}
}

func (l *loss) record(d *device, delivered int) {
	d.Record(count("messages delivered", delivered))
	d.Record(count("packets", l.packets))
	d.Record(count("packets lost", l.lost))
}

// publishThroughLoss sends a burst as a mote would. A message that is lost, or whose link
// acknowledgement is, goes to the tail, so the device sees repeats and a changed order. Each
// may take so many places in its buffer, which is never let overflow.
func (d *device) publishThroughLoss(l *loss, publisher uint8, places int) (sent []publication) {
	burst := min(4, d.ResendBuffer/(mostRepeats*places))
	if l.held+burst*mostRepeats*places > d.ResendBuffer {
		d.drain()
		d.ledger.policy, l.held = l.policy, 0
	}
	var queue []tinymqtt.Message
	deliveries := map[tinymqtt.Message]int{}
	for i := range uint8(burst) {
		topic := i % tinymqtt.Topics
		if d.Role == Node {
			topic = d.hub.topic()
		}
		queue = append(queue, d.compose(publisher, topic, 1))
		sent = append(sent, publication{Message: queue[i], mark: d.mark()})
	}
	for ; len(queue) > 0; queue = queue[1:] {
		m := queue[0]
		if l.lose() {
			d.Remark("lost on the way to the device: %v", m)
			queue = append(queue, m)
			continue
		}
		d.deliver(m)
		l.held += places
		if deliveries[m]++; deliveries[m] < mostRepeats && l.lose() {
			d.Remark("its link acknowledgement is lost")
			queue = append(queue, m)
		}
		d.listen(d.ResendInterval)
	}
	return sent
}

func (d *device) hasArrived(p publication, nodeID uint8) bool {
	return slices.ContainsFunc(d.ledger.heard[p.mark:], func(m *message) bool { return p.isCopy(m) && m.isFor(nodeID) && m.arrived })
}

// reachesAll waits for p to get through to these nodes, for as long as the device keeps trying.
func (d *device) reachesAll(p publication, nodeIDs []uint8) bool {
	return !slices.ContainsFunc(nodeIDs, func(id uint8) bool {
		attempts := func() (n int) {
			for _, m := range d.ledger.heard[p.mark:] {
				if p.isCopy(m) && m.isFor(id) {
					n += m.copies
				}
			}
			return n
		}
		// Copies that it has not tried yet may be queued ahead, so the whole buffer is allowed for.
		patience := d.resendPatience() + min(d.slowestTurn()*64, 8*slowestResend)
		return !d.awaitSteps(patience, attempts, func() bool { return d.hasArrived(p, id) })
	})
}
