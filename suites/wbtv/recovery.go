package wbtv

import (
	"fmt"
	"slices"
	"strings"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// These are the framing specs that send what is not a good frame.
var recoverySpecs = []spec.Case{
	spec.It("cut-frames", "drops a frame cut off at any byte, and takes the next", checks(cutFrameDropped), func(n *node) {
		whole := n.encode(n.simple())
		for length := 1; length < len(whole); length++ {
			if cut := whole[:length]; cut[length-1] != wbtv.Escape {
				next := n.simple()
				Expect(n).To(answerAs(fmt.Sprintf("%d bytes of one frame and then another", length), next, slices.Concat(cut, n.encode(next))))
			}
		}
	}),

	spec.It("cut-after-backslash", "loses at most one frame after a cut that ends in a backslash", checks(cutFrameDropped), func(n *node) {
		for _, cut := range []string{"!" + foreignChannel + `~a\`, `!wc\`, `noise\`} {
			next := n.simple()
			Expect(n).To(pass(exchange{what: "a trailing backslash and a frame", wire: append([]byte(cut), n.encode(next)...), allow: []wbtv.Message{next}}))
		}
	}),

	spec.It("noise", "takes a frame after bytes that are outside any frame", checks(noiseIgnored), func(n *node) {
		noises := []string{"hello", "\n", "\n\n\n", "~", "~~\n~", "a~bc\n", "\x00\xff\r\n", `a\b`}
		for values := range slices.Chunk(allByteValues(), 86) {
			noises = append(noises, strings.NewReplacer("!", "", `\`, "").Replace(string(values)))
		}
		for _, noise := range noises {
			m := n.simple()
			Expect(n).To(answerAs("noise and then a frame", m, append([]byte(noise), n.encode(m)...)))
		}
	}),

	spec.It("no-start", `ignores a frame that lacks its "!"`, checks(noiseIgnored), func(n *node) {
		for _, before := range []string{"", "\n", "x"} {
			Expect(n).To(ignore(`a frame without its "!"`, append([]byte(before), n.encode(n.simple())[1:]...)))
		}
	}),

	spec.It("oversize", "survives messages longer than max_message", checks(oversizeDropped), func(n *node) {
		for _, size := range []int{n.MaxMessage + 1, n.MaxMessage + 2, n.beyondLimit(256), n.beyondLimit(1000)} {
			what := fmt.Sprintf("a message of %d bytes", size)
			Expect(n).To(ignore(what+" for another node", n.encode(message(foreignChannel+letters(max(0, size-echoOverhead)), ""))))
			if n.probe == nil { // a device with room to spare may answer the whole of it
				m := n.echoOfSize(size)
				Expect(n).To(pass(exchange{what: what, wire: n.encode(m), allow: []wbtv.Message{m}}))
			}
		}
	}),

	spec.It("oversize-head", "does not act on as much of a long message as fits", checks(oversizeDropped, testApplication), func(n *node) {
		for _, size := range []int{n.MaxMessage - 1, n.MaxMessage, n.MaxMessage + 1, n.MaxMessage + 2, n.beyondLimit(128), n.beyondLimit(256)} {
			head := n.echoOfSize(size)
			sum := n.dialect.Sum(head)
			m := echo(string(head.Segments[0]) + string(sum[:]))
			what := fmt.Sprintf("a message whose first %d bytes would pass for a whole one", size)
			Expect(n).To(pass(exchange{what: what, wire: n.encode(m), allow: []wbtv.Message{m}}))
		}
	}),

	spec.It("oversize-tail", "does not act on the end of a long message", checks(oversizeDropped), func(n *node) {
		for _, offset := range []int{n.MaxMessage, n.MaxMessage + 1, n.beyondLimit(256)} {
			what := fmt.Sprintf("a message whose bytes after the first %d would pass for a whole one", offset)
			Expect(n).To(ignore(what, n.endingIn(n.simple(), offset, "")))
		}
		Expect(n).To(pass(exchange{
			what: `a long message that ends in an escaped "!" and a frame`, wire: n.endingIn(n.simple(), n.beyondLimit(256)+8, "!"),
			hint: "it may stop minding backslashes while it skips a message that is too long",
		}))
	}),

	spec.It("no-tilde", "drops a frame with no tilde", checks(runtDropped), func(n *node) {
		m := n.simple()
		for _, all := range []string{string(m.Channel), string(m.Channel) + string(m.Segments[0])} {
			bare := wbtv.Message{Channel: []byte(all)}
			Expect(n).To(ignore("a frame with no tilde", withSum(bare, wbtv.Checksum{}.Add(bare.Channel...).Bytes(n.Order))))
			Expect(n).To(ignore("a frame with no tilde, summed as if it had one", withSum(bare, n.dialect.Sum(message(all, "")))))
		}
		Expect(n).To(ignore("a frame whose only tilde is escaped", withSum(wbtv.Message{Channel: body(m)}, n.dialect.Sum(m))))
	}),

	spec.It("too-short", "drops a frame with no room for a checksum", checks(runtDropped), func(n *node) {
		name := n.simple().Channel
		sum := n.dialect.Sum(message(string(name), ""))
		opening := "!" + string(wbtv.AppendEscaped(nil, name)) + "~"
		runts := []string{"!", "!~", "!~x", "!x", "!\x00\x00", opening}
		for _, half := range sum {
			runts = append(runts, opening+string(wbtv.AppendEscaped(nil, []byte{half})))
		}
		for _, runt := range runts {
			Expect(n).To(ignore("a frame too short for a checksum", []byte(runt+"\n")))
		}
	}),

	spec.It("tilde-as-checksum", "does not take the tilde itself for a checksum byte", checks(runtDropped, testApplication), func(n *node) {
		for position := range 2 {
			name, sum := n.search(func(tag string) []byte { return []byte(wbtv.EchoChannel + tag) }, func(sum [2]byte) bool {
				return sum[position] == wbtv.Separator && !wbtv.IsControl(sum[1-position])
			})
			Expect(n).To(ignore("a frame whose only tilde is one of its last two bytes", slices.Concat([]byte("!"), name, sum[:], []byte("\n"))))
		}
	}),

	spec.It("empty-channel", "may take or drop a frame with an empty channel name", checks(runtDropped), func(n *node) {
		before := n.ledger.unaskedCount
		n.run(exchange{what: "a frame with an empty name", wire: n.encode(message("", n.tag(tagSize)))})
		n.Noted("it answered %d of 1 such frames, and has sent %d", min(1, n.ledger.unaskedCount-before), n.record.emptyNames)
	}),
}

// beyondLimit is size, unless the device takes that much: then it is that much more than it takes.
func (n *node) beyondLimit(size int) int {
	if size > n.MaxMessage+2 {
		return size
	}
	return n.MaxMessage + size
}

// endingIn is a good frame for another node that has, after offset bytes, the whole of inner.
// Two bytes bring the sum back to zero there, so that the checksum is inner's as well.
func (n *node) endingIn(inner wbtv.Message, offset int, lastByte string) []byte {
	opening := foreignChannel + "~" + letters(max(0, offset-len(foreignChannel)-3-len(lastByte)))
	sum := wbtv.Checksum{}.Add([]byte(opening)...)
	var rest []byte
	for first := range 256 {
		rest = append([]byte{byte(first), 0}, lastByte...)
		if rest[1] = -sum.Add(rest...).Slow; sum.Add(rest...) == (wbtv.Checksum{}) {
			break
		}
	}
	return slices.Concat([]byte("!"+opening), wbtv.AppendEscaped(nil, rest), n.encode(inner)[1:])
}

// search tries random letters and digits until the checksum of what build makes of them is wanted.
// One try in 256 or so succeeds.
func (n *node) search(build func(tag string) []byte, wanted func([2]byte) bool) ([]byte, [2]byte) {
	for range 1 << 16 {
		tag := make([]byte, 6)
		for i := range tag {
			tag[i] = alphabet[n.Random.IntN(len(alphabet))]
		}
		summed := build(string(tag))
		if sum := (wbtv.Checksum{}).Add(summed...).Bytes(n.Order); wanted(sum) {
			return summed, sum
		}
	}
	panic("no payload has the checksum that the case needs")
}
