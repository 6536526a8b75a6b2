package spserial

import (
	"bytes"
	"fmt"
	"math/bits"
	"slices"
	"time"

	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/types"

	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/suites/internal/slipline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var framingSpecs = []spec.Case{
	spec.It("every-byte", "carries all 256 byte values", checks(anyByte, testApplication), func(n *node) {
		var values []byte
		for value := range 256 {
			values = append(values, byte(value))
		}
		for data := range slices.Chunk(values, min(32, n.room(n.carrier)-tagSize)&^1) {
			Expect(n).To(answer(fmt.Sprintf("the bytes from 0x%02X up", data[0]), n.tagged(n.carrier, data)))
		}
	}),

	spec.It("special-bytes", "carries END, ESC, 0xDC and 0xDD in every order, and in runs", checks(anyByte, testApplication), func(n *node) {
		special := []byte{slip.End, slip.Esc, slip.EscEnd, slip.EscEsc}
		for _, first := range special {
			for _, second := range special {
				Expect(n).To(answer("two of SLIP's own bytes", n.tagged(n.carrier, []byte{first, second})))
			}
			Expect(n).To(answer("a run of one of SLIP's own bytes", n.tagged(n.carrier, bytes.Repeat([]byte{first}, 6))))
			Expect(n).To(answer("a body that starts with one of SLIP's own bytes", n.around(n.carrier, []byte{first, '.'}, nil)))
		}
	}),

	spec.It("escaped-checksum", "receives and sends END and ESC in either half of the checksum", checks(headerEscaped, testApplication), func(n *node) {
		sender := n.sender()
		for _, sum := range []uint16{0xC041, 0x41C0, 0xDB41, 0x41DB, 0xC0DB, 0xDBDC} {
			Expect(n).To(answer(fmt.Sprintf("a message with the checksum 0x%04X", sum), n.withChecksum(n.carrier, received, sum)))
			Expect(n).To(answerEscaped(fmt.Sprintf("a message whose answer has the checksum 0x%04X", sum), n.withChecksum(sender, sent, sum)))
		}
	}),

	spec.It("length-end", "receives and sends a length of 0xC0", checks(headerEscaped, roomFor(slip.End), testApplication), func(n *node) {
		n.carriesLength(slip.End)
	}),

	spec.It("length-esc", "receives and sends a length of 0xDB", checks(headerEscaped, roomFor(slip.Esc), testApplication), func(n *node) {
		n.given("a message of odd length", n.tagged(n.carrier, filler(1)))
		n.carriesLength(slip.Esc)
	}),

	spec.It("leading-end", "takes a frame with or without END before it", checks(leadingEnd), func(n *node) {
		for range 2 {
			c := n.simple()
			Expect(n).To(answerAs("a frame with no END before it", c, bare(n.dialect.Pack(c.request))))
		}
		for range 2 {
			c := n.simple()
			Expect(n).To(answerAs("a frame with END before it", c, slip.AppendFrame(nil, n.dialect.Pack(c.request))))
		}
	}),

	spec.It("shared-end", "takes two frames with one END between them", checks(leadingEnd), func(n *node) {
		Expect(n).To(behave(func(n *node) *spec.Finding {
			first, second := n.simple(), n.simple()
			if n.carrier.answers == spserial.Req { // it need not take a trigger while it has a request open
				first = n.tagged(n.overReply(), nil)
			}
			wire := append(n.encode(first.request), bare(n.dialect.Pack(second.request))...)
			return n.play(exchange{What: "two frames that share an END", Wire: wire, Expect: expectations{n.answerTo(first), n.answerTo(second)}})
		}))
	}),

	spec.It("empty-frames", "does nothing about ENDs in a row", checks(emptyIgnored), func(n *node) {
		for _, count := range []int{1, 2, 3, 40} {
			ends := bytes.Repeat([]byte{slip.End}, count)
			Expect(n).To(answer("a good frame", n.simple()))
			Expect(n).To(behave(func(n *node) *spec.Finding {
				return n.play(exchange{What: fmt.Sprintf("%d more END", count), Wire: ends, Expect: expectations{n.noAnswerTo(nil)}})
			}))
		}
	}),

	spec.It("joins-late", "takes the frame after one whose start it missed", checks(recovers), func(n *node) {
		wire := n.escapingWire()
		for from := 1; from < min(len(wire)-1, 40); from++ {
			Expect(n).To(recoverFrom("the end of a frame", wire[from:], ""))
		}
	}),

	spec.It("lost-byte", "takes the frame after one that lost a byte", checks(recovers), func(n *node) {
		wire := n.escapingWire()
		for at := range min(len(wire)-1, 40) {
			Expect(n).To(recoverFrom("a frame that lacks a byte", slices.Concat(wire[:at], wire[at+1:]), ""))
		}
		Expect(n).To(recoverFrom("two frames that lack the END between them", slices.Concat(wire[:len(wire)-1], wire), ""))
	}),

	spec.It("bad-escape", "takes the frame after one with a bad escape", checks(recovers), func(n *node) {
		wire := bare(n.dialect.Pack(n.simple().request))
		for _, at := range []int{0, checksumAt, len(wire) - 1} {
			for _, wrong := range []byte{'A', 0x00, slip.Esc} {
				Expect(n).To(recoverFrom("a frame with a bad escape", slices.Concat(wire[:at], []byte{slip.Esc, wrong, '.'}, wire[at:]), ""))
			}
		}
	}),

	spec.It("esc-then-end", "takes the frame after one that ends with ESC", checks(recovers), func(n *node) {
		wire := bare(n.dialect.Pack(n.simple().request))
		for _, at := range []int{0, checksumAt, len(wire) - 1} {
			Expect(n).To(recoverFrom("a frame that ends with ESC", slices.Concat(wire[:at], []byte{slip.Esc, slip.End}),
				"END must close a frame, and clear the escape, even after ESC"))
		}
	}),

	spec.It("split-anywhere", "takes a frame in two pieces, and a byte at a time", checks(piecesJoined), func(n *node) {
		var everywhere []int
		for at := 1; at < min(len(n.encode(n.escaping().request)), 64); at++ {
			everywhere = append(everywhere, at)
			Expect(n).To(joinPieces(5*time.Millisecond, at))
		}
		Expect(n).To(joinPieces(2*time.Millisecond, everywhere...))
	}),

	spec.It("long-pause", "takes a frame with long pauses in it", checks(piecesJoined), func(n *node) {
		Expect(n).To(joinPieces(300*time.Millisecond, checksumAt, spserial.HeaderSize+2))
	}),

	spec.It("full-size", "takes a message of max_message bytes, plain and all escaped", checks(fullSizeTaken, testApplication), func(n *node) {
		c := n.roomy()
		room := n.room(c)
		Expect(n).To(answer("a message 2 bytes under max_message", n.tagged(c, filler(room-tagSize-2))))
		Expect(n).To(answer("a message of max_message bytes", n.tagged(c, filler(room-tagSize))))
		n.given("a short message with escapes", n.tagged(c, []byte{slip.End, slip.Esc, slip.Esc, slip.End}))
		for _, run := range [][]byte{{slip.End}, {slip.Esc}, {slip.Esc, slip.End}} {
			Expect(n).To(answer("a message of max_message bytes that all need escaping", n.exact(c, bytes.Repeat(run, room)[:room])))
		}
	}),

	spec.It("oversize", "lives through messages over max_message, and answers them whole or not at all", checks(oversizeDropped), func(n *node) {
		for _, size := range []int{n.MaxMessage + 1, n.MaxMessage + 2, n.MaxMessage + 9, 2*n.MaxMessage + 1, max(4096, 3*n.MaxMessage)} {
			// Zeros add nothing to the sum, so what is left of this after a cut still has a good checksum.
			c := n.simple()
			zeros := make([]byte, size-spserial.HeaderSize-len(c.request.Payload))
			c.request.Payload, c.answer.Payload = slices.Concat(c.request.Payload, zeros), slices.Concat(c.answer.Payload, zeros)
			what := fmt.Sprintf("a message of %d bytes", size)
			if n.allowed = append(n.allowed, c); n.probe != nil { // a whole answer would look like any other
				Expect(n).To(recoverFrom(what, n.encode(c.request), ""))
			} else {
				Expect(n).To(ignore(what, n.dialect.Pack(c.request)))
			}
		}
	}),

	spec.It("oversize-tail", "does not act on the end of a frame that overfills its buffer", checks(oversizeDropped), func(n *node) {
		rounded := 1 << bits.Len(uint(n.MaxMessage))
		for _, skipped := range []int{n.MaxMessage, n.MaxMessage + 1, n.MaxMessage + 2, n.MaxMessage + 8, n.MaxMessage + 9, rounded, rounded + 1} {
			Expect(n).To(ignore(fmt.Sprintf("a good message at the end of a frame, after %d other bytes", skipped),
				append(filler(skipped), n.dialect.Pack(n.simple().request)...)))
		}
	}),

	spec.It("oversize-head", "does not act on the start of a frame that overfills its buffer", checks(oversizeDropped, testApplication), func(n *node) {
		c := n.roomy()
		small := n.tagged(c, nil)
		if n.heeds("a control with bytes after its payload", small, append(n.dialect.Pack(small.request), filler(2)...)) {
			n.Noted("it takes a message of any size with more bytes after it, which %s reports", longDropped.ID)
			return
		}
		for _, extra := range []int{1, 2, 100} {
			full := n.tagged(c, filler(n.room(c)-tagSize))
			Expect(n).To(ignore(fmt.Sprintf("a frame with a message of max_message bytes and %d more", extra), append(n.dialect.Pack(full.request), filler(extra)...)))
		}
	}),
}

// answerEscaped matches a device that answers c with every END and ESC escaped.
func answerEscaped(what string, c call) types.GomegaMatcher {
	return spec.Matcher[*node](func(n *node) *spec.Finding {
		f, finding := n.put(what, c, "")
		if finding == nil && !bytes.HasPrefix(f.Wire, slip.AppendEscaped(nil, f.Data)) {
			return &spec.Finding{
				Expected: "every END and ESC escaped in the answer to " + what, Observed: fmt.Sprintf("% x", f.Wire),
				Bytes: spec.Differing("frame", bare(f.Data), f.Wire),
			}
		}
		return finding
	})
}

func (n *node) carriesLength(length int) {
	c := n.roomy()
	n.given("a message of nearly that length", n.tagged(c, filler(length&^1-2-c.overhead()-tagSize)))
	Expect(n).To(answerEscaped(fmt.Sprintf("a payload of 0x%X bytes", length), n.tagged(c, filler(length-c.overhead()-tagSize))))
	if c.sends == spserial.Rep && n.room(c) >= length { // its answers are shorter than its requests
		Expect(n).To(answerEscaped(fmt.Sprintf("a body of 0x%X bytes", length), n.tagged(c, filler(length-tagSize))))
	}
}

// escaping is a call with both escapes in it, if the device can take that.
func (n *node) escaping() call {
	if n.probe != nil {
		return n.simple()
	}
	if n.takesEscapes == nil {
		n.takesEscapes = new(n.answers(n.tagged(n.carrier, []byte{slip.End, slip.Esc})))
	}
	if !*n.takesEscapes {
		return n.simple()
	}
	return n.tagged(n.carrier, []byte{slip.End, slip.Esc})
}

// escapingWire is a frame that no single lost byte leaves with ESC before its END.
func (n *node) escapingWire() []byte {
	if n.probe != nil {
		return bare(n.dialect.Pack(n.simple().request))
	}
	return bare(n.dialect.Pack(n.tagged(n.carrier, []byte{slip.End, slip.Esc, '.', '.'}).request))
}

// recoverFrom matches a device that answers the frame after a damaged one. Whether it drops the
// damaged one is for other requirements.
func recoverFrom(what string, damaged []byte, hint string) types.GomegaMatcher {
	return behave(func(n *node) *spec.Finding {
		n.closeRequests()
		n.Expect(slipline.May(func([]byte) bool { return n.probe != nil }))
		n.Send(damaged, what)
		n.Lull()
		c := n.simple()
		return n.play(exchange{What: "a good frame that follows " + what, Wire: n.encode(c.request), Expect: expectations{n.answerTo(c)}, Hint: hint})
	})
}

func joinPieces(pause time.Duration, splits ...int) types.GomegaMatcher {
	return behave(func(n *node) *spec.Finding {
		c := n.escaping()
		wire := n.encode(c.request)
		inside := slices.DeleteFunc(slices.Clone(splits), func(at int) bool { return at >= len(wire) })
		return n.play(exchange{
			What: fmt.Sprintf("a frame in %d pieces, %v apart", len(inside)+1, pause),
			Wire: wire, Splits: inside, Pause: pause, Expect: expectations{n.answerTo(c)},
		})
	})
}
