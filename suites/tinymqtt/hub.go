package tinymqtt

import (
	"fmt"
	"math/bits"
	"time"

	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/serialline"
)

// tolerance is how far, as a fraction of itself, an interval may be from its declared period.
const tolerance = 0.25

// A phase is how far the rig has let a node get.
type phase int

const (
	connecting  phase = iota // CONNECT goes unanswered
	subscribing              // SUBSCRIBE goes unanswered
	running
)

// hub is the coordinator that the rig plays to a node.
type hub struct {
	// address is 0 until the node has been heard.
	address      uint16
	subscription tinymqtt.Subscription

	phase phase
	// first is the first message since the boot, latest the latest with each code, and early the
	// first that was not a CONNECT while it should have been.
	first, early *message
	latest       [8]*message
	// answeredAt is when the first CONNACK and the first SUBACK surely arrived, by their codes.
	answeredAt [8]time.Duration
}

func (h *hub) forget() { *h = hub{address: h.address, subscription: h.subscription} }

// isOwn allows the node_id that the node connects with, since a wrong one is TMQ-SES-6's business.
func (h *hub) isOwn(nodeID uint8) bool {
	claimed := h.latest[tinymqtt.Connect]
	return tinymqtt.NodeAddress(nodeID) == h.address || claimed != nil && claimed.NodeID == nodeID
}

// topic is the one that the node is most surely meant to acknowledge.
func (h *hub) topic() uint8 {
	for _, mask := range []uint8{h.subscription.TopicMask & h.subscription.QoSMask, h.subscription.TopicMask} {
		if mask != 0 {
			return uint8(bits.TrailingZeros8(mask))
		}
	}
	return 0
}

// learnAddress takes the source of the node's first packet.
func (d *device) learnAddress(f tinymqtt.Frame) {
	littleEndian := f.Destination == bits.ReverseBytes16(tinymqtt.CoordinatorAddress)
	source := dialect{littleAddress: littleEndian}.address(f).Source
	declared := d.NodeID < 0 || source == tinymqtt.NodeAddress(uint8(d.NodeID))
	if source == 0 || source == tinymqtt.CoordinatorAddress || !d.LinkAcks && (!declared || f.Type != tinymqtt.MessageType) {
		return
	}
	d.hub.address, d.dialect.littleAddress = source, littleEndian
	if m, _ := tinymqtt.ParseMessage(f.Payload); !declared && m.Code != 0 && tinymqtt.NodeAddress(m.NodeID) == source {
		d.EndRun("the device file says node_id = %d, but the device is node %d, at address %d", d.NodeID, m.NodeID, source)
	}
}

// serve is told of each packet from a node that was not lost.
func (d *device) serve(m *message) {
	h := &d.hub
	if h.first == nil {
		h.first = m
		switch {
		case d.contact.sawBoot || m.Code == tinymqtt.Connect:
		case m.Code == tinymqtt.Subscribe:
			h.phase = subscribing
		default:
			h.phase = running
		}
	}
	if h.phase == connecting && m.Code != tinymqtt.Connect && h.early == nil {
		h.early = m
	}
	if m.copies == 1 {
		h.latest[m.Code] = m
	}
	if m.Code == tinymqtt.Subscribe {
		h.subscription = m.Subscription
	}
	if m.Code == tinymqtt.Connect && h.phase > connecting || m.Code == tinymqtt.Subscribe && h.phase > subscribing {
		d.grant(m.Code)
	}
}

// grant answers the latest CONNECT or SUBSCRIBE. A node that gives the wrong node_id gets both.
func (d *device) grant(request tinymqtt.Code) {
	h := &d.hub
	ids := []uint8{uint8(h.address-1) % tinymqtt.Nodes}
	if m := h.latest[request]; m != nil && m.NodeID != ids[0] {
		ids = append(ids, m.NodeID)
	}
	for _, id := range ids {
		answer := tinymqtt.Message{Code: request + 1, NodeID: id}
		d.post(outgoing{due: d.Now(), frame: d.frame(answer), note: answer.String(), then: func(arrived time.Duration) {
			if h.answeredAt[answer.Code] == 0 {
				h.answeredAt[answer.Code] = arrived
			}
		}})
	}
}

// longest is how long to wait for something that comes once in a period.
func (d *device) longest(period time.Duration) time.Duration {
	return time.Duration(float64(period)*(1+tolerance)) + d.patience()
}

func (d *device) hailNode() bool {
	packets, period := d.record.packets, d.SensorPeriod
	if d.contact.sawBoot { // CONNECT comes first, so a slow sensor need not delay the news that it is mute
		period = min(period, tinymqtt.DefaultSensorPeriod)
	}
	return d.within(d.Device.Boot+4*d.Bench.Grace+d.longest(max(d.Timeout, period)), func() bool { return d.record.packets > packets })
}

// reach brings the node to a phase. Cases that follow its own order share a boot.
func (d *device) reach(p phase) {
	h := &d.hub
	if h.phase > p {
		if d.Bench.Reset == nil {
			d.lacks("a node can be seen connecting only after a reset: add [reset] to the device file, or reset it by hand before the run")
		}
		d.reboot()
	}
	if h.phase == connecting && p > connecting {
		h.phase = subscribing
		d.grant(tinymqtt.Connect)
		d.within(d.longest(d.Timeout)+d.Timeout, func() bool { return h.latest[tinymqtt.Subscribe] != nil })
	}
	if h.phase == subscribing && p > subscribing {
		h.phase = running
		d.grant(tinymqtt.Subscribe)
		d.listen(d.lull())
	}
	if p == running && !d.dialect.settled {
		d.learnPublishing()
	}
}

// syncNode has the node answer a PUBLISH. Before it can, or if it never does, it is waited for.
func (d *device) syncNode() {
	if d.hub.phase < running || !d.LinkAcks && d.ledger.inFlight() > d.ResendBuffer/2 {
		packets := d.record.packets
		if d.within(d.longest(d.Timeout), func() bool { return d.record.packets > packets }) {
			return
		}
	}
	d.reach(running)
	if !d.contact.sendsPuback {
		if d.next(d.mark(), 3*d.SensorPeriod+d.patience(), is(tinymqtt.Publish)) == nil {
			d.Died("it has stopped publishing, and does not answer")
		}
		return
	}
	for try, missed := 0, 0; missed < serialline.MarkersToDeath; try++ {
		if try == tries {
			d.Inconclusive("in %d tries, a stall of the host kept getting in the way", tries)
		}
		stalled := d.stallWatch()
		if p := d.publish(0, d.hub.topic(), 1); d.next(p.mark, d.patience(), is(tinymqtt.Puback)) != nil {
			return
		}
		if !stalled() {
			missed++
		}
	}
	if d.lastChance() > 0 && d.next(d.mark(), d.lastChance(), is(tinymqtt.Puback)) != nil {
		return
	}
	d.Died(fmt.Sprintf("%d QoS 1 PUBLISHes in a row went unanswered", serialline.MarkersToDeath))
}
