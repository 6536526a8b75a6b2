package tinymqtt

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/tinymqtt"
)

const (
	// heardLimit bounds the different messages in one case, and the flights that are remembered.
	heardLimit = 1 << 14
	// startsLimit bounds the copies of one message whose times are kept.
	startsLimit = 64
)

// A message is one from the device, with all its copies. Only PUBLISH and PUBACK have more than one.
type message struct {
	tinymqtt.Message
	to     uint16
	copies int
	starts []harness.Span
	last   harness.Span
	// wantsAck and sequence are from the frame of the latest copy.
	wantsAck bool
	sequence uint8

	// treat, if set, decides the fate of each copy in place of the ledger's policy.
	treat policy
	// arrived means that a copy was not lost, and settled that one got every acknowledgement.
	arrived, settled bool
	// ackedAt is when the device surely had them all in good time, and defiant counts copies after that.
	ackedAt time.Duration
	defiant int
	// answeredCopy is the first that got them all with no delay but the host's.
	answeredCopy int
}

func (m *message) String() string { return fmt.Sprintf("%v to address %d", m.Message, m.to) }

func (m *message) isQoS1() bool { return m.Code == tinymqtt.Publish && m.QoS == 1 }

func (m *message) isFor(nodeID uint8) bool { return m.to == tinymqtt.NodeAddress(nodeID) }

func is(code tinymqtt.Code) func(*message) bool {
	return func(m *message) bool { return m.Code == code }
}

// A fate is what the rig does with one packet. The zero value acknowledges it in full, at once.
type fate struct {
	lost, noLinkAck, noPuback bool
	// delay holds back the acknowledgements.
	delay time.Duration
}

type policy func(*message) fate

func blocked(*message) fate { return fate{lost: true} }

func blockPublishes(m *message) fate { return fate{lost: m.Code == tinymqtt.Publish} }

func losingFirst(n int) policy { return func(m *message) fate { return fate{lost: m.copies <= n} } }

type flightKey struct {
	to uint16
	tinymqtt.Message
}

// ledger tells new messages from resends, and knows which the device may still be holding.
type ledger struct {
	// heard has the messages that were new in this case.
	heard   []*message
	flights map[flightKey]*message
	// open has the flights that the device has reason to resend, or is resending without one.
	open   map[*message]bool
	policy policy
	// onNew, if set, sees each new message before its fate is decided.
	onNew func(*message)
	// previous is the latest PUBLISH or PUBACK, and lastFlight when it was heard.
	previous   *message
	lastFlight time.Duration
	// longestGap is the most that a lone message has waited to be resent.
	longestGap  time.Duration
	settlements int
}

func (l *ledger) inFlight() int { return len(l.open) }

// mark is a place in the messages of this case.
func (d *device) mark() int { return len(d.ledger.heard) }

func (d *device) since(mark int, match func(*message) bool) []*message {
	return slices.DeleteFunc(slices.Clone(d.ledger.heard[mark:]), func(m *message) bool { return !match(m) })
}

// take is told of each packet from the device.
func (d *device) take(f tinymqtt.Frame, wire []byte, start harness.Span) {
	parsed, note, ok := d.interpret(f, wire)
	if !ok {
		d.Trace.Add(start.Latest, trace.FromDevice, wire, note)
		return
	}
	m := d.enter(flightKey{d.dialect.address(f).Destination, parsed}, start)
	m.wantsAck, m.sequence = f.Kind == tinymqtt.AckWanted && d.LinkAcks, f.Sequence
	if !m.settled && (m.isQoS1() || m.Code == tinymqtt.Puback && (m.wantsAck || !d.LinkAcks)) || m.defiant > 1 {
		d.ledger.open[m] = true
	}

	var outcome fate
	if m.treat != nil {
		outcome = m.treat(m)
	} else if d.ledger.policy != nil {
		outcome = d.ledger.policy(m)
	}
	if m.copies > 1 {
		note += fmt.Sprintf("; copy %d", m.copies)
	}
	if outcome.lost {
		note += "; the rig drops it"
	}
	d.Trace.Add(start.Latest, trace.FromDevice, wire, m.String()+note)
	d.drawCopy(m, outcome)
	if !outcome.lost {
		m.arrived = true
		d.acknowledge(m, outcome)
		if d.Role == Node {
			d.serve(m)
		}
	}
}

