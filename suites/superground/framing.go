package superground

import (
	"bytes"
	"fmt"
	"slices"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var framingSpecs = []spec.Case{
	spec.It("relays-any-body", "relays every byte value and every body length", checks(anyBody), func(n *node) {
		n.given(n.plainRelay())
		for _, body := range n.bodies("") {
			Expect(n).To(follow(step{what: fmt.Sprintf("a body of %d bytes", len(body)), m: n.message(n.names.address(), body), relays: always, relayIs: sameBody}))
		}
	}),

	spec.It("answers-any-body", "answers every byte value and every body length", checks(anyBody, testApplication), func(n *node) {
		n.given(n.plainRequest())
		for _, body := range n.bodies("?") {
			Expect(n).To(follow(step{what: fmt.Sprintf("a body of %d bytes", len(body)), m: n.message(n.dialect.address, body), acts: always}))
		}
	}),

	spec.It("escaped-header", "carries END and ESC in the header", checks(anyBody), func(n *node) {
		n.given(n.plainRelay())
		m := n.transit()
		m.Destination, m.ID, m.Depth, m.Flags = m.Destination&0xFFFF0000|0xDBC0, 0xC0DBDCDD, 0xD, 0
		Expect(n).To(follow(step{what: "a header with SLIP's own bytes in it", m: m, relays: always}))
	}),

	spec.It("cut-header", "drops a datagram of 1 to 18 bytes", checks(badSizeDropped), func(n *node) {
		for size := 1; size < superground.HeaderSize; size++ {
			n.dropsWhenCut(fmt.Sprintf("%d bytes of a header", size), func(datagram []byte) []byte { return datagram[:size] })
		}
	}),

	spec.It("cut-body", "drops a datagram that is shorter than its length says", checks(badSizeDropped), func(n *node) {
		for _, lacking := range []int{1, 4, 0x100, 0x8000} {
			n.dropsWhenCut(fmt.Sprintf("a datagram that lacks %d bytes, with the hash of what it has", lacking), func(datagram []byte) []byte {
				n.dialect.order().PutUint16(datagram[lengthAt:], uint16(n.dialect.length(datagram)+lacking))
				return datagram
			})
		}
		n.dropsWhenCut("a datagram without its last byte", func(datagram []byte) []byte { return datagram[:len(datagram)-1] })
	}),

	spec.It("too-long", "lives through a datagram that is longer than its length says, or than max_body", checks(badSizeDropped), func(n *node) {
		for _, to := range []uint32{n.dialect.address, n.names.address()} {
			for _, extra := range []int{1, 2, n.MaxBody, 2048} {
				Expect(n).To(follow(step{what: fmt.Sprintf("a message with %d more bytes after it", extra), m: n.request(to),
					spoil: func(datagram []byte) []byte { return append(datagram, filler(extra)...) }}))
				Expect(n).To(follow(step{what: fmt.Sprintf("a body %d bytes over max_body", extra), m: n.message(to, n.body('?', filler(n.MaxBody+extra-plainSize)))}))
			}
		}
	}),

	spec.It("relays-near-address", "relays a message whose destination is one bit away from its own address", checks(wholeAddress), func(n *node) {
		n.given(n.plainRelay())
		for _, to := range n.oneBitFrom(n.dialect.address) {
			Expect(n).To(follow(step{what: fmt.Sprintf("a message for %08X", to), m: n.message(to, n.body('.', nil)), relays: always}))
		}
	}),

	spec.It("ignores-near-address", "acts on no message whose destination is one bit away from its own address, or from 0", checks(wholeAddress, delivery), func(n *node) {
		n.given(n.plainRequest())
		n.given(step{what: "a message for a quite different address", m: n.request(n.names.address()), acts: never})
		for _, to := range slices.Concat(n.oneBitFrom(n.dialect.address), n.oneBitFrom(superground.Broadcast)) {
			Expect(n).To(follow(step{what: fmt.Sprintf("a message for %08X", to), m: n.request(to), acts: never}))
		}
	}),

	spec.It("answers-near-address", "answers a source that is one bit away from its own address", checks(wholeAddress, delivery), func(n *node) {
		n.given(n.plainRequest())
		for _, from := range n.oneBitFrom(n.dialect.address) {
			m := n.request(n.dialect.address)
			m.Source = from
			Expect(n).To(follow(step{what: fmt.Sprintf("a message from %08X", from), m: m, acts: always}))
		}
	}),

	spec.It("fresh-ids", "gives a new ID to an answer that repeats a body, or whose request repeats an ID", checks(ownIdentity), func(n *node) {
		compared := 0
		for _, plain := range n.reactions() {
			first := plain()
			sameBody, sameID := first, plain()
			sameBody.m.ID, sameID.m.ID = n.names.id(), first.m.ID
			var ids []uint32
			for _, s := range []step{first, sameBody, sameID} {
				answers, _ := n.run(s) // a lost answer is for another requirement
				if len(answers) > 0 && slices.Contains(ids, answers[0].ID) {
					n.Broken(spec.Finding{Expected: "a new ID on each message", Observed: fmt.Sprintf("%08X twice, in answer to %s", answers[0].ID, s.what)})
				} else if len(answers) > 0 {
					ids = append(ids, answers[0].ID)
				}
			}
			compared = max(compared, len(ids))
		}
		if compared < 2 {
			n.NotTested("it sends too few messages of its own, which another case reports")
		}
	}),

	spec.It("responses", "answers no acknowledgement and no refusal", checks(responsesApart, delivery), func(n *node) {
		n.given(n.plainRequest())
		for _, flags := range []superground.Flags{superground.Acknowledgement, superground.Refusal, superground.Acknowledgement | superground.Refusal} {
			n.leavesAlone(superground.ForMicrobit | flags)
		}
	}),

	spec.It("for-a-server", "answers nothing that lacks the flag for a micro:bit", checks(serverMailLeft, delivery), func(n *node) {
		n.given(n.plainRequest())
		n.leavesAlone(0)
	}),
}

// bodies has every byte value, and every length up to 256 and around each later multiple of that.
func (n *node) bodies(prefix string) (all [][]byte) {
	for size := len(prefix); size <= n.MaxBody; size++ {
		if size <= 256 || (size+1)%256 <= 2 || size >= n.MaxBody-3 {
			all = append(all, append([]byte(prefix), filler(size-len(prefix))...))
		}
	}
	var values []byte
	for value := range 256 {
		values = append(values, byte(value))
	}
	values = append(values, slip.Esc, slip.EscEnd, slip.Esc, slip.EscEsc, slip.End, slip.EscEnd)
	for data := range slices.Chunk(values, min(32, n.MaxBody&^3)-len(prefix)) {
		all = append(all, append([]byte(prefix), data...))
	}
	return append(all, append([]byte(prefix), bytes.Repeat([]byte{slip.End, slip.Esc}, n.MaxBody)[:n.MaxBody-len(prefix)]...))
}

// reactions lists the ways to make the device send a message of its own.
func (n *node) reactions() []func() step {
	if n.ShowsDelivery() {
		return []func() step{n.plainRequest, n.plainDiscovery}
	}
	return []func() step{n.plainDiscovery}
}

// dropsWhenCut spoils each kind of message. A whole one with the same body goes first, so that
// what is missing is still in the device's buffer.
func (n *node) dropsWhenCut(what string, cut func([]byte) []byte) {
	for _, plain := range append(n.reactions(), n.plainRelay) {
		whole := plain()
		if !n.does(whole) {
			continue // which another case reports
		}
		m := whole.m
		m.Source = n.names.address()
		Expect(n).To(follow(step{what: what, m: m, spoil: cut, acts: never, relays: never}))
	}
}

// oneBitFrom lists the addresses of other nodes that differ from address in one bit.
func (n *node) oneBitFrom(address uint32) (near []uint32) {
	for bit := range 32 {
		if other := address ^ 1<<bit; other != superground.Broadcast && other != n.dialect.address {
			near = append(near, other)
		}
	}
	return near
}

func (n *node) leavesAlone(flags superground.Flags) {
	for _, to := range []uint32{n.dialect.address, superground.Broadcast} {
		Expect(n).To(follow(step{what: fmt.Sprintf("a message for %08X with the flags %04b", to, flags), m: flagged(flags, n.request(to)), acts: never}))
	}
}
