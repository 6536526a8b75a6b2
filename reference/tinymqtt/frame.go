package tinymqtt

import (
	"encoding/binary"
	"errors"
)

const (
	// Flag opens and closes a frame.
	Flag = 0x7e
	// MessageType is the Active Message type of this protocol's packets.
	MessageType = 6
	// DefaultGroup is TinyOS's default group. Receivers pay it no heed.
	DefaultGroup = 0x22

	escape     = 0x7d
	escapeMask = 0x20
	// packetHeader is the dispatch byte, both addresses, the length, the group and the type.
	packetHeader = 8
	maxPayload   = 255
	maxContent   = 2 + packetHeader + maxPayload + 2
)

// A Kind is the first byte of a frame.
type Kind uint8

// The kinds of frame.
const (
	Ack       Kind = 0x43 // answers the AckWanted frame with the same sequence number
	AckWanted Kind = 0x44
	Data      Kind = 0x45
)

// What a [Decoder] can find wrong.
var (
	ErrStray     = errors.New("tinymqtt: bytes before the first frame")
	ErrTooLong   = errors.New("tinymqtt: frame is longer than any packet")
	ErrChecksum  = errors.New("tinymqtt: frame has the wrong CRC")
	ErrMalformed = errors.New("tinymqtt: frame holds neither an acknowledgement nor a whole packet")
)

// A Frame is a packet, or a link acknowledgement, which has only Kind and Sequence.
type Frame struct {
	Kind Kind
	// Sequence is absent from a Data frame.
	Sequence            uint8
	Destination, Source uint16
	Group, Type         uint8
	Payload             []byte
}

// AppendFrame appends f to dst. It panics if the payload is over 255 bytes.
func AppendFrame(dst []byte, f Frame) []byte {
	if len(f.Payload) > maxPayload {
		panic("tinymqtt: payload is over 255 bytes")
	}
	content := append(make([]byte, 0, maxContent), byte(f.Kind))
	if f.Kind != Data {
		content = append(content, f.Sequence)
	}
	if f.Kind != Ack {
		content = binary.BigEndian.AppendUint16(append(content, 0), f.Destination)
		content = binary.BigEndian.AppendUint16(content, f.Source)
		content = append(append(content, byte(len(f.Payload)), f.Group, f.Type), f.Payload...)
	}
	dst = append(dst, Flag)
	for _, b := range binary.LittleEndian.AppendUint16(content, crc(content)) {
		if b == Flag || b == escape {
			dst, b = append(dst, escape), b^escapeMask
		}
		dst = append(dst, b)
	}
	return append(dst, Flag)
}

// crc is CRC-16 with the polynomial 0x1021, starting from 0.
func crc(data []byte) (sum uint16) {
	for _, b := range data {
		x := sum>>8 ^ uint16(b)
		x ^= x >> 4
		sum = sum<<8 ^ x<<12 ^ x<<5 ^ x
	}
	return sum
}

// A Decoder finds frames in a stream of bytes, in fixed memory. One flag may both close a frame
// and open the next. The zero value is ready to use.
type Decoder struct {
	content         [maxContent]byte
	size            int
	opened, escaped bool
}

// Feed takes one byte. At a flag, it returns the frame that ends there, or what was wrong with the
// bytes since the flag before. The frame's payload is valid until the next call.
func (d *Decoder) Feed(b byte) (f Frame, complete bool, err error) {
	switch {
	case b == Flag:
		if d.size > 0 || d.escaped {
			f, err = d.finish()
			complete = err == nil
		}
		d.size, d.opened, d.escaped = 0, true, false
	case b == escape && !d.escaped:
		d.escaped = true
	default:
		if d.escaped {
			b ^= escapeMask
		}
		if d.size < maxContent {
			d.content[d.size] = b
		}
		d.size, d.escaped = min(d.size+1, maxContent+1), false
	}
	return f, complete, err
}

func (d *Decoder) finish() (Frame, error) {
	switch {
	case !d.opened:
		return Frame{}, ErrStray
	case d.size > maxContent:
		return Frame{}, ErrTooLong
	case d.escaped || d.size < 4:
		return Frame{}, ErrMalformed
	}
	content := d.content[:d.size-2]
	if crc(content) != binary.LittleEndian.Uint16(d.content[d.size-2:]) {
		return Frame{}, ErrChecksum
	}
	f, packet := Frame{Kind: Kind(content[0])}, content[1:]
	if f.Kind != Data {
		f.Sequence, packet = packet[0], packet[1:]
	}
	if f.Kind == Ack && len(packet) == 0 {
		return f, nil
	}
	if f.Kind != Data && f.Kind != AckWanted || len(packet) < packetHeader || packet[0] != 0 || int(packet[5]) != len(packet)-packetHeader {
		return Frame{}, ErrMalformed
	}
	f.Destination, f.Source = binary.BigEndian.Uint16(packet[1:]), binary.BigEndian.Uint16(packet[3:])
	f.Group, f.Type, f.Payload = packet[6], packet[7], packet[packetHeader:]
	return f, nil
}
