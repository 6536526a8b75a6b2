package psrt

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/wirecert/wirecert/reference/psrt"
)

const (
	ok     = byte(psrt.StatusOK)
	denied = byte(psrt.StatusDenied)

	tokenSize = len(psrt.Token{})
)

var (
	nop = []byte{byte(psrt.OpNop)}
	bye = []byte{byte(psrt.OpBye)}
)

// A message is compared as a whole.
type message struct{ topic, payload string }

// wire is both the request to publish it and its push.
func (m message) wire() []byte { return psrt.AppendPublish(nil, m.topic, []byte(m.payload)) }

func subscription(filters ...string) []byte   { return psrt.AppendSubscribe(nil, filters...) }
func unsubscription(filters ...string) []byte { return psrt.AppendUnsubscribe(nil, filters...) }

// withLength is a frame whose LEN need not be true.
func withLength(head []byte, length uint32, body string) []byte {
	return append(binary.LittleEndian.AppendUint32(bytes.Clone(head), length), body...)
}

var publishHead = []byte{byte(psrt.OpPublish), psrt.Priority}

// A frame is what a device sent on an open session, read as leniently as can be.
type frame struct {
	op       psrt.Op
	priority byte
	body     []byte
}

func (f frame) message() message {
	topic, payload, _ := bytes.Cut(f.body, []byte{0})
	return message{string(topic), string(payload)}
}

// cutFrame reads the frame at the start of data. size is 0 if it is not whole yet, or has a flaw.
func cutFrame(data []byte, maxMessage int) (f frame, size int, flaw string) {
	if len(data) == 0 {
		return f, 0, ""
	}
	f.op = psrt.Op(data[0])
	head := 1
	switch f.op {
	case psrt.OpNop, psrt.OpBye:
		return f, 1, ""
	case psrt.OpPublish:
		head++
	case psrt.OpSubscribe, psrt.OpUnsubscribe, psrt.OpReplicate:
	default:
		return f, 0, "an unknown operation"
	}
	if len(data) < head+4 {
		return f, 0, ""
	}
	length, limit := binary.LittleEndian.Uint32(data[head:]), uint32(maxMessage+frameSlack)
	switch {
	case length > limit && binary.BigEndian.Uint32(data[head:]) <= limit:
		return f, 0, "a LEN that looks big-endian"
	case length > limit:
		return f, 0, fmt.Sprintf("a LEN far over max_message (%d)", maxMessage)
	case len(data) < head+4+int(length):
		return f, 0, ""
	}
	size = head + 4 + int(length)
	f.priority, f.body = data[head-1], data[head+4:size]
	if f.op == psrt.OpPublish && bytes.IndexByte(f.body, 0) < 1 {
		return f, 0, "no topic and NUL within its LEN"
	}
	return f, size, ""
}

func statusName(status byte) string {
	names := map[psrt.Status]string{
		psrt.StatusOK: "OK", psrt.StatusWaiting: "waiting", psrt.StatusNotRequired: "not required", psrt.StatusDenied: "access denied", psrt.StatusError: "error",
	}
	if name, known := names[psrt.Status(status)]; known {
		return fmt.Sprintf("0x%02X (%s)", status, name)
	}
	return fmt.Sprintf("0x%02X", status)
}

// damage names the way in which a payload has been changed.
func damage(want, got string) string {
	same := 0
	for same < min(len(want), len(got)) && want[same] == got[same] {
		same++
	}
	switch {
	case want == got:
		return ""
	case same == len(got) && want[same] == 0:
		return "the message ends at a NUL"
	case same == len(got):
		return fmt.Sprintf("the message is cut to %d of its %d bytes", len(got), len(want))
	case same == len(want):
		return fmt.Sprintf("the message has %d bytes added", len(got)-len(want))
	}
	return fmt.Sprintf("the message first differs at byte %d", same)
}

// awkwardPayloads trip up code that takes a message for text. Each fits the smallest max_message.
func awkwardPayloads() []string {
	payloads := []string{"\x00", "a\x00b\x00\x00c", "\x00first", "last\x00", " \r\n spaced \r\n", "\x01\x7f\x03\x00\x00\x00a\x00b"}
	for first := 0; first < 256; first += 64 {
		var values []byte
		for i := range 64 {
			values = append(values, byte(first+i))
		}
		payloads = append(payloads, string(values))
	}
	return payloads
}

// sizesUpTo has sizes around which a LEN needs another byte or a common buffer is full, and then most.
func sizesUpTo(most int) (sizes []int) {
	for _, size := range []int{120, 256, 1025, 4097, 40_000, 65_537} {
		if size < most {
			sizes = append(sizes, size)
		}
	}
	return append(sizes, most)
}
