package spserial

import (
	"encoding/binary"
	"fmt"
	"slices"

	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/types"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/suites/internal/slipline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var checksumSpecs = []spec.Case{
	spec.It("odd-and-even", "sums messages of odd and even length", checks(checksumSent, testApplication), func(n *node) {
		for size := range 6 {
			c := n.tagged(n.carrier, filler(size))
			hint := map[int]string{1: "the length is odd: the last byte counts as the high half of a word"}[size%2]
			Expect(n).To(answerWithRightSum(fmt.Sprintf("a payload of %d bytes", len(c.request.Payload)), c, hint))
		}
		Expect(n).To(answerWithRightSum("a payload with bytes above 0x7F", n.tagged(n.carrier, []byte{0x80, 0xFE, 0xA5, 0x91, 0xF0}), ""))
	}),

	// Adding little-endian words gives the same checksum, but carries at other totals.
	spec.It("second-carry", "adds the carry again when adding it carries", checks(checksumSent, testApplication), func(n *node) {
		const hint = "the carry may be added only once, and that can carry again"
		// The other side's total may be 1 less, and must not come to a checksum of 0.
		wanted := func(total uint32) bool { return slips.FoldsTwice(total) && slips.FoldsTwice(total-1) }
		sender := n.sender()
		for _, order := range []binary.ByteOrder{binary.BigEndian, binary.LittleEndian} {
			Expect(n).To(answerWithRightSum("a message whose answer's sum carries twice", n.search(sender, sent, order, wanted), hint))
			Expect(n).To(answerWithRightSum("a message whose sum carries twice", n.search(n.carrier, received, order, wanted), hint))
		}
	}),

	spec.It("flipped-checksum", "drops a frame with a bit flipped in its checksum", checks(checksumVerified), func(n *node) {
		n.flipEachBit("checksum", checksumAt, lengthAt)
	}),

	spec.It("flipped-header", "drops a frame with a bit flipped elsewhere in its header", checks(checksumVerified), func(n *node) {
		n.flipEachBit("header", 0, checksumAt)
		n.flipEachBit("length", lengthAt, spserial.HeaderSize)
	}),

	spec.It("flipped-payload", "drops a frame with a bit flipped in its payload", checks(checksumVerified), func(n *node) {
		size := len(n.dialect.Pack(n.simple().request))
		if size == spserial.HeaderSize {
			n.NotTested("the message in [probe] has no payload")
		}
		n.flipEachBit("payload", spserial.HeaderSize, min(size, spserial.HeaderSize+12))
		if n.probe == nil {
			packet := n.dialect.Pack(n.tagged(n.carrier, filler(min(n.room(n.carrier)-tagSize, 300)-1|1)).request)
			packet[len(packet)-1] ^= 1
			Expect(n).To(ignore("a long frame with a bit flipped in its odd last byte", packet))
		}
	}),

	spec.It("takes-all-ones", "takes 0xFFFF where the checksum comes to 0", checks(allOnesTaken, testApplication), func(n *node) {
		for range 2 {
			Expect(n).To(answer("a message whose checksum comes to 0, with 0xFFFF in the field", n.withChecksum(n.carrier, received, 0)))
		}
	}),

	spec.It("zero-field", "may take a checksum field of 0 to mean none", checks(allOnesTaken, testApplication), func(n *node) {
		c := n.simple()
		packet := n.dialect.Pack(c.request)
		binary.BigEndian.PutUint16(packet[checksumAt:], 0)
		n.Noted("it %s a message with 0 in place of its checksum", map[bool]string{true: "takes", false: "drops"}[n.heeds("a message with a checksum field of 0", c, packet)])
	}),

	spec.It("sends-all-ones", "sends 0xFFFF where the checksum comes to 0", checks(allOnesSent, testApplication), func(n *node) {
		f, finding := n.put("a message whose answer's checksum comes to 0", n.withChecksum(n.sender(), sent, 0), "")
		if finding != nil || n.dialect.Sum(f.Data) != 0xFFFF || !n.dialect.SumHolds(f.Data) {
			n.NotTested("it gives no sound answer whose checksum comes to 0, which another case reports")
		}
		if slips.SPField(f.Data, checksumAt) != 0xFFFF {
			n.Broken(spec.Finding{Expected: "the checksum 0xFFFF", Observed: "0, in " + trace.Quote(f.Wire)})
		}
	}),
}

func (n *node) flipEachBit(part string, from, to int) {
	for bit := 8 * from; bit < 8*to; bit++ {
		packet := n.dialect.Pack(n.simple().request)
		if packet[bit/8] ^= 0x80 >> (bit % 8); slips.SPField(packet, checksumAt) != 0 { // which a device may take to mean none
			Expect(n).To(ignore("a frame with a bit flipped in its "+part, packet))
		}
	}
}

// answerWithRightSum matches a device that answers c, with the right checksum.
func answerWithRightSum(what string, c call, hintIfSilent string) types.GomegaMatcher {
	return spec.Matcher[*node](func(n *node) *spec.Finding {
		f, finding := n.put(what, c, hintIfSilent)
		if finding != nil {
			return finding
		}
		return n.judgeSum(f)
	})
}

func (n *node) judgeSum(f slipline.Frame) *spec.Finding {
	if n.dialect.SumHolds(f.Data) {
		return nil
	}
	return &spec.Finding{
		Expected: fmt.Sprintf("the checksum 0x%04X", n.dialect.Sum(f.Data)),
		Observed: fmt.Sprintf("0x%04X, in %s", slips.SPField(f.Data, checksumAt), trace.Quote(f.Wire)),
		Hint:     slips.SPSumSlip(f.Data),
		Bytes:    spec.Differing("frame", bare(n.dialect.Seal(slices.Clone(f.Data))), f.Wire),
	}
}
