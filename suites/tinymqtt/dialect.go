package tinymqtt

import (
	"math/bits"
	"slices"
	"strings"

	"github.com/wirecert/wirecert/reference/tinymqtt"
)

// A dialect is the byte order that the device turns out to use. The rig goes along with a wrong
// one, so that it fails TMQ-FRM-1 alone. The zero value is the right one.
type dialect struct {
	// headerFirst is indexed by the code of a two-byte message.
	headerFirst                [8]bool
	littleValue, littleAddress bool
	// padded means that it has sent a message with bytes to spare.
	padded bool
	// settled is false while the device's two-byte messages may still change headerFirst.
	settled bool
}

// slip says what is wrong, if anything is.
func (v dialect) slip() string {
	var codes, slips []string
	for _, code := range []tinymqtt.Code{tinymqtt.Subscribe, tinymqtt.Puback} {
		if v.headerFirst[code] {
			codes = append(codes, code.String())
		}
	}
	if v.littleValue {
		slips = append(slips, "packs the value and QoS of a PUBLISH little-endian")
	}
	if v.littleAddress {
		slips = append(slips, "packs addresses little-endian")
	}
	if codes != nil {
		slips = append(slips, "puts the header byte first in "+strings.Join(codes, " and ")+", where it belongs last")
	}
	return strings.Join(slips, ", and ")
}

// reorder turns the right layout into the device's, and back.
func (v dialect) reorder(code tinymqtt.Code, payload []byte) []byte {
	payload = slices.Clone(payload)
	if len(payload) == 2 && v.headerFirst[code] || len(payload) == 4 && v.littleValue {
		slices.Reverse(payload[len(payload)-2:])
	}
	return payload
}

func (v dialect) pack(m tinymqtt.Message) []byte {
	return v.reorder(m.Code, tinymqtt.AppendMessage(nil, m))
}

// address does for a frame's addresses what reorder does for its payload.
func (v dialect) address(f tinymqtt.Frame) tinymqtt.Frame {
	if v.littleAddress {
		f.Destination, f.Source = bits.ReverseBytes16(f.Destination), bits.ReverseBytes16(f.Source)
	}
	return f
}

// unpack reads a message that should bear the given node_id. It reads past padding and topic 3,
// which the audits see to.
func (v *dialect) unpack(payload []byte, nodeID uint8) (tinymqtt.Message, bool) {
	if v.padded && len(payload) == 4 && payload[2]|payload[3] == 0 { // a publish_id may look like the header of a PUBLISH
		if m, ok := v.unpackPair(payload[0], payload[1], nodeID); ok && m.NodeID == nodeID {
			return m, true
		}
	}
	for _, size := range []int{4, 2, 1} {
		if len(payload) < size {
			continue
		}
		m, _ := tinymqtt.ParseMessage(v.reorder(tinymqtt.Publish, payload[:size]))
		if size == 2 {
			m, _ = v.unpackPair(payload[0], payload[1], nodeID)
		}
		if m.Code != 0 {
			v.padded = v.padded || len(payload) == 4 && size < 4
			return m, true
		}
	}
	return tinymqtt.Message{}, false
}

// unpackPair picks the order in which two bytes make the better sense.
func (v *dialect) unpackPair(a, b byte, nodeID uint8) (best tinymqtt.Message, ok bool) {
	bestScore, bestOrder := 0, false
	for _, headerFirst := range []bool{false, true} {
		m, _ := tinymqtt.ParseMessage([]byte{a, b})
		a, b = b, a
		usual, score := v.headerFirst[m.Code] == headerFirst, 0
		if usual {
			score++
		}
		if m.NodeID == nodeID && (usual || !v.settled) {
			score += 2
		}
		if m.Code != 0 && score > bestScore {
			best, bestScore, bestOrder = m, score, headerFirst
		}
	}
	v.headerFirst[best.Code] = bestOrder
	return best, bestScore > 0
}

// learnPublishing finds how the device reads a PUBLISH and writes a PUBACK, and whether it answers.
func (d *device) learnPublishing() {
	answers := func(value uint16, level uint8) bool {
		m := d.compose(0, d.hub.topic(), level)
		for m.PublishID%8 != 0 { // so that it cannot pass for a header
			m.PublishID = d.nextID(m.NodeID)
		}
		m.Value = value
		for range 2 {
			p := d.deliver(m)
			if found := d.next(p.mark, d.patience(), is(tinymqtt.Puback)); found != nil {
				d.noteReplyTime(p.at, found)
				return true
			}
		}
		return false
	}
	// The QoS is the word's lowest bit. A little-endian reader finds it in this bit of the value.
	const mirror = 1 << 7
	d.contact.sendsPuback = answers(2, 1)
	if !d.contact.sendsPuback && answers(mirror, 0) && answers(mirror, 1) {
		d.contact.sendsPuback, d.dialect.littleValue = true, true
	}
	d.dialect.settled = true
}
