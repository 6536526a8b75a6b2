package superground

import (
	"fmt"
	"slices"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var checksumSpecs = []spec.Case{
	spec.It("each-tail", "hashes bodies of each length modulo 4", checks(hashSent, testApplication), func(n *node) {
		n.hashes('a', "the last one to three bytes of a body are hashed as a short block")
	}),

	spec.It("high-bytes", "hashes bytes above 0x7F, in a whole block and in the tail", checks(hashSent, testApplication), func(n *node) {
		n.hashes(0xF1, "the hash takes bytes as unsigned")
	}),

	spec.It("acts-on-no-damage", "does not answer a message with a wrong hash or a damaged body", checks(hashVerified, delivery), func(n *node) {
		n.given(n.plainRequest())
		for _, d := range n.damages(len(n.request(0).Body)) {
			Expect(n).To(follow(step{what: "a message " + d.what, m: n.request(n.dialect.address), spoil: d.spoil, acts: never}))
		}
		Expect(n).To(follow(step{what: "a broadcast with a wrong hash", m: n.request(superground.Broadcast), spoil: flipBit(8 * hashAt), acts: never}))
	}),

	spec.It("damaged-discovery", "does not answer a discovery with a wrong hash", checks(hashVerified), func(n *node) {
		n.given(n.plainDiscovery())
		for _, to := range []uint32{n.dialect.address, superground.Broadcast} {
			Expect(n).To(follow(step{what: "a discovery with a wrong hash", m: n.discovery(to), spoil: flipBit(8*hashAt + 13), acts: never}))
		}
	}),

	spec.It("relays-no-damage", "does not relay a message with a wrong hash or a damaged body", checks(damageStops), func(n *node) {
		n.given(n.plainRelay())
		for _, d := range n.damages(plainSize) {
			Expect(n).To(follow(step{what: "a message " + d.what, m: n.transit(), spoil: d.spoil, relays: never}))
		}
		Expect(n).To(follow(step{what: "a broadcast with a wrong hash", m: n.request(superground.Broadcast), spoil: flipBit(8 * hashAt), relays: never}))
	}),

	spec.It("good-copy", "answers, or relays, the sound copy that follows a damaged one", checks(goodCopyTaken), func(n *node) {
		judged := false
		for _, plain := range append(n.reactions(), n.plainRelay) {
			// A device that takes a damaged copy has the message, and is right to drop the next.
			control := plain()
			control.what, control.spoil = "a control with a wrong hash", flipBit(8*hashAt)
			control.acts, control.relays = map[rule]rule{always: never}[control.acts], map[rule]rule{always: never}[control.relays]
			if !n.does(plain()) || !n.does(control) {
				continue
			}
			good := plain()
			good.what = "the sound copy of a message that came damaged"
			Expect(n).To(follow(step{what: "a copy with a wrong hash", m: good.m, spoil: flipBit(8*hashAt + 9)}, good))
			judged = true
		}
		if !judged {
			n.NotTested("it takes damaged copies, or no sound ones, which another case reports")
		}
	}),
}

// hashes has the device answer bodies of 1 to 8 bytes, made of bytes from first up.
func (n *node) hashes(first byte, hint string) {
	n.given(n.plainRequest())
	for size := range plainSize {
		body := []byte("?")
		for i := range size {
			body = append(body, first+byte(i))
		}
		if !n.plainHash(body) || !n.plainHash(echoOf(body)) {
			body[len(body)-1] ^= byte(min(size, 1)) << 3 // an escape is for another requirement
		}
		s := step{what: fmt.Sprintf("a body of %d bytes", len(body)), m: n.message(n.dialect.address, body), acts: always, answerIs: rightlyHashed}
		if n.record.wrongHash.Count() == 0 { // a wrong hash on plain bodies too has another cause
			s.hint = hint
		}
		Expect(n).To(follow(s))
	}
}

func rightlyHashed(n *node, _ superground.Message, got []byte) string {
	if m, _ := n.dialect.unpack(got); n.dialect.hash(got) != n.dialect.Hash(m.Body) {
		return fmt.Sprintf("an answer with the hash %08X, not %08X,", n.dialect.Hash(m.Body), n.dialect.hash(got))
	}
	return ""
}

type damage struct {
	what  string
	spoil func([]byte) []byte
}

func flipBit(bit int) func([]byte) []byte {
	return func(datagram []byte) []byte {
		datagram[bit/8] ^= 1 << (bit % 8)
		return datagram
	}
}

// damages lists ways to spoil a datagram whose body has the given size.
func (n *node) damages(size int) (all []damage) {
	for bit := range 32 {
		all = append(all, damage{"with a bit flipped in its hash", flipBit(8*hashAt + bit)})
	}
	for at := max(0, size-plainSize); at < size; at++ {
		all = append(all, damage{"with a bit flipped in its body", flipBit(8*(superground.HeaderSize+at) + at%8)})
	}
	if size > 0 { // the hash of an empty body may well be 0
		all = append(all,
			damage{"with a hash of 0", func(datagram []byte) []byte { clear(datagram[hashAt:superground.HeaderSize]); return datagram }},
			damage{"with its hash in the other byte order", func(datagram []byte) []byte {
				hash := datagram[hashAt:superground.HeaderSize]
				if slices.Reverse(hash); hash[0] == hash[3] && hash[1] == hash[2] {
					hash[0] ^= 1
				}
				return datagram
			}})
	}
	return all
}
