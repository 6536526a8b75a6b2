package wbtv

import (
	"bytes"
	"slices"
	"strings"

	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/wbtv"
)

const (
	alphabet     = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"
	controlBytes = "!~\n\\"
	tagSize      = 3
	// echoOverhead is the size of an echo request with no data.
	echoOverhead = len(wbtv.EchoChannel) + 3
	// foreignChannel is one that no device under test listens to.
	foreignChannel = "wc/none"
)

func message(channel string, segments ...string) wbtv.Message {
	m := wbtv.Message{Channel: []byte(channel)}
	for _, segment := range segments {
		m.Segments = append(m.Segments, []byte(segment))
	}
	return m
}

func echo(segments ...string) wbtv.Message { return message(wbtv.EchoChannel, segments...) }

// echoOf is the test application's answer to m.
func echoOf(m wbtv.Message) wbtv.Message {
	return wbtv.Message{Channel: append([]byte(wbtv.BackChannel), bytes.TrimPrefix(m.Channel, []byte(wbtv.EchoChannel))...), Segments: m.Segments}
}

// body is what the checksum covers.
func body(m wbtv.Message) []byte {
	return slices.Concat(m.Channel, []byte{wbtv.Separator}, bytes.Join(m.Segments, []byte{wbtv.Separator}))
}

func sameMessage(a, b wbtv.Message) bool {
	return bytes.Equal(a.Channel, b.Channel) && slices.EqualFunc(a.Segments, b.Segments, bytes.Equal)
}

// A dialect is a way of working out the two bytes before the newline.
type dialect = slips.WBTVSum

// knownSlips are the wrong checksums that would keep a device from answering at all.
func knownSlips(order wbtv.ChecksumOrder) []dialect {
	other := map[wbtv.ChecksumOrder]string{wbtv.FastFirst: "slow-first", wbtv.SlowFirst: "fast-first"}[order]
	swapped := dialect{Slip: `the checksum bytes are swapped (checksum_order = "` + other + `" tests that reading)`, Sum: slips.RightWBTVSum(1 - order).Sum}
	return append([]dialect{swapped}, slips.WrongWBTVSums(order)...)
}

// frameWith encodes m with any checksum, and with the escaping that escape does.
func frameWith(m wbtv.Message, sum [2]byte, escape func(dst, data []byte) []byte) []byte {
	wire := escape([]byte{wbtv.Start}, m.Channel)
	for _, segment := range m.Segments {
		wire = escape(append(wire, wbtv.Separator), segment)
	}
	return append(escape(wire, sum[:]), wbtv.End)
}

func withSum(m wbtv.Message, sum [2]byte) []byte { return frameWith(m, sum, wbtv.AppendEscaped) }

func escapeEverything(dst, data []byte) []byte {
	for _, b := range data {
		dst = append(dst, wbtv.Escape, b)
	}
	return dst
}

// encode is m as the device takes it.
func (n *node) encode(m wbtv.Message) []byte { return withSum(m, n.dialect.Sum(m)) }

// tag returns letters and digits that no recent message has had.
func (n *node) tag(size int) string { return string(n.writeTag(make([]byte, size))) }

func (n *node) writeTag(text []byte) []byte {
	// The step is prime to the alphabet's size, so no tag recurs early. It changes every letter, so
	// that a search for a checksum does not creep through near misses.
	const step, period = 100_003, len(alphabet) * len(alphabet) * len(alphabet) * len(alphabet)
	n.tags = (n.tags + step) % period
	for i, rest := 0, n.tags; i < len(text); i, rest = i+1, rest/len(alphabet) {
		text[i] = alphabet[rest%len(alphabet)]
	}
	return text
}

// isAwkward is for the bytes that a slip in framing is likely to spoil: that is for other cases to find.
func isAwkward(b byte) bool { return wbtv.IsControl(b) || strings.IndexByte("\r\x11\x13\xff", b) >= 0 }

// plain tries tags until the message and its echo have dull checksums, so that a slip with
// awkward ones fails only the cases that are about them.
//
// build must put the tag in once, as it is. Hundreds of tags may be tried, so they are written in place.
func (n *node) plain(build func(tag string) wbtv.Message) wbtv.Message {
	const printableTries = 500
	m := build(strings.Repeat("A", tagSize))
	slot := firstDifference(m, build(strings.Repeat("B", tagSize)))[:tagSize]
	answer, isEchoed := echoOf(m), bytes.HasPrefix(m.Channel, []byte(wbtv.EchoChannel))
	for try := 0; ; try++ {
		n.writeTag(slot)
		copy(answer.Channel[len(wbtv.BackChannel):], bytes.TrimPrefix(m.Channel, []byte(wbtv.EchoChannel)))
		isDull := func(m wbtv.Message) bool {
			sum := n.dialect.Sum(m)
			isOdd := func(b byte) bool { return b < ' ' || b > '~' && try < printableTries || isAwkward(b) }
			return sum[0] != sum[1] && !isOdd(sum[0]) && !isOdd(sum[1])
		}
		if isDull(m) && (!isEchoed || isDull(answer)) || try > 4*printableTries {
			return m
		}
	}
}

// firstDifference returns the rest of the channel or segment of a, from where b differs.
func firstDifference(a, b wbtv.Message) []byte {
	others := append([][]byte{b.Channel}, b.Segments...)
	for i, part := range append([][]byte{a.Channel}, a.Segments...) {
		for at := range part {
			if part[at] != others[i][at] {
				return part[at:]
			}
		}
	}
	panic("a message has no tag in it")
}

// simple is a new request that any working device answers.
func (n *node) simple() wbtv.Message {
	if n.probe != nil {
		return n.probe.request
	}
	return n.plain(func(tag string) wbtv.Message { return echo(tag) })
}

// room is how much data fits in an echo request beside a tag.
func (n *node) room() int { return n.MaxMessage - echoOverhead - tagSize }

func allByteValues() []byte {
	all := make([]byte, 256)
	for i := range all {
		all[i] = byte(i)
	}
	return all
}

// everyByte is all 256 values, in pieces that fit an echo request with room to spare.
func (n *node) everyByte() []string {
	var pieces []string
	for piece := range slices.Chunk(allByteValues(), min(n.room()/2, 24)) {
		pieces = append(pieces, string(piece))
	}
	return pieces
}

func letters(size int) string { return strings.Repeat(alphabet, size/len(alphabet)+1)[:size] }

// echoOfSize is an echo request whose Size is exactly size.
func (n *node) echoOfSize(size int) wbtv.Message {
	return n.plain(func(tag string) wbtv.Message { return echo(letters(size-echoOverhead-tagSize) + tag) })
}
