package spserial

import (
	"fmt"
	"math/bits"
	"slices"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var headerSpecs = []spec.Case{
	spec.It("other-versions", "drops a message whose version is not 0x62", checks(versionChecked), func(n *node) {
		versions := []byte{0x00, 0x01, 0x61, 0xFF}
		for bit := range 8 {
			versions = append(versions, spserial.Version^1<<bit)
		}
		for _, version := range versions {
			packet := n.dialect.Pack(n.simple().request)
			packet[0] = version
			Expect(n).To(ignore(fmt.Sprintf("a message of version 0x%02X", version), n.dialect.Seal(packet)))
		}
	}),

	spec.It("cut-header", "drops a frame of 1 to 7 bytes", checks(shortDropped), func(n *node) {
		empty := n.simple().request
		empty.Payload = nil // the bytes that are cut off its header are zeros, and add nothing to the sum
		for size := 1; size < spserial.HeaderSize; size++ {
			c := n.simple() // the rest of it is still in the device's buffer
			Expect(n).To(answer("a good frame", c))
			Expect(n).To(ignore(fmt.Sprintf("the first %d bytes of that again", size), n.dialect.Pack(c.request)[:size]))
			Expect(n).To(ignore(fmt.Sprintf("%d bytes of a header", size), n.dialect.Pack(empty)[:size]))
		}
	}),

	spec.It("short-payload", "drops a frame that is shorter than its length says, though its checksum holds", checks(shortDropped), func(n *node) {
		for _, lacking := range []int{1, 2, 4, 0x100, 0x8000, 0xFF00} {
			m := n.simple().request
			Expect(n).To(ignore(fmt.Sprintf("a frame that lacks %d bytes", lacking), n.dialect.PackAs(m, min(len(m.Payload)+lacking, spserial.MaxPayload))))
		}
		if c := n.simple(); len(c.request.Payload) > 0 {
			Expect(n).To(answer("a good frame", c))
			packet := n.dialect.Pack(c.request)
			Expect(n).To(ignore("that again without its last byte", packet[:len(packet)-1]))
		}
	}),

	spec.It("long-payload", "drops a frame that is longer than its length says, though its checksum holds", checks(longDropped), func(n *node) {
		for _, extra := range [][]byte{{0}, {0, 0}, filler(1), filler(4)} {
			m := n.simple().request
			packet := append(n.dialect.Pack(m), extra...)
			Expect(n).To(ignore("a message with more bytes after it", packet))
			Expect(n).To(ignore("a message with more bytes after it, which its checksum covers", n.dialect.Seal(slices.Clone(packet))))
		}
	}),

	spec.It("unserved-subports", "ignores the subports that it does not declare", checks(subportsApart), func(n *node) {
		for _, subport := range n.unserved() {
			m := n.simple().request
			m.Subport = subport
			Expect(n).To(ignore(fmt.Sprintf("a message on subport %d", subport), n.dialect.Pack(m)))
		}
	}),

	spec.It("subports-apart", "lets a message for one subport reach no other", checks(subportsApart, testApplication), func(n *node) {
		for _, c := range n.carriers() {
			if !n.works(c) {
				continue // which its pattern's cases report
			}
			Expect(n).To(behave(func(n *node) *spec.Finding {
				return n.ungarbled(func() *spec.Finding {
					made := n.tagged(c, nil)
					n.allowed = append(n.allowed, made)
					return n.play(exchange{What: "a message for " + c.name, Wire: n.encode(made.request), Expect: expectations{n.noAnswerTo(nil), n.answerTo(made)}})
				})
			}))
			for _, subport := range n.unserved()[:3] {
				m := n.tagged(c, nil).request
				m.Subport = subport
				Expect(n).To(ignore(fmt.Sprintf("a %v on subport %d", m.Type, subport), n.dialect.Pack(m)))
			}
		}
	}),

	spec.It("wrong-types", "takes only the peer's type on each subport", checks(typeChecked), func(n *node) {
		carriers := n.carriers()
		if hasReq(n) == nil && n.works(n.overTrigger()) {
			carriers = append(carriers, n.overReply())
		}
		for _, c := range carriers {
			if !n.works(c) {
				continue // which its pattern's cases report
			}
			for _, wrong := range typesOtherThan(c.sends) {
				m := n.simple().request
				if n.probe == nil {
					m = n.tagged(c, nil).request
				}
				m.Type = wrong
				Expect(n).To(ignore(fmt.Sprintf("a %v on subport %d", wrong, m.Subport), n.dialect.Pack(m)))
			}
		}
	}),

	spec.It("empty-payload", "takes a message with nothing in it", checks(emptyPayload, testApplication), func(n *node) {
		seen := false
		for _, c := range n.carriers() {
			empty := c.call(nil, nil)
			if c.sends != spserial.Pair { // it has no ID and no prefix, but the device must get that far unharmed
				n.heeds("an empty payload for "+c.name, empty, n.dialect.Pack(empty.request))
			} else if n.works(c) {
				Expect(n.ungarbled(func() *spec.Finding {
					_, finding := n.put("an empty payload for "+c.name, empty, "")
					return finding
				})).To(spec.BeUnblemished())
				seen = true
			}
		}
		if !seen {
			n.Noted("it lives through one; only a PAIR could show that it is taken")
		}
	}),
}

// unserved lists subports that the device does not declare, most of them a bit away from the carrier's.
func (n *node) unserved() (subports []byte) {
	in := n.carrier.in
	candidates := []byte{in ^ 0x80, in ^ 0x10, in ^ 0x08, in ^ 0x40, in ^ 0x20, in ^ 4, in ^ 2, in ^ 1, in + 1, in - 1, 0x00, 0x07, 0x7F, 0xFE, 0xFF}
	for _, subport := range candidates {
		if _, declared := n.roleOn(subport); !declared && subport != n.carrier.out && !slices.Contains(subports, subport) {
			subports = append(subports, subport)
		}
	}
	return subports
}

func typesOtherThan(right spserial.Type) []spserial.Type {
	all := []spserial.Type{spserial.Pair, spserial.Pub, spserial.Sub, spserial.Req, spserial.Rep, spserial.Type(bits.ReverseBytes16(uint16(right)))}
	for bit := range 16 {
		all = append(all, right^1<<bit)
	}
	slices.Sort(all)
	return slices.DeleteFunc(slices.Compact(all), func(t spserial.Type) bool { return t == right })
}
