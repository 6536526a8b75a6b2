package spserial

import (
	"encoding/binary"
	"math/bits"

	"github.com/wirecert/wirecert/reference/spserial"
)

// Where the fields of the header start.
const (
	typeAt     = 2
	checksumAt = 4
	lengthAt   = 6
)

const littleEndianHint = "the header is little-endian; the protocol has the type, the checksum and the length big-endian"

// A dialect is how a device lays out a message. The zero value is the right way.
type dialect struct {
	littleType, littleLength bool
	// wrongSum, if set, turns a packet into its checksum field.
	wrongSum func(packet []byte) uint16
	// headerSlip and sumSlip say what is wrong with it, if anything.
	headerSlip, sumSlip string
}

func rightSum(packet []byte) uint16 {
	return spserial.Checksum([spserial.HeaderSize]byte(packet), packet[spserial.HeaderSize:])
}

// total adds up the words of a packet, but for its checksum, and leaves the carries standing.
func total(packet []byte, order binary.ByteOrder) (sum uint32) {
	for at := 0; at < len(packet); at += 2 {
		var word [2]byte
		if copy(word[:], packet[at:]); at != checksumAt {
			sum += uint32(order.Uint16(word[:]))
		}
	}
	return sum
}

func swappedSum(packet []byte) uint16 { return bits.ReverseBytes16(rightSum(packet)) }

// knownSlips are wrong dialects that the rig can go along with. Summing little-endian words gives
// the same two checksum bytes, so a little-endian device may or may not have them swapped.
var knownSlips = []dialect{
	{littleType: true, littleLength: true, headerSlip: littleEndianHint},
	{littleType: true, littleLength: true, wrongSum: swappedSum, headerSlip: littleEndianHint},
	{littleLength: true, headerSlip: "the length is little-endian; the protocol has it big-endian"},
	{littleType: true, headerSlip: "the type is little-endian; the protocol has it big-endian"},
	{wrongSum: swappedSum, sumSlip: "the checksum bytes are swapped"},
	{wrongSum: func(p []byte) uint16 { return ^rightSum(p) }, sumSlip: "the sum is not complemented"},
	{wrongSum: func(p []byte) uint16 { return ^uint16(total(p, binary.BigEndian)) }, sumSlip: "the carries are left out of the sum"},
	{
		wrongSum: func(p []byte) uint16 { return spserial.Checksum([spserial.HeaderSize]byte{}, p[spserial.HeaderSize:]) },
		sumSlip:  "the header is left out of the sum",
	},
}

func (d dialect) slip() string { return d.headerSlip + d.sumSlip }

func (d dialect) sum(packet []byte) uint16 {
	if d.wrongSum != nil {
		return d.wrongSum(packet)
	}
	return rightSum(packet)
}

func ordered(value uint16, little bool) uint16 {
	if little {
		return bits.ReverseBytes16(value)
	}
	return value
}

func field(packet []byte, at int) uint16 { return binary.BigEndian.Uint16(packet[at:]) }

func (d dialect) pack(m spserial.Message) []byte { return d.packAs(m, len(m.Payload)) }

// packAs gives a packet the length field that is asked for, and a checksum to match.
func (d dialect) packAs(m spserial.Message, length int) []byte {
	packet := make([]byte, spserial.HeaderSize, spserial.HeaderSize+len(m.Payload))
	packet[0], packet[1] = spserial.Version, m.Subport
	binary.BigEndian.PutUint16(packet[typeAt:], ordered(uint16(m.Type), d.littleType))
	binary.BigEndian.PutUint16(packet[lengthAt:], ordered(uint16(length), d.littleLength))
	return d.seal(append(packet, m.Payload...))
}

func (d dialect) seal(packet []byte) []byte {
	binary.BigEndian.PutUint16(packet[checksumAt:], d.sum(packet))
	return packet
}

func (d dialect) length(packet []byte) int {
	return int(ordered(field(packet, lengthAt), d.littleLength))
}

// unpack checks nothing, so that one flaw in what a device sends is held only against its own
// requirement. It leaves off a pad byte that was sent.
func (d dialect) unpack(packet []byte) (m spserial.Message, ok bool) {
	if len(packet) < spserial.HeaderSize {
		return m, false
	}
	m = spserial.Message{Subport: packet[1], Type: spserial.Type(ordered(field(packet, typeAt), d.littleType)), Payload: packet[spserial.HeaderSize:]}
	if length := d.length(packet); length%2 == 1 && len(m.Payload) == length+1 && m.Payload[length] == 0 {
		m.Payload = m.Payload[:length]
	}
	return m, true
}

// sumHolds takes 0 for 0xFFFF, which is a matter for another requirement.
func (d dialect) sumHolds(packet []byte) bool {
	return field(packet, checksumAt)%0xFFFF == d.sum(packet)%0xFFFF
}

// sumSlipOf names the known slip that gives a packet its checksum.
func sumSlipOf(packet []byte) string {
	sum := total(packet, binary.BigEndian)
	switch got := field(packet, checksumAt); {
	case got == 0:
		return "it sends no checksum"
	case foldsTwice(sum) && got == ^uint16(sum+sum>>16):
		return "the carry is added only once, and that can carry again"
	}
	for _, d := range knownSlips {
		if d.sumSlip != "" && d.sumHolds(packet) {
			return d.sumSlip
		}
	}
	if len(packet)%2 == 1 {
		return "the length is odd: the last byte counts as the high half of a word"
	}
	return ""
}

func foldsTwice(total uint32) bool { return total&0xFFFF+total>>16 > 0xFFFF }

// checksumOf is the checksum, before 0 becomes 0xFFFF, of words with the given total.
func checksumOf(total uint32) uint16 { return ^uint16((total-1)%0xFFFF + 1) }
