package survey

import (
	"fmt"
	"iter"
	"math/bits"
	"slices"
	"strconv"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/reference/tinymqtt"
)

// longestPeriod is how long the rig waits for a node's next CONNECT or measurement.
const longestPeriod = 12 * time.Second

// A packet is a message from the device.
type packet struct {
	tinymqtt.Message
	source uint16
	at     harness.Span
}

type moteInterview struct {
	*link
	decoder tinymqtt.Decoder
	// packets has the first few of each kind, and published what tells a resend from a new PUBLISH.
	packets   []packet
	published []tinymqtt.Message
	// owed has the acknowledgements that are yet to be sent.
	owed               []byte
	sequence           uint8
	anyFrame, wantsAck bool
}

func newTinyMQTT(l *link) interview {
	m := &moteInterview{link: l, sequence: uint8(l.random.Uint32())}
	l.hear = m.take
	return m
}

func (m *moteInterview) take(b byte) {
	f, ok, _ := m.decoder.Feed(b)
	if m.anyFrame = m.anyFrame || ok; !ok || f.Kind == tinymqtt.Ack || f.Type != tinymqtt.MessageType {
		return
	}
	const owedLimit, remembered = 1024, 16
	message, err := tinymqtt.ParseMessage(f.Payload)
	if m.wantsAck = m.wantsAck || f.Kind == tinymqtt.AckWanted; f.Kind == tinymqtt.AckWanted && len(m.owed) < owedLimit {
		m.owed = tinymqtt.AppendFrame(m.owed, tinymqtt.Frame{Kind: tinymqtt.Ack, Sequence: f.Sequence})
	}
	if err != nil || f.Source < 1 || f.Source > tinymqtt.CoordinatorAddress {
		return
	}
	if message.Code == tinymqtt.Publish && message.QoS == 1 && f.Source != tinymqtt.CoordinatorAddress && len(m.owed) < owedLimit {
		message := message
		message.Code = tinymqtt.Puback
		m.owed = append(m.owed, m.encode(tinymqtt.Data, tinymqtt.CoordinatorAddress, f.Source, message)...)
	}
	if message.Code == tinymqtt.Publish {
		if slices.Contains(m.published, message) {
			return
		}
		m.published = append(m.published[max(0, len(m.published)-tinymqtt.DefaultResendBuffer):], message)
	}
	if len(m.timesOf(message.Code)) < remembered {
		m.packets = append(m.packets, packet{message, f.Source, m.lastByte})
	}
}

func (m *moteInterview) timesOf(code tinymqtt.Code) (times []harness.Span) {
	for _, p := range m.packets {
		if p.Code == code {
			times = append(times, p.at)
		}
	}
	return times
}

func (m *moteInterview) encode(kind tinymqtt.Kind, from, to uint16, message tinymqtt.Message) []byte {
	m.sequence++
	return tinymqtt.AppendFrame(nil, tinymqtt.Frame{
		Kind: kind, Sequence: m.sequence, Source: from, Destination: to,
		Group: tinymqtt.DefaultGroup, Type: tinymqtt.MessageType, Payload: tinymqtt.AppendMessage(nil, message),
	})
}

// calls are a CONNECT for a coordinator and, for each node, a message that it only acknowledges.
func (m *moteInterview) calls(longShots bool) iter.Seq[[]byte] {
	connect := tinymqtt.Message{Code: tinymqtt.Connect}
	calls := [][]byte{m.encode(tinymqtt.Data, 1, tinymqtt.CoordinatorAddress, connect)}
	for id := range uint8(tinymqtt.Nodes) {
		calls = append(calls, m.encode(tinymqtt.AckWanted, tinymqtt.CoordinatorAddress, tinymqtt.NodeAddress(id), tinymqtt.Message{Code: tinymqtt.Publish, NodeID: id ^ 1}))
	}
	if longShots {
		swappedCRC := slices.Clone(calls[0])
		slices.Reverse(swappedCRC[len(swappedCRC)-3 : len(swappedCRC)-1])
		little := m.encode(tinymqtt.Data, bits.ReverseBytes16(1), bits.ReverseBytes16(tinymqtt.CoordinatorAddress), connect)
		calls = slices.Repeat([][]byte{swappedCRC, little}, tries)
	}
	return slices.Values(calls)
}

func (m *moteInterview) answered() bool { return m.anyFrame }

func (m *moteInterview) decoy() []byte {
	return tinymqtt.AppendFrame(nil, tinymqtt.Frame{Kind: tinymqtt.Data, Destination: 0x0101, Payload: m.tag(tagSize)})
}

// serve listens, and acknowledges what the device sends.
func (m *moteInterview) serve(length time.Duration, done func() bool) bool {
	for until := m.now() + length; !done() && m.listen(until-m.now(), func() bool { return done() || len(m.owed) > 0 }) && m.working(); {
		if owed := m.owed; len(owed) > 0 {
			m.owed = nil
			m.send(owed)
		}
	}
	return done()
}

