package spserial

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/wirecert/wirecert/reference/slip"
)

const (
	// Version is the first byte of every header.
	Version = 0x62
	// HeaderSize counts version, subport, type, checksum and payload length.
	HeaderSize = 8
	// MaxPayload is the most that the length field can say.
	MaxPayload = 0xFFFF
)

// The reasons for which a message is refused.
var (
	ErrTooLong  = errors.New("spserial: the message is over the size limit")
	ErrLength   = errors.New("spserial: the frame is not as long as its header says")
	ErrChecksum = errors.New("spserial: wrong checksum")
	ErrVersion  = errors.New("spserial: unknown version")
)

// A Type is the role of a message's sender.
type Type uint16

// The roles, numbered as in nanomsg.
const (
	Pair Type = 0x10
	Pub  Type = 0x20
	Sub  Type = 0x21
	Req  Type = 0x30
	Rep  Type = 0x31
)

// Peer returns the role that t talks to, or false if t is unknown.
func (t Type) Peer() (Type, bool) {
	switch t {
	case Pair:
		return Pair, true
	case Pub, Sub, Req, Rep:
		return t ^ 1, true
	}
	return 0, false
}

func (t Type) String() string {
	switch t {
	case Pair:
		return "PAIR"
	case Pub:
		return "PUB"
	case Sub:
		return "SUB"
	case Req:
		return "REQ"
	case Rep:
		return "REP"
	}
	return fmt.Sprintf("type 0x%04X", uint16(t))
}

// A Message is what one frame carries. The payload of a REQ or REP starts with its backtrace.
type Message struct {
	Subport byte
	Type    Type
	Payload []byte
}

// Checksum returns the value of the checksum field, whatever the header has there now.
// It is never 0.
func Checksum(header [HeaderSize]byte, payload []byte) uint16 {
	total := sumOfWords(header[:4]) + sumOfWords(header[6:]) + sumOfWords(payload)
	for total > 0xFFFF {
		total = total&0xFFFF + total>>16
	}
	if total == 0xFFFF {
		return 0xFFFF
	}
	return ^uint16(total)
}

func sumOfWords(data []byte) (total uint64) {
	for ; len(data) >= 2; data = data[2:] {
		total += uint64(binary.BigEndian.Uint16(data))
	}
	if len(data) == 1 {
		total += uint64(data[0]) << 8
	}
	return total
}

// AppendFrame appends m as it goes on the wire, with a leading END. The only error is [ErrTooLong].
func AppendFrame(dst []byte, m Message) ([]byte, error) {
	if len(m.Payload) > MaxPayload {
		return dst, ErrTooLong
	}
	header := [HeaderSize]byte{Version, m.Subport}
	binary.BigEndian.PutUint16(header[2:], uint16(m.Type))
	binary.BigEndian.PutUint16(header[6:], uint16(len(m.Payload)))
	binary.BigEndian.PutUint16(header[4:], Checksum(header, m.Payload))
	dst = slip.AppendEscaped(append(dst, slip.End), header[:])
	return append(slip.AppendEscaped(dst, m.Payload), slip.End), nil
}

// A Decoder finds messages in a stream of bytes.
type Decoder struct {
	frames slip.Decoder
}

// NewDecoder returns a decoder for messages of up to maxMessage bytes of header and payload.
func NewDecoder(maxMessage int) *Decoder { return &Decoder{slip.Decoder{Limit: maxMessage}} }

// Feed takes one byte. At the end of a frame it returns either the message, whose payload is valid
// until the next call, or why it was dropped. The decoder carries on after any error.
func (d *Decoder) Feed(b byte) (m Message, complete bool, err error) {
	frame, err := d.frames.Feed(b) // a bad escape is left to the checksum
	switch {
	case errors.Is(err, slip.ErrTooLong):
		return m, false, ErrTooLong
	case frame == nil:
		return m, false, nil
	case len(frame) < HeaderSize || int(binary.BigEndian.Uint16(frame[6:])) != len(frame)-HeaderSize:
		return m, false, ErrLength
	}
	header, payload := [HeaderSize]byte(frame), frame[HeaderSize:]
	// In one's complement, 0 and 0xFFFF are the same number.
	if binary.BigEndian.Uint16(header[4:])%0xFFFF != Checksum(header, payload)%0xFFFF {
		return m, false, ErrChecksum
	}
	if header[0] != Version {
		return m, false, ErrVersion
	}
	return Message{header[1], Type(binary.BigEndian.Uint16(header[2:])), payload}, true, nil
}

// SplitBacktrace divides the payload of a REQ or REP after its request ID, which is the first
// 32-bit word that has its top bit set. It returns false if there is none.
func SplitBacktrace(payload []byte) (backtrace, body []byte, ok bool) {
	for end := 4; end <= len(payload); end += 4 {
		if payload[end-4]&0x80 != 0 {
			return payload[:end], payload[end:], true
		}
	}
	return nil, nil, false
}
