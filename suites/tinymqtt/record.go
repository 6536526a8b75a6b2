package tinymqtt

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/evidence"
	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// record is what the audits judge: the first flaw of each kind in all that the device has sent.
type record struct {
	packets int
	// joining means that the next bytes may be the end of a frame whose start the rig missed.
	joining    bool
	swappedCRC bool
	// foreign is the first good packet that is not this protocol's, or not this device's.
	foreign string

	malformed, unprompted, badMeasurement spec.Blemish
	measurements                          int
}

// flaw notes a packet that breaks TMQ-FRM-1, and returns a note for the trace.
func (d *device) flaw(wire []byte, expected, observed string, differing *evidence.Bytes) string {
	d.record.malformed.Note(d.wireStart.Latest, wire, spec.Finding{
		Expected: expected, Observed: fmt.Sprintf("%s (% x)", observed, wire[:min(len(wire), 2*frameSize)]), Bytes: differing,
	})
	return "; " + observed
}

// withSwappedCRC works for a frame whose CRC needs no escape.
func withSwappedCRC(wire []byte) []byte {
	wire = slices.Clone(wire)
	slices.Reverse(wire[max(0, len(wire)-3) : len(wire)-1])
	return wire
}

func (d *device) auditDamage(wire []byte, err error) string {
	what := strings.TrimPrefix(err.Error(), "tinymqtt: ")
	var decoder tinymqtt.Decoder
	for _, b := range append([]byte{tinymqtt.Flag}, withSwappedCRC(wire)...) {
		if _, complete, _ := decoder.Feed(b); complete && errors.Is(err, tinymqtt.ErrChecksum) {
			d.record.swappedCRC, what = true, "the CRC has its high byte first"
		}
	}
	if d.LinkAcks && !d.record.joining { // through a bridge, the framing is not the device's
		d.flaw(wire, "only whole frames with a good CRC", "that "+what+": "+trace.Quote(wire), nil)
	}
	return what
}

// interpret reads a packet as kindly as it can, and notes what is wrong with it. It returns false
// for one that is no message from the device.
func (d *device) interpret(f tinymqtt.Frame, wire []byte) (m tinymqtt.Message, note string, ok bool) {
	if bytes.Equal(wire, d.contact.lastSent) {
		d.contact.loopedBack = true
		return m, "the rig's own packet", false
	}
	if d.Role == Node && d.hub.address == 0 {
		d.learnAddress(f)
	}
	f = d.dialect.address(f)
	nodeID := uint8(f.Destination - 1)
	if d.Role == Node {
		nodeID = uint8(f.Source - 1)
	}
	overheard := !d.LinkAcks && (f.Source != d.address() || f.Type != tinymqtt.MessageType) || d.address() == 0
	if !overheard {
		m, ok = d.dialect.unpack(f.Payload, nodeID)
	}
	if !ok {
		note = fmt.Sprintf("a packet of type %d from address %d to %d with the payload [% x]", f.Type, f.Source, f.Destination, f.Payload)
		if d.record.foreign == "" {
			d.record.foreign = note
		}
		if !overheard {
			d.flaw(wire, "one of the six messages", note, nil)
		}
		return m, note, false
	}
	d.record.packets++
	if expected, observed := d.fault(f, m); expected != "" {
		note = d.flaw(wire, expected, observed+" in "+m.String(), spec.Differing("payload", d.dialect.pack(m), f.Payload))
	}
	return m, note, true
}

// fault says what is wrong with the packet that holds m, leaving out what another requirement covers.
func (d *device) fault(f tinymqtt.Frame, m tinymqtt.Message) (expected, observed string) {
	others := []tinymqtt.Code{tinymqtt.Connect, tinymqtt.Subscribe}
	if d.Role == Node {
		others = []tinymqtt.Code{tinymqtt.Connack, tinymqtt.Suback}
	}
	destination := fmt.Sprintf("the destination %d", f.Destination)
	switch proper := d.dialect.pack(m); {
	case f.Type != tinymqtt.MessageType:
		return fmt.Sprintf("the Active Message type %d", tinymqtt.MessageType), fmt.Sprintf("the type %d", f.Type)
	case slices.Contains(others, m.Code):
		return "only the messages of a " + d.Role, "the other role's code"
	case len(f.Payload) != len(proper):
		return fmt.Sprintf("a %v of size %d", m.Code, len(proper)), fmt.Sprintf("%d bytes", len(f.Payload))
	case !bytes.Equal(f.Payload, proper):
		return fmt.Sprintf("the payload % x, with its unused bits clear", proper), fmt.Sprintf("the payload % x", f.Payload)
	case f.Source != d.address():
		return fmt.Sprintf("its own address, %d, as the source", d.address()), fmt.Sprintf("the source %d", f.Source)
	case d.Role == Node && f.Destination != tinymqtt.CoordinatorAddress:
		return fmt.Sprintf("the coordinator's address, %d, as the destination", tinymqtt.CoordinatorAddress), destination
	case d.Role == Node && (m.Code == tinymqtt.Publish || m.Code == tinymqtt.Subscribe) && !d.hub.isOwn(m.NodeID):
		return fmt.Sprintf("its own node_id, %d", d.hub.address-1), "another node_id"
	case d.Role == Node:
		return "", ""
	case f.Destination < 1 || f.Destination > tinymqtt.Nodes:
		return "a node's address, 1 to 8, as the destination", destination
	case m.Code != tinymqtt.Publish && m.NodeID == d.star.lastAsker && f.Destination != tinymqtt.NodeAddress(m.NodeID) && !d.star.spoke[m.Code][f.Destination-1]:
		return fmt.Sprintf("the address of node %d, which is %d", m.NodeID, tinymqtt.NodeAddress(m.NodeID)), destination
	}
	return "", ""
}

// takeMessage is told of each new message.
func (r *record) takeMessage(d *device, m *message) {
	switch {
	case d.Role == Coordinator && d.contact.sawBoot && !d.star.prompted(m):
		r.unprompted.Note(d.wireStart.Latest, nil, spec.Finding{Expected: "nothing that no node has asked for", Observed: m.String()})
	case d.Role == Node && m.Code == tinymqtt.Publish:
		r.measurements++
		if m.Topic >= tinymqtt.Topics {
			r.badMeasurement.Note(d.wireStart.Latest, nil, spec.Finding{Expected: "topic 0, 1 or 2", Observed: m.String()})
		} else if m.QoS != d.PublishQoS && d.dialect.settled {
			r.badMeasurement.Note(d.wireStart.Latest, nil, spec.Finding{
				Expected: fmt.Sprintf("the declared publish_qos, %d", d.PublishQoS), Observed: m.String(),
				Hint: "mend the device file or, if the QoS seems to change with the value, the byte order: the last two bytes may be little-endian",
			})
		}
	}
}
