package dissect

import (
	"bytes"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/rig/internal/capture"
)

const (
	moteWellFormed    = "TMQ-FRM-1"
	moteConnectsFirst = "TMQ-SES-6"
	moteMeasures      = "TMQ-SES-9"
	motePubackSent    = "TMQ-QOS-1"
)

type moteMessage struct {
	// Sequence is that of a link acknowledgement, or of a packet that wants one.
	Sequence    *uint8   `json:"sequence,omitempty"`
	Source      *uint16  `json:"source,omitempty"`
	Destination *uint16  `json:"destination,omitempty"`
	Payload     hexBytes `json:"payload,omitempty"`
	Code        string   `json:"code"`
	NodeID      *uint8   `json:"node_id,omitempty"`
	Topic       *uint8   `json:"topic,omitempty"`
	PublishID   *uint8   `json:"publish_id,omitempty"`
	Value       *uint16  `json:"value,omitempty"`
	QoS         *uint8   `json:"qos,omitempty"`
	TopicMask   *uint8   `json:"topic_mask,omitempty"`
	QoSMask     *uint8   `json:"qos_mask,omitempty"`

	text string
}

func (m *moteMessage) String() string { return m.text }

func newMoteMessage(f tinymqtt.Frame, m tinymqtt.Message) *moteMessage {
	if f.Kind == tinymqtt.Ack {
		return &moteMessage{Sequence: &f.Sequence, Code: "ACK", text: fmt.Sprintf("link ack seq=%d", f.Sequence)}
	}
	out := &moteMessage{Source: &f.Source, Destination: &f.Destination, Payload: f.Payload, Code: "unknown"}
	if m.Code == 0 {
		out.text = fmt.Sprintf("%d > %d type=%d [% x]", f.Source, f.Destination, f.Type, f.Payload)
	} else {
		out.Code, out.NodeID, out.text = m.Code.String(), &m.NodeID, fmt.Sprintf("%d > %d %v", f.Source, f.Destination, m)
	}
	switch m.Code {
	case tinymqtt.Publish:
		out.Topic, out.PublishID, out.Value, out.QoS = &m.Topic, &m.PublishID, &m.Value, &m.QoS
	case tinymqtt.Puback:
		out.Topic, out.PublishID = &m.Topic, &m.PublishID
	case tinymqtt.Subscribe:
		out.TopicMask, out.QoSMask = &m.Subscription.TopicMask, &m.Subscription.QoSMask
	}
	if f.Kind == tinymqtt.AckWanted {
		out.Sequence, out.text = &f.Sequence, fmt.Sprintf("%s seq=%d", out.text, f.Sequence)
	}
	return out
}

func newTinyMQTT(l *line) capture.Line {
	motes := &star{bridge: l.Options.Bridge}
	return &delimited{line: l, delimiter: tinymqtt.Flag, wellFormed: moteWellFormed, judge: motes.judgeFrame}
}

// star is what is known of the motes on one signal.
type star struct {
	bridge bool
	// slipped means that a packet was certainly laid out wrongly.
	slipped bool
	// misnumbered is indexed by address, and marks a node that has given a wrong node_id as its own.
	misnumbered [tinymqtt.Nodes + 1]bool
}

func unframe(content []byte) (tinymqtt.Frame, error) {
	var decoder tinymqtt.Decoder
	_, _, _ = decoder.Feed(tinymqtt.Flag) // only the closing flag gives a result
	for _, b := range content {
		_, _, _ = decoder.Feed(b)
	}
	frame, _, err := decoder.Feed(tinymqtt.Flag)
	return frame, err
}

// withSwappedCRC exchanges the last two bytes, each with its escape.
func withSwappedCRC(content []byte) []byte {
	const escape = 0x7D
	lastAt := func(content []byte) int {
		if size := len(content); size >= 2 && content[size-2] == escape {
			return size - 2
		}
		return max(0, len(content)-1)
	}
	second := lastAt(content)
	first := lastAt(content[:second])
	return slices.Concat(content[:first], content[second:], content[first:second])
}

// startsLikePacket goes by the kind, the dispatch byte and the type, which no escape comes before as a rule.
func startsLikePacket(content []byte) bool {
	const typeAt = 7
	if len(content) > 2 && tinymqtt.Kind(content[0]) == tinymqtt.AckWanted {
		content = content[2:]
	} else if len(content) > 1 && tinymqtt.Kind(content[0]) == tinymqtt.Data {
		content = content[1:]
	} else {
		return false
	}
	return len(content) > typeAt && content[0] == 0 && content[typeAt] == tinymqtt.MessageType
}

