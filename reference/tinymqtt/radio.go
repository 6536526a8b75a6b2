package tinymqtt

import (
	"slices"
	"time"
)

// backlogLimit bounds the bytes that wait for the wire. Past it the radio is busy, and a send fails.
const backlogLimit = 4096

// radio is what the two roles share: the link, and the resend queue.
type radio struct {
	config  Config
	address uint16
	decoder Decoder

	out       []byte
	sentUntil time.Duration // when all that was written will have left
	sequence  uint8
	lastID    uint8

	// queue is in the order of the latest tries, so a resend that fails is already at the tail.
	queue      []kept
	nextResend time.Duration
	discarded  int
}

// kept is a message that no one has acknowledged yet.
type kept struct {
	to       uint16
	message  Message
	sequence uint8
	// An acknowledgement counts until ackBy. Later, its sequence number may be another frame's.
	ackBy, due time.Duration
}

// receive takes one byte, and returns the message for this mote that it completes.
func (r *radio) receive(now time.Duration, b byte) (m Message, from uint16, ok bool) {
	f, complete, _ := r.decoder.Feed(b) // a damaged frame is a lost one
	switch {
	case !complete:
		return Message{}, 0, false
	case f.Kind == Ack:
		if i := slices.IndexFunc(r.queue, func(k kept) bool { return k.sequence == f.Sequence && now <= k.ackBy }); i >= 0 {
			r.queue = slices.Delete(r.queue, i, i+1)
		}
		return Message{}, 0, false
	case f.Destination != r.address:
		return Message{}, 0, false
	case f.Kind == AckWanted:
		r.write(now, Frame{Kind: Ack, Sequence: f.Sequence})
	}
	m, err := ParseMessage(f.Payload)
	return m, f.Source, err == nil && f.Type == MessageType
}

func (r *radio) wireTime(bytes int) time.Duration {
	if r.config.Baud == 0 {
		return 0
	}
	return time.Duration(bytes) * 10 * time.Second / time.Duration(r.config.Baud)
}

func (r *radio) write(now time.Duration, f Frame) bool {
	before := len(r.out)
	if before > backlogLimit || r.sentUntil-now > r.wireTime(backlogLimit) {
		return false
	}
	r.out = AppendFrame(r.out, f)
	r.sentUntil = max(r.sentUntil, now) + r.wireTime(len(r.out)-before)
	return true
}

func (m Message) needsAck() bool { return m.Code == Puback || m.Code == Publish && m.QoS == 1 }

// send tries m at once. A PUBLISH or PUBACK is kept until it is known to have gone well.
func (r *radio) send(now time.Duration, to uint16, m Message) {
	k := kept{to: to, message: m, ackBy: -1, due: now + r.config.ResendInterval}
	f := Frame{Kind: Data, Destination: to, Source: r.address, Group: DefaultGroup, Type: MessageType, Payload: AppendMessage(make([]byte, 0, 4), m)}
	if m.needsAck() {
		f.Kind, f.Sequence = AckWanted, r.sequence
		r.sequence++
	}
	written := r.write(now, f)
	if written && !m.needsAck() || m.Code != Publish && m.Code != Puback {
		return
	}
	if written {
		k.sequence, k.ackBy = f.Sequence, r.sentUntil+AckWait+2*r.config.Latency+r.wireTime(32)
		k.due = max(k.due, k.ackBy+1)
		for i := range r.queue { // in a burst, sequence numbers can come round within one wait
			if r.queue[i].sequence == k.sequence {
				r.queue[i].ackBy = -1
			}
		}
	}
	if len(r.queue) == r.config.ResendBuffer {
		r.discarded++
		return
	}
	r.queue = append(r.queue, k)
}

// publish sends m under a publish_id that no message kept for the same mote has.
func (r *radio) publish(now time.Duration, to uint16, m Message) {
	taken := func(k kept) bool { return k.to == to && k.message.Code == Publish && k.message.PublishID == r.lastID }
	for range 256 {
		if r.lastID++; !slices.ContainsFunc(r.queue, taken) {
			m.PublishID = r.lastID
			r.send(now, to, m)
			return
		}
	}
	r.discarded++
}

// answer sends the PUBACK that a PUBLISH calls for, if any.
func (r *radio) answer(now time.Duration, to uint16, nodeID uint8, publish Message) {
	if publish.QoS == 1 {
		r.send(now, to, Message{Code: Puback, NodeID: nodeID, Topic: publish.Topic, PublishID: publish.PublishID})
	}
}

func (r *radio) resendAt() time.Duration {
	if len(r.queue) == 0 {
		return Never
	}
	return max(r.queue[0].due, r.nextResend, r.sentUntil)
}

func (r *radio) poll(now time.Duration) (out []byte, deadline time.Duration) {
	if now >= r.resendAt() {
		head := r.queue[0]
		r.queue, r.nextResend = slices.Delete(r.queue, 0, 1), now+r.config.ResendInterval
		r.send(now, head.to, head.message)
	}
	out, r.out = r.out, r.out[:0]
	return out, r.resendAt()
}