// collect waits for some more messages of one kind, as long as they keep coming.
func (m *moteInterview) collect(code tinymqtt.Code) []harness.Span {
	m.packets = slices.DeleteFunc(m.packets, func(p packet) bool { return p.Code == code })
	for seen := 0; seen <= tries && m.serve(longestPeriod, func() bool { return len(m.timesOf(code)) > seen }); {
		seen = len(m.timesOf(code))
	}
	return m.timesOf(code)
}

// exchange sends a message until the device sends one with the given code.
func (m *moteInterview) exchange(from, to uint16, message tinymqtt.Message, answer tinymqtt.Code) bool {
	m.packets = slices.DeleteFunc(m.packets, func(p packet) bool { return p.Code == answer })
	for try := range tries {
		m.send(m.encode(tinymqtt.Data, from, to, message))
		if m.serve(m.patience(32)+time.Duration(try)*m.Grace, func() bool { return len(m.timesOf(answer)) > 0 }) {
			return true
		}
	}
	return false
}

func (m *moteInterview) examine() {
	if len(m.packets) == 0 && !m.exchange(1, tinymqtt.CoordinatorAddress, tinymqtt.Message{Code: tinymqtt.Connect}, tinymqtt.Connack) {
		m.survey.Progress("Waiting for a node to speak")
		m.serve(longestPeriod, func() bool { return len(m.packets) > 0 })
	}
	if len(m.packets) == 0 {
		if m.err == nil {
			m.note("it sends frames, but no message that the rig can read. If this is a bridge, check that the mote is on and in range")
		}
		return
	}
	// Through a bridge, both roles may be heard.
	isAsked := func(p packet) bool { return roleOf(p.source) == m.survey.Role }
	first := m.packets[max(0, slices.IndexFunc(m.packets, isAsked))]
	if role := roleOf(first.source); m.survey.Role != "" && role != m.survey.Role {
		m.err = fmt.Errorf("the device is a %s, not a %s: it sends %v from address %d. Leave --role out", role, m.survey.Role, first.Code, first.source)
		return
	}
	m.measure("role", strconv.Quote(roleOf(first.source)), "it sends from address %d", first.source)
	if first.source == tinymqtt.CoordinatorAddress {
		m.exchange(1, first.source, tinymqtt.Message{Code: tinymqtt.Publish, PublishID: uint8(m.random.Uint32()), QoS: 1}, tinymqtt.Puback)
	} else {
		m.examineNode(first.source)
	}
	m.serve(m.patience(32), forever)
	if m.wantsAck {
		m.measure("tinymqtt.link_acks", "true", "it asks for link acknowledgements")
	} else {
		m.guess("tinymqtt.link_acks", "true", "it asked for no link acknowledgement: write false if this is a bridge")
	}
}

func roleOf(address uint16) string {
	return map[bool]string{true: "coordinator", false: "node"}[address == tinymqtt.CoordinatorAddress]
}

func (m *moteInterview) examineNode(address uint16) {
	id := uint8(address - 1)
	if slices.ContainsFunc(m.packets, func(p packet) bool { return p.source != address }) {
		m.guess("tinymqtt.node_id", strconv.Itoa(int(id)), "more than one mote was heard")
		m.note("more than one mote was heard, so nothing was timed: leave only the device in range")
		return
	}
	m.measure("tinymqtt.node_id", strconv.Itoa(int(id)), "its address is %d", address)
	if len(m.timesOf(tinymqtt.Connect)) > 0 {
		m.survey.Progress("Timing its CONNECTs")
		m.period("tinymqtt.timeout", `"2s"`, m.collect(tinymqtt.Connect))
		m.exchange(tinymqtt.CoordinatorAddress, address, tinymqtt.Message{Code: tinymqtt.Connack, NodeID: id}, tinymqtt.Subscribe)
	} else {
		m.guess("tinymqtt.timeout", `"2s"`, "it was already connected")
	}
	m.send(m.encode(tinymqtt.Data, tinymqtt.CoordinatorAddress, address, tinymqtt.Message{Code: tinymqtt.Suback, NodeID: id}))
	m.note("the node is now connected, and certify has to see it connect: reset it first, or fill in [reset]")

	m.survey.Progress("Timing its measurements")
	m.serve(m.patience(32)+m.Grace, forever) // for what it was still resending
	m.period("tinymqtt.sensor_period", `"3s"`, m.collect(tinymqtt.Publish))
	var levels [2]int
	for _, p := range m.packets {
		if p.Code == tinymqtt.Publish {
			levels[p.QoS]++
		}
	}
	if level := slices.Index(levels[:], 0) ^ 1; level >= 0 && levels[level] > tries {
		m.measure("tinymqtt.publish_qos", strconv.Itoa(level), "that of %d measurements", levels[level])
	}
}
