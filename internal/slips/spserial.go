package slips

import (
	"encoding/binary"
	"math/bits"

	"github.com/wirecert/wirecert/reference/spserial"
)

// Where the fields of the header start.
const (
	SPTypeAt     = 2
	SPChecksumAt = 4
	SPLengthAt   = 6
)

const SPLittleEndian = "the header is little-endian; the protocol has the type, the checksum and the length big-endian"

// An SPDialect is how a device lays out a message. The zero value is the right way.
type SPDialect struct {
	littleType, littleLength bool
	// wrongSum, if set, turns a packet into its checksum field.
	wrongSum func(packet []byte) uint16
	// HeaderSlip and SumSlip say what is wrong with it, if anything.
	HeaderSlip, SumSlip string
}

func rightSum(packet []byte) uint16 {
	return spserial.Checksum([spserial.HeaderSize]byte(packet), packet[spserial.HeaderSize:])
}

// SPTotal adds up the words of a packet, but for its checksum, and leaves the carries standing.
func SPTotal(packet []byte, order binary.ByteOrder) (sum uint32) {
	for at := 0; at < len(packet); at += 2 {
		var word [2]byte
		if copy(word[:], packet[at:]); at != SPChecksumAt {
			sum += uint32(order.Uint16(word[:]))
		}
	}
	return sum
}

func swappedSum(packet []byte) uint16 { return bits.ReverseBytes16(rightSum(packet)) }

// WrongSPDialects are wrong dialects that the rig can go along with. Summing little-endian words gives
// the same two checksum bytes, so a little-endian device may or may not have them swapped.
var WrongSPDialects = []SPDialect{
	{littleType: true, littleLength: true, HeaderSlip: SPLittleEndian},
	{littleType: true, littleLength: true, wrongSum: swappedSum, HeaderSlip: SPLittleEndian},
	{littleLength: true, HeaderSlip: "the length is little-endian; the protocol has it big-endian"},
	{littleType: true, HeaderSlip: "the type is little-endian; the protocol has it big-endian"},
	{wrongSum: swappedSum, SumSlip: "the checksum bytes are swapped"},
	{wrongSum: func(p []byte) uint16 { return ^rightSum(p) }, SumSlip: "the sum is not complemented"},
	{wrongSum: func(p []byte) uint16 { return ^uint16(SPTotal(p, binary.BigEndian)) }, SumSlip: "the carries are left out of the sum"},
	{
		wrongSum: func(p []byte) uint16 { return spserial.Checksum([spserial.HeaderSize]byte{}, p[spserial.HeaderSize:]) },
		SumSlip:  "the header is left out of the sum",
	},
}

func (d SPDialect) Slip() string { return d.HeaderSlip + d.SumSlip }

func (d SPDialect) Sum(packet []byte) uint16 {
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

func SPField(packet []byte, at int) uint16 { return binary.BigEndian.Uint16(packet[at:]) }

func (d SPDialect) Pack(m spserial.Message) []byte { return d.PackAs(m, len(m.Payload)) }

// PackAs gives a packet the length field that is asked for, and a checksum to match.
func (d SPDialect) PackAs(m spserial.Message, length int) []byte {
	packet := make([]byte, spserial.HeaderSize, spserial.HeaderSize+len(m.Payload))
	packet[0], packet[1] = spserial.Version, m.Subport
	binary.BigEndian.PutUint16(packet[SPTypeAt:], ordered(uint16(m.Type), d.littleType))
	binary.BigEndian.PutUint16(packet[SPLengthAt:], ordered(uint16(length), d.littleLength))
	return d.Seal(append(packet, m.Payload...))
}

func (d SPDialect) Seal(packet []byte) []byte {
	binary.BigEndian.PutUint16(packet[SPChecksumAt:], d.Sum(packet))
	return packet
}

func (d SPDialect) Length(packet []byte) int {
	return int(ordered(SPField(packet, SPLengthAt), d.littleLength))
}

// Unpack checks nothing, so that one flaw in what a device sends is held only against its own
// requirement. It leaves off a pad byte that was sent.
func (d SPDialect) Unpack(packet []byte) (m spserial.Message, ok bool) {
	if len(packet) < spserial.HeaderSize {
		return m, false
	}
	m = spserial.Message{Subport: packet[1], Type: spserial.Type(ordered(SPField(packet, SPTypeAt), d.littleType)), Payload: packet[spserial.HeaderSize:]}
	if length := d.Length(packet); length%2 == 1 && len(m.Payload) == length+1 && m.Payload[length] == 0 {
		m.Payload = m.Payload[:length]
	}
	return m, true
}

// SumHolds takes 0 for 0xFFFF, which is a matter for another requirement.
func (d SPDialect) SumHolds(packet []byte) bool {
	return SPField(packet, SPChecksumAt)%0xFFFF == d.Sum(packet)%0xFFFF
}

// SPSumSlip names the known slip that gives a packet its checksum.
func SPSumSlip(packet []byte) string {
	sum := SPTotal(packet, binary.BigEndian)
	switch got := SPField(packet, SPChecksumAt); {
	case got == 0:
		return "it sends no checksum"
	case FoldsTwice(sum) && got == ^uint16(sum+sum>>16):
		return "the carry is added only once, and that can carry again"
	}
	for _, d := range WrongSPDialects {
		if d.SumSlip != "" && d.SumHolds(packet) {
			return d.SumSlip
		}
	}
	if len(packet)%2 == 1 {
		return "the length is odd: the last byte counts as the high half of a word"
	}
	return ""
}

// FoldsTwice reports whether adding the carries to a total carries again.
func FoldsTwice(total uint32) bool { return total&0xFFFF+total>>16 > 0xFFFF }
