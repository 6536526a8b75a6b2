package tinymqtt

import (
	"fmt"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/serialline"
)

const (
	// frameSize is that of a PUBLISH, the longest message, with a few escapes.
	frameSize = 22
	// wireLimit bounds the bytes kept of one frame, and outboxLimit the answers that wait to be sent.
	wireLimit   = 600
	outboxLimit = 4096
)

// device is the device under test, as a spec sees it.
type device struct {
	Settings
	serialline.Line

	contact contact
	dialect dialect
	ledger  ledger
	record  record
	star    star // the nodes that the rig plays to a coordinator
	hub     hub  // the coordinator that it plays to a node

	decoder   tinymqtt.Decoder
	wire      []byte       // of the frame that is arriving
	wireStart harness.Span // traces give its latest bound, so that no answer stands before its cause

	outbox   []outgoing
	sequence uint8
	// linkAcked says which of the rig's sequence numbers have been acknowledged since their last use.
	linkAcked [256]bool
	// resending is what came of the first test of it.
	resending *resendProbe
	// overResends means that it has been seen to resend what was acknowledged, so its queue may never be empty.
	overResends bool
}

// outgoing is an answer that the rig owes.
type outgoing struct {
	due   time.Duration
	frame tinymqtt.Frame
	note  string
	// then, if set, is told when the frame will surely have arrived.
	then func(arrived time.Duration)
}

func newDevice(settings Settings, bench *harness.Bench, file devicefile.Device) *device {
	d := &device{Settings: settings, Line: serialline.Line{Bench: bench, Device: file}}
	d.forget(!bench.JoinedLate)
	return d
}

// address is the device's own.
func (d *device) address() uint16 {
	if d.Role == Coordinator {
		return tinymqtt.CoordinatorAddress
	}
	return d.hub.address
}

// packet wraps a payload for the device, from the given node or from the coordinator.
func (d *device) packet(nodeID uint8, payload []byte) tinymqtt.Frame {
	f := tinymqtt.Frame{
		Kind: tinymqtt.Data, Destination: d.address(), Source: tinymqtt.NodeAddress(nodeID),
		Group: tinymqtt.DefaultGroup, Type: tinymqtt.MessageType, Payload: payload,
	}
	if d.Role == Node {
		f.Source = tinymqtt.CoordinatorAddress
	}
	return f
}

func (d *device) frame(m tinymqtt.Message) tinymqtt.Frame {
	return d.packet(m.NodeID, d.dialect.pack(m))
}

// wantingAck has a frame ask for a link acknowledgement.
func (d *device) wantingAck(f tinymqtt.Frame) tinymqtt.Frame {
	d.sequence++
	f.Kind, f.Sequence, d.linkAcked[d.sequence] = tinymqtt.AckWanted, d.sequence, false
	return f
}

func (d *device) encode(f tinymqtt.Frame) []byte {
	return tinymqtt.AppendFrame(nil, d.dialect.address(f))
}

// write sends at once, and returns when the bytes will surely have arrived.
func (d *device) write(wire []byte, note string) (arrived time.Duration) {
	sent := d.Transmit(wire, note)
	if d.Bench.HasUART {
		return sent.Start.Latest + d.Bench.ByteTime(len(wire))
	}
	return sent.Start.Latest
}

// send puts a packet on the link, after the answers that are due.
func (d *device) send(f tinymqtt.Frame, note string) {
	d.listen(0)
	d.contact.lastSent = d.encode(f)
	d.write(d.contact.lastSent, note)
}

func (d *device) post(o outgoing) {
	if len(d.outbox) < outboxLimit { // past that, the device floods, and the answer is a lost packet
		d.outbox = append(d.outbox, o)
	}
}

func (d *device) dispatch(o outgoing) {
	if arrived := d.write(d.encode(o.frame), o.note); o.then != nil {
		o.then(arrived)
	}
}

// step takes one byte or sends one answer. It returns false once all up to the given time is dealt with.
// Bytes come first, because link acknowledgements cannot wait.
func (d *device) step(until time.Duration) bool {
	wake, next := until, -1
	for i, o := range d.outbox {
		if o.due <= wake && (next < 0 || o.due < wake) {
			wake, next = o.due, i
		}
	}
	if next >= 0 && wake <= d.Now() {
		wake = 0 // only what has already arrived
	}
	b, ok := d.NextByte(wake)
	switch {
	case ok:
		d.feed(b)
		return b.Start.Earliest <= until
	case next >= 0:
		o := d.outbox[next]
		d.outbox = slices.Delete(d.outbox, next, next+1)
		d.dispatch(o)
		return true
	}
	return false
}

// listen lets time pass.
func (d *device) listen(length time.Duration) {
	for until := d.Now() + length; d.step(until); {
	}
}

func (d *device) feed(b harness.Byte) {
	if len(d.wire) == 0 || len(d.wire) == 1 && d.wire[0] == tinymqtt.Flag && b.Value == tinymqtt.Flag {
		d.wire, d.wireStart = d.wire[:0], b.Start
	}
	if len(d.wire) < wireLimit {
		d.wire = append(d.wire, b.Value)
	}
	f, complete, err := d.decoder.Feed(b.Value)
	if !complete && err == nil {
		return
	}
	wire := d.wire
	d.wire = nil
	switch {
	case err != nil:
		d.Trace.Add(d.wireStart.Latest, trace.FromDevice, wire, d.auditDamage(wire, err))
	case f.Kind == tinymqtt.Ack:
		d.Trace.Add(d.wireStart.Latest, trace.FromDevice, wire, fmt.Sprintf("link ack %d", f.Sequence))
		d.linkAcked[f.Sequence] = true
	default:
		d.take(f, wire, d.wireStart)
	}
	d.record.joining = false
}