// enter files a packet as a new message, or as a copy of an earlier one.
func (d *device) enter(key flightKey, start harness.Span) *message {
	l := &d.ledger
	m := l.flights[key]
	// A node may well measure the same again, and need not change its publish_id once a message is done with.
	if m != nil && d.Role == Node && m.Code == tinymqtt.Publish && !l.open[m] && start.Latest-m.last.Earliest > d.SensorPeriod/2 &&
		(m.QoS == 0 || m.ackedAt > 0) {
		m = nil
	}
	if m == nil {
		if len(l.heard) == heardLimit || len(l.open) == heardLimit {
			d.Died(fmt.Sprintf("it floods the link: over %d different messages", heardLimit))
		}
		m = &message{Message: key.Message, to: key.to}
		l.heard = append(l.heard, m)
		d.record.takeMessage(d, m)
		if l.onNew != nil {
			l.onNew(m)
		}
	} else if l.inFlight() == 1 && l.previous == m && !m.settled {
		l.longestGap = max(l.longestGap, min(start.Sub(m.last).Earliest, d.resendPatience()))
	}
	if m.Code == tinymqtt.Publish || m.Code == tinymqtt.Puback {
		l.flights[key], l.previous, l.lastFlight = m, m, d.Now()
	}
	// A device needs as long to act on an acknowledgement as on anything else. Until then it may
	// resend, but only once its wait is over.
	knew, waitOver := m.ackedAt+d.contact.slowest*5/4+d.Bench.ByteTime(frameSize), m.last.Earliest+tinymqtt.AckWait
	if m.ackedAt > 0 && (knew < max(start.Earliest, waitOver) || start.Latest < waitOver) {
		m.defiant++
	}
	if m.copies, m.last = m.copies+1, start; len(m.starts) < startsLimit {
		m.starts = append(m.starts, start)
	}
	return m
}

// acknowledge answers the latest copy of m, as far as its fate allows.
func (d *device) acknowledge(m *message, f fate) {
	whole := d.LinkAcks && (!m.wantsAck || !f.noLinkAck) && (!m.isQoS1() || !f.noPuback)
	if whole && !m.settled {
		m.settled = true
		d.ledger.settlements++
		delete(d.ledger.open, m)
	}
	if whole && f.delay == 0 && m.answeredCopy == 0 {
		m.answeredCopy = m.copies
	}
	inTime, ackBy := f.delay == 0, m.last.Earliest+tinymqtt.AckWait
	if m.wantsAck && !f.noLinkAck {
		ack := outgoing{due: d.Now() + f.delay, frame: tinymqtt.Frame{Kind: tinymqtt.Ack, Sequence: m.sequence}, note: fmt.Sprintf("link ack %d", m.sequence)}
		if f.delay > 0 {
			d.post(ack)
		} else {
			ack.then = func(arrived time.Duration) { inTime = arrived <= ackBy }
			d.dispatch(ack)
		}
	}
	if m.isQoS1() && !f.noPuback {
		puback := tinymqtt.Message{Code: tinymqtt.Puback, NodeID: uint8(m.to-1) % tinymqtt.Nodes, Topic: m.Topic, PublishID: m.PublishID}
		if d.Role == Node {
			puback.NodeID = m.NodeID
		}
		d.post(outgoing{due: d.Now() + f.delay, frame: d.frame(puback), note: puback.String(), then: func(arrived time.Duration) {
			if whole && inTime && m.ackedAt == 0 {
				m.ackedAt = arrived
			}
		}})
	}
}

// expectAnew makes the next answers to m new messages, however like some earlier ones they look.
func (l *ledger) expectAnew(m tinymqtt.Message, forwarded bool) {
	maps.DeleteFunc(l.flights, func(key flightKey, earlier *message) bool {
		alike := key.Code == tinymqtt.Puback || forwarded && key.Code == tinymqtt.Publish && key.Value == m.Value
		return alike && !l.open[earlier]
	})
}

// drain acknowledges everything, until the device's queue is empty.
func (d *device) drain() {
	l := &d.ledger
	l.policy, l.onNew = nil, nil
	for _, m := range l.flights {
		m.treat = nil
	}
	if !d.LinkAcks || l.inFlight() == 0 {
		return
	}
	for range d.ResendBuffer + tinymqtt.Nodes {
		settlements, left := l.settlements, l.inFlight()
		// A coordinator may be working through copies that it has not tried yet. A node's measurements never end.
		progress := func() bool { return l.inFlight() < left || d.Role == Coordinator && l.settlements > settlements }
		if left == 0 || !d.within(d.lull()+2*d.slowestTurn()+d.Bench.Grace, progress) {
			break
		}
	}
	d.settle()
	maps.DeleteFunc(l.open, func(m *message, _ bool) bool { return m.defiant <= 1 }) // it has discarded these
}
