package tinymqtt

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// The limits of a network, and of a message's fields.
const (
	Nodes    = 8
	Topics   = 3 // temperature, humidity and luminosity
	MaxValue = 1<<15 - 1
)

// CoordinatorAddress is the Active Message address of the coordinator.
const CoordinatorAddress uint16 = 9

// NodeAddress is the Active Message address of a node.
func NodeAddress(nodeID uint8) uint16 { return uint16(nodeID) + 1 }

// A Code says which message this is.
type Code uint8

// The six messages.
const (
	Connect Code = iota + 1
	Connack
	Publish
	Puback
	Subscribe
	Suback
)

func (c Code) String() string {
	if c.size() == 0 {
		return fmt.Sprintf("code %d", uint8(c))
	}
	return [...]string{"CONNECT", "CONNACK", "PUBLISH", "PUBACK", "SUBSCRIBE", "SUBACK"}[c-Connect]
}

func (c Code) size() int {
	switch c {
	case Connect, Connack, Suback:
		return 1
	case Puback, Subscribe:
		return 2
	case Publish:
		return 4
	}
	return 0
}

// What [ParseMessage] can find wrong.
var (
	ErrCode  = errors.New("tinymqtt: no message has that code")
	ErrSize  = errors.New("tinymqtt: message is the wrong size for its code")
	ErrTopic = errors.New("tinymqtt: there is no topic 3")
)

// A Message is any of the six. The fields that its code does not have are zero.
type Message struct {
	Code Code
	// NodeID is the publisher in a PUBLISH. Otherwise it is the node that sends or is sent to.
	NodeID uint8
	// Topic and PublishID are in PUBLISH and PUBACK.
	Topic, PublishID uint8
	// Value and QoS are in PUBLISH.
	Value uint16
	QoS   uint8
	// Subscription is in SUBSCRIBE.
	Subscription Subscription
}

// A Subscription is two masks, each with bit n for topic n.
type Subscription struct {
	TopicMask, QoSMask uint8
}

// Wants reports whether the topic is subscribed to, and at what QoS.
func (s Subscription) Wants(topic uint8) (qos uint8, ok bool) {
	return s.QoSMask >> topic & 1, s.TopicMask>>topic&1 == 1
}

func (m Message) String() string {
	text := fmt.Sprintf("%v node_id=%d", m.Code, m.NodeID)
	switch m.Code {
	case Publish:
		text += fmt.Sprintf(" topic=%d id=%d value=%d qos=%d", m.Topic, m.PublishID, m.Value, m.QoS)
	case Puback:
		text += fmt.Sprintf(" topic=%d id=%d", m.Topic, m.PublishID)
	case Subscribe:
		text += fmt.Sprintf(" topics=%03b qos=%03b", m.Subscription.TopicMask, m.Subscription.QoSMask)
	}
	return text
}

// AppendMessage appends m to dst. Each field is cut to its width on the wire, so that none can
// spill into another.
func AppendMessage(dst []byte, m Message) []byte {
	header := uint8(m.Code)&7 | m.NodeID&7<<3
	switch m.Code {
	case Publish:
		return binary.BigEndian.AppendUint16(append(dst, header|m.Topic<<6, m.PublishID), m.Value<<1|uint16(m.QoS&1))
	case Puback:
		return append(dst, m.PublishID, header|m.Topic<<6)
	case Subscribe:
		return append(dst, m.Subscription.TopicMask&7|m.Subscription.QoSMask&7<<4, header)
	}
	return append(dst, header)
}

// ParseMessage reads the payload of a packet, ignoring the bits that no field uses. With
// [ErrTopic] it still returns the message.
func ParseMessage(payload []byte) (Message, error) {
	if len(payload) == 0 {
		return Message{}, ErrSize
	}
	header := payload[0]
	if len(payload) == 2 { // one big-endian word, with the header in its low half
		header = payload[1]
	}
	m := Message{Code: Code(header & 7), NodeID: header >> 3 & 7}
	if m.Code.size() == 0 {
		return Message{}, ErrCode
	}
	if m.Code.size() != len(payload) {
		return Message{}, ErrSize
	}
	switch m.Code {
	case Publish:
		word := binary.BigEndian.Uint16(payload[2:])
		m.Topic, m.PublishID, m.Value, m.QoS = header>>6, payload[1], word>>1, uint8(word&1)
	case Puback:
		m.Topic, m.PublishID = header>>6, payload[0]
	case Subscribe:
		m.Subscription = Subscription{payload[0] & 7, payload[0] >> 4 & 7}
	}
	if m.Topic >= Topics {
		return m, ErrTopic
	}
	return m, nil
}