func (s *star) judgeFrame(f *Frame, content []byte) {
	frame, err := unframe(content)
	if err != nil {
		f.breaks(moteWellFormed, "", "the %s", strings.TrimPrefix(err.Error(), "tinymqtt: "))
		if f.Recognised = startsLikePacket(content); !errors.Is(err, tinymqtt.ErrChecksum) {
			return
		}
		if frame, err = unframe(withSwappedCRC(content)); err == nil {
			m, _ := tinymqtt.ParseMessage(frame.Payload)
			f.Recognised, f.Message, f.Hint = true, newMoteMessage(frame, m), "the CRC has its high byte first; TinyOS sends the low byte first"
		} else if !f.Recognised && len(content) > 0 && (content[0] < byte(tinymqtt.Ack) || content[0] > byte(tinymqtt.Data)) {
			f.Problem = "these bytes are outside a frame"
		}
		return
	}
	m, _ := tinymqtt.ParseMessage(frame.Payload)
	if frame.Type != tinymqtt.MessageType {
		m = tinymqtt.Message{}
	}
	f.Recognised, f.Message = true, newMoteMessage(frame, m)
	switch {
	case frame.Kind == tinymqtt.Ack:
	case frame.Type != tinymqtt.MessageType && s.bridge:
		f.Verdict = Other
	case frame.Type != tinymqtt.MessageType:
		f.breaks(moteWellFormed, "if a base station passes on other applications' packets, add --bridge", "its Active Message type is %d, not %d", frame.Type, tinymqtt.MessageType)
	default:
		if s.judgePacket(f, frame); f.Verdict == Bad && f.Requirement != moteConnectsFirst {
			s.nameSlip(f, frame)
		}
	}
}

func (s *star) judgePacket(f *Frame, p tinymqtt.Frame) {
	isNode := func(address uint16) bool { return address >= 1 && address <= tinymqtt.Nodes }
	fromNode, node := p.Source != tinymqtt.CoordinatorAddress, p.Destination
	others := []tinymqtt.Code{tinymqtt.Connect, tinymqtt.Subscribe}
	if fromNode {
		node, others = p.Source, []tinymqtt.Code{tinymqtt.Connack, tinymqtt.Suback}
	}
	m, err := tinymqtt.ParseMessage(p.Payload)
	blame := func(requirement string, applies bool) string {
		if applies {
			return requirement
		}
		return moteWellFormed
	}
	switch {
	case !isNode(node) || fromNode && p.Destination != tinymqtt.CoordinatorAddress:
		f.breaks(moteWellFormed, "", "it does not go between the coordinator, %d, and a node, 1 to %d", tinymqtt.CoordinatorAddress, tinymqtt.Nodes)
	case errors.Is(err, tinymqtt.ErrTopic):
		f.breaks(blame(moteMeasures, fromNode && m.Code == tinymqtt.Publish), "", "there is no topic 3")
	case err != nil:
		f.breaks(moteWellFormed, "", "its payload is none of the six messages: %s", strings.TrimPrefix(err.Error(), "tinymqtt: "))
	case slices.Contains(others, m.Code):
		f.breaks(moteWellFormed, "", "%v is the other role's message", m.Code)
	case !bytes.Equal(p.Payload, tinymqtt.AppendMessage(nil, m)):
		f.breaks(moteWellFormed, "", "its payload is % x, and with the unused bits clear would be % x", p.Payload, tinymqtt.AppendMessage(nil, m))
	case tinymqtt.NodeAddress(m.NodeID) != node && (fromNode || m.Code != tinymqtt.Publish):
		requirement, hint := blame(motePubackSent, m.Code == tinymqtt.Puback), ""
		if m.NodeID == uint8(node)%tinymqtt.Nodes {
			hint = "a node_id is one less than the address"
		}
		if m.Code == tinymqtt.Connect || fromNode && hint != "" && (m.Code != tinymqtt.Puback || s.misnumbered[node]) {
			requirement, s.misnumbered[node] = moteConnectsFirst, true
		}
		f.breaks(requirement, hint, "its node_id is %d, but the node at address %d is %d", m.NodeID, node, node-1)
	}
}

// nameSlip looks for a simple change that makes a bad packet good.
func (s *star) nameSlip(f *Frame, p tinymqtt.Frame) {
	addresses, pair := p, p
	addresses.Source, addresses.Destination = bits.ReverseBytes16(p.Source), bits.ReverseBytes16(p.Destination)
	if len(p.Payload) == 2 {
		pair.Payload = []byte{p.Payload[1], p.Payload[0]}
	}
	both, one, two := addresses, p, p
	both.Payload = pair.Payload
	if len(p.Payload) == 4 && p.Payload[2]|p.Payload[3] == 0 {
		one.Payload, two.Payload = p.Payload[:1], p.Payload[:2]
	}
	const little, padded = "its words are little-endian; the protocol has them big-endian", "it is padded to four bytes"
	for _, slip := range []struct {
		mended tinymqtt.Frame
		hint   string
	}{
		{pair, "the header byte is first, as in a little-endian word; it belongs last"}, {addresses, little}, {both, little}, {two, padded}, {one, padded},
	} {
		trial := Frame{Verdict: OK}
		if new(star).judgePacket(&trial, slip.mended); trial.Verdict != OK {
			continue
		}
		// A publish_id can look like the header of a PUBACK with another node_id.
		if s.slipped = s.slipped || f.Requirement != motePubackSent; !s.slipped {
			f.Hint = "or else its header byte is first, which breaks " + moteWellFormed
		} else {
			m, _ := tinymqtt.ParseMessage(slip.mended.Payload)
			f.Message = newMoteMessage(slip.mended, m)
			f.breaks(moteWellFormed, slip.hint, "it is laid out wrongly")
		}
		return
	}
}
