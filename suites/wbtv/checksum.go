package wbtv

import (
	"fmt"
	"slices"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var checksumSpecs = []spec.Case{
	spec.It("wrong-first-byte", "drops a frame whose first checksum byte is wrong", checks(checksumVerified), func(n *node) {
		n.expectEachWrongBitNoticed(0, "it may be checking only the second checksum byte")
	}),

	spec.It("wrong-second-byte", "drops a frame whose second checksum byte is wrong", checks(checksumVerified), func(n *node) {
		n.expectEachWrongBitNoticed(1, "it may be checking only the first checksum byte")
	}),

	spec.It("swapped-bytes", "drops a frame whose checksum bytes are swapped", checks(checksumVerified), func(n *node) {
		m := n.simple()
		sum := n.dialect.Sum(m)
		if sum[0] == sum[1] {
			n.NotTested("the probe's two checksum bytes are equal: choose another probe")
		}
		Expect(n).To(ignore("a frame with its checksum bytes swapped", withSum(m, [2]byte{sum[1], sum[0]})))
	}),

	spec.It("other-checksums", "drops a frame that is summed in any of the usual wrong ways", checks(checksumVerified), func(n *node) {
		blank := func(b byte) dialect {
			return dialect{Slip: fmt.Sprintf("the checksum is %02x %02x", b, b), Sum: func(wbtv.Message) [2]byte { return [2]byte{b, b} }}
		}
		for _, d := range append(knownSlips(n.Order), blank(0), blank(0xff)) {
			hint := "it answers when " + d.Slip
			if d.Slip == n.dialect.Slip {
				hint = "it answers only when " + d.Slip
			}
			if m := n.simple(); d.Sum(m) != m.Checksum().Bytes(n.Order) {
				Expect(n).To(pass(exchange{what: "a frame with a wrong checksum", wire: withSum(m, d.Sum(m)), hint: hint}))
			}
		}
		Expect(n.dialect.Slip).To(BeEmpty(), "it does not take the right checksum")
	}),

	spec.It("flipped-bits", "drops a frame in which one bit has flipped", checks(damageDetected), func(n *node) {
		size := len(body(n.simple()))
		for trial := range max(size, 16) {
			n.expectDamageNoticed(fmt.Sprintf("bit %d of byte %d flipped", trial%8, trial%size), func(summed []byte) {
				summed[trial%size] ^= 1 << (trial % 8)
			})
		}
	}),

	spec.It("exchanged-bytes", "drops a frame in which two bytes have changed places", checks(damageDetected), func(n *node) {
		last, tried := len(body(n.simple()))-1, false
		for _, pair := range [][2]int{{0, 1}, {0, 2}, {1, last}, {last - 1, last}, {last - 2, last}} {
			i, j := min(max(pair[0], 0), last), min(pair[1], last)
			tried = n.expectDamageNoticed(fmt.Sprintf("bytes %d and %d exchanged", i, j), func(summed []byte) {
				summed[i], summed[j] = summed[j], summed[i]
			}) || tried
		}
		if !tried {
			n.NotTested("no exchange of bytes changes the probe's checksum: choose another probe")
		}
	}),

	spec.It("escaped-taken", "takes a control byte in either half of the checksum", checks(checksumEscaped, testApplication), func(n *node) {
		for _, m := range n.awkwardChecksums(func(m wbtv.Message) wbtv.Message { return m }) {
			Expect(n).To(answer("a frame whose checksum needs escaping", m))
		}
	}),

	spec.It("escaped-sent", "escapes a control byte in either half of the checksum", checks(checksumEscaped, testApplication), func(n *node) {
		for _, m := range n.awkwardChecksums(echoOf) {
			Expect(n).To(answer("a frame whose answer's checksum needs escaping", m))
			Expect(n.lastAnswerTo(m)).To(beIntact(n, m))
		}
	}),

	spec.It("tildes-taken", "takes a checksum over every tilde, and no other", checks(tildesSummed, segments, testApplication), func(n *node) {
		m, slip := n.twoSegments(), slips.InnerTildesUnsummed(n.Order)
		if single := n.simple(); n.run(exchange{what: "a control with a wrong checksum", wire: withSum(single, n.dialect.Sum(echoOf(single)))}) != nil {
			n.NotTested("it takes a wrong checksum on one segment too (see %s)", checksumVerified.ID)
		}
		Expect(n).To(pass(exchange{what: "two segments", wire: withSum(m, slip.Sum(m)), hint: "it answers when " + slip.Slip}))
		if m = n.twoSegments(); !n.reactsTo(m, n.dialect) {
			n.NotTested("it does not answer two segments under either checksum, as in %s (see %s)", trace.Quote(n.encode(m)), segmentsKept.ID)
		}
	}),
}

func (n *node) expectEachWrongBitNoticed(position int, hint string) {
	for bit := range 8 {
		m := n.simple()
		sum := n.dialect.Sum(m)
		sum[position] ^= 1 << bit
		if bit > 0 { // it has noticed one, so it does look at this byte
			hint = ""
		}
		what := fmt.Sprintf("a frame with bit %d of checksum byte %d flipped", bit, position+1)
		Expect(n).To(pass(exchange{what: what, wire: withSum(m, sum), hint: hint}))
	}
}

// expectDamageNoticed sends a request with the checksum of what it was before the damage. Damaging
// the request itself would prove less: a device ignores a damaged channel name with or without a checksum.
func (n *node) expectDamageNoticed(what string, undo func(summed []byte)) (tried bool) {
	m := n.simple()
	original := body(m)
	undo(original)
	sum := wbtv.Checksum{}.Add(original...).Bytes(n.Order)
	if sum == m.Checksum().Bytes(n.Order) || sum == n.dialect.Sum(m) {
		return false
	}
	Expect(n).To(ignore("a frame with "+what, withSum(m, sum)))
	return true
}

// awkwardChecksums are requests for which the checksum of subject has each control byte in each
// half. The other frame of the exchange has none.
func (n *node) awkwardChecksums(subject func(wbtv.Message) wbtv.Message) (requests []wbtv.Message) {
	for _, control := range []byte(controlBytes) {
		for position := range 2 {
			var m wbtv.Message
			n.search(func(tag string) []byte { m = echo(tag); return body(subject(m)) }, func(sum [2]byte) bool {
				both := slices.Concat(new(m.Checksum().Bytes(n.Order))[:], new(echoOf(m).Checksum().Bytes(n.Order))[:])
				return sum[position] == control && len(slices.DeleteFunc(both, wbtv.IsControl)) == 3
			})
			requests = append(requests, m)
		}
	}
	return requests
}

func (n *node) lastAnswerTo(m wbtv.Message) *heard {
	for _, r := range slices.Backward(n.ledger.requests) {
		if r.answered() && sameMessage(r.message, m) {
			return r.answer
		}
	}
	panic("the request has not been answered")
}

func beIntact(n *node, m wbtv.Message) spec.Matcher[*heard] {
	return func(h *heard) *spec.Finding {
		if h.usable {
			return nil
		}
		return &spec.Finding{Expected: n.describeAnswer(m), Observed: trace.Quote(h.wire), Bytes: n.againstAnswer(m, h.wire)}
	}
}
