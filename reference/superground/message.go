package superground

import (
	"encoding/binary"
	"errors"
	"math/bits"

	"github.com/twmb/murmur3"
)

const (
	// HeaderSize counts both addresses, depth and flags, the ID, the body's length and its hash.
	HeaderSize = 19
	// Broadcast is the destination that means every node.
	Broadcast = 0
	// MaxDepth is the most hops that a message can travel.
	MaxDepth = 15
	// MaxBody is the most that the length field can say.
	MaxBody = 0xFFFF
)

// The reasons for which a message is refused.
var (
	ErrTooLong = errors.New("superground: the body is over the size limit")
	ErrRange   = errors.New("superground: depth and flags must fit in four bits each")
	ErrLength  = errors.New("superground: the datagram is not as long as its header says")
	ErrHash    = errors.New("superground: wrong hash")
)

// Flags say what a message is for. Their values do not depend on the [Layout].
type Flags uint8

// A message without ForMicrobit is for a server. Refusal overrides Acknowledgement.
const (
	ForMicrobit     Flags = 8
	Acknowledgement Flags = 4
	Refusal         Flags = 2
	Discovery       Flags = 1
)

// Original reports whether the flags are those of neither an acknowledgement nor a refusal.
func (f Flags) Original() bool { return f&(Acknowledgement|Refusal) == 0 }

// A Message is one datagram. Source and ID together identify it.
type Message struct {
	Destination, Source uint32
	// Depth is how many hops it may still travel, counting the one that it is on.
	Depth uint8
	Flags Flags
	ID    uint32
	Body  []byte
}

// A Layout is a set of choices that a whole mesh must share. The zero value is big-endian, with
// the first flag in the highest bit and a hash seed of 0.
type Layout struct {
	LittleEndian bool
	LSBFirst     bool
	HashSeed     uint32
}

// Hash is the checksum of a body: MurmurHash3, x86 32-bit.
func (l Layout) Hash(body []byte) uint32 { return murmur3.SeedSum32(l.HashSeed, body) }

func (l Layout) append32(dst []byte, v uint32) []byte {
	if l.LittleEndian {
		v = bits.ReverseBytes32(v)
	}
	return binary.BigEndian.AppendUint32(dst, v)
}

func (l Layout) read32(data []byte) uint32 {
	if l.LittleEndian {
		return binary.LittleEndian.Uint32(data)
	}
	return binary.BigEndian.Uint32(data)
}

// order16 and orderFlags each convert both to and from the wire.
func (l Layout) order16(v uint16) uint16 {
	if l.LittleEndian {
		return bits.ReverseBytes16(v)
	}
	return v
}

func (l Layout) orderFlags(nibble uint8) uint8 {
	if l.LSBFirst {
		return bits.Reverse8(nibble) >> 4
	}
	return nibble
}

// AppendDatagram appends m. The errors are [ErrRange] and [ErrTooLong].
func (l Layout) AppendDatagram(dst []byte, m Message) ([]byte, error) {
	switch {
	case m.Depth > MaxDepth || m.Flags > 0xF:
		return dst, ErrRange
	case len(m.Body) > MaxBody:
		return dst, ErrTooLong
	}
	dst = l.append32(l.append32(dst, m.Destination), m.Source)
	dst = l.append32(append(dst, m.Depth<<4|l.orderFlags(uint8(m.Flags))), m.ID)
	dst = binary.BigEndian.AppendUint16(dst, l.order16(uint16(len(m.Body))))
	return append(l.append32(dst, l.Hash(m.Body)), m.Body...), nil
}

// Parse reads a datagram. The body is a part of it. The errors are [ErrLength] and [ErrHash], and
// with either the message has what could be read, which is nothing if the header was cut short.
func (l Layout) Parse(datagram []byte) (Message, error) {
	if len(datagram) < HeaderSize {
		return Message{}, ErrLength
	}
	m := Message{
		Destination: l.read32(datagram), Source: l.read32(datagram[4:]),
		Depth: datagram[8] >> 4, Flags: Flags(l.orderFlags(datagram[8] & 0xF)),
		ID: l.read32(datagram[9:]), Body: datagram[HeaderSize:],
	}
	switch {
	case int(l.order16(binary.BigEndian.Uint16(datagram[13:]))) != len(m.Body):
		return m, ErrLength
	case l.read32(datagram[15:]) != l.Hash(m.Body):
		return m, ErrHash
	}
	return m, nil
}
