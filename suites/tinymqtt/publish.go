package tinymqtt

import (
	"slices"
	"time"

	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/serialline"
)

const (
	// plainValues is how many values tag the rig's messages. They fit a byte, so that a device that
	// loses high bits fails TMQ-FRM-4 alone.
	plainValues = 255
	// recentIDs is how far back a device may look for a repeated publish_id.
	recentIDs = 32
)

// A publication is a PUBLISH that the rig has sent.
type publication struct {
	tinymqtt.Message
	mark int
	at   time.Duration
	// linkAcked is whether the device acknowledged it on the link, if it was asked to.
	linkAcked bool
}

func (p publication) isCopy(m *message) bool { return m.Code == tinymqtt.Publish && m.Value == p.Value }

func (p publication) isPuback(m *message) bool {
	return m.Code == tinymqtt.Puback && m.PublishID == p.PublishID
}

// nextID is a publish_id that no device could take for a repeat, or for "none".
func (d *device) nextID(publisher uint8) uint8 {
	s := &d.star
	for range 256 {
		s.lastID++
		unusable := s.lastID == 0 || s.lastID == 255 || slices.Contains(s.recent[publisher], s.lastID)
		for m := range d.ledger.open {
			unusable = unusable || m.Code == tinymqtt.Puback && m.PublishID == s.lastID
		}
		if !unusable {
			break
		}
	}
	return s.lastID
}

// compose makes a PUBLISH with a value by which its copies can be told. A node is sent one that
// another node has published.
func (d *device) compose(publisher, topic, level uint8) tinymqtt.Message {
	if d.Role == Node {
		publisher = uint8(d.hub.address+2) % tinymqtt.Nodes
	}
	d.star.lastValue = d.star.lastValue%plainValues + 1
	return tinymqtt.Message{Code: tinymqtt.Publish, NodeID: publisher, Topic: topic, PublishID: d.nextID(publisher), Value: d.star.lastValue, QoS: level}
}

// announce is for a PUBLISH that is about to go out, in whatever form.
func (d *device) announce(m tinymqtt.Message) publication {
	if !d.LinkAcks && d.ledger.inFlight()+leastBuffer/2 > d.ResendBuffer {
		d.NotTested("its resend buffer is full of messages that a radio bridge cannot acknowledge (link_acks = false): reset it, and run fewer cases with --only")
	}
	d.listen(0)
	d.ledger.expectAnew(m, d.Role == Coordinator)
	recent := append(d.star.recent[m.NodeID], m.PublishID)
	d.star.recent[m.NodeID] = recent[max(0, len(recent)-recentIDs):]
	d.star.noteRequest(tinymqtt.Puback, m.NodeID)
	return publication{Message: m, mark: d.mark()}
}

// deliver sends a PUBLISH as a mote would: at QoS 1 it asks for a link acknowledgement, and tries
// again without one.
func (d *device) deliver(m tinymqtt.Message) publication { return d.deliverAs(m, m.QoS == 1) }

func (d *device) deliverAs(m tinymqtt.Message, wantAck bool) publication {
	p := d.announce(m)
	for try := 0; ; try++ {
		f := d.frame(m)
		if wantAck && d.LinkAcks {
			f = d.wantingAck(f)
		}
		d.send(f, m.String())
		if p.at = d.Now(); f.Kind == tinymqtt.Data {
			return p
		}
		patience := d.patience()
		if d.contact.ignoresLinkAcks {
			patience = d.Bench.ByteTime(frameSize) + d.contact.slowest
		}
		p.linkAcked = d.within(patience, func() bool { return d.linkAcked[f.Sequence] })
		d.contact.linkAcksSeen = d.contact.linkAcksSeen || p.linkAcked
		d.contact.ignoresLinkAcks = !d.contact.linkAcksSeen
		if p.linkAcked || d.contact.ignoresLinkAcks || try == serialline.MarkersToDeath-1 {
			return p
		}
	}
}

func (d *device) publish(publisher, topic, level uint8) publication {
	return d.deliver(d.compose(publisher, topic, level))
}

// ready brings the device to where it takes a PUBLISH, with no one to forward it to.
func (d *device) ready() {
	if d.Role == Node {
		d.reach(running)
	} else {
		d.arrange(nil)
	}
}

// readyToSend brings the device to where draw works.
func (d *device) readyToSend(level uint8) {
	if d.Role == Node {
		d.reach(running)
	} else {
		d.needForwarding()
		d.arrange(subscriptions{subscriber: everything(level)})
	}
}

// tryDraw has the device send a new PUBLISH, whose copies are then treated as given: a coordinator
// is given one to forward, and a node is waited for. It returns nil if none comes.
func (d *device) tryDraw(level uint8, treat policy) (drawn *message) {
	wanted, patience := is(tinymqtt.Publish), 3*d.SensorPeriod+d.patience()
	var p publication
	if d.Role == Coordinator {
		if p.Message = d.compose(0, 0, level); !d.LinkAcks { // its PUBACK would be resent for ever
			p.QoS = 0
		}
		wanted, patience = func(m *message) bool { return p.isCopy(m) && m.isFor(subscriber) }, d.resendPatience()
	}
	d.ledger.onNew = func(m *message) {
		if drawn == nil && wanted(m) {
			drawn, m.treat = m, treat
		}
	}
	if d.Role == Coordinator {
		d.deliver(p.Message)
	}
	d.await(patience, func() bool { return drawn != nil })
	d.ledger.onNew = nil
	if drawn != nil && drawn.QoS != level {
		d.lacks("it sent QoS %d where the case needs QoS %d", drawn.QoS, level)
	}
	return drawn
}

func (d *device) draw(level uint8, treat policy) *message {
	m := d.tryDraw(level, treat)
	if m == nil {
		d.lacks("it sent no PUBLISH to try this on")
	}
	return m
}

// lacks ends a case that builds on something that another case finds broken, unless the device is dead.
func (d *device) lacks(format string, args ...any) {
	d.End()
	d.NotTested(format, args...)
}
