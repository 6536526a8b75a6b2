package superground

import (
	"fmt"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/suites/internal/spec"
)

var longBodySpecs = []spec.Case{
	// Trimmed to its length, such a message has a wrong hash. A relay of it is for the audit of lengths.
	spec.It("hash-covers-excess", "does not answer a message whose hash covers more than its length says", checks(hashVerified), func(n *node) {
		n.given(n.plainDiscovery())
		for _, extra := range []int{1, 4} {
			understate := func(datagram []byte) []byte {
				n.dialect.order().PutUint16(datagram[lengthAt:], uint16(n.dialect.length(datagram)-extra))
				return datagram
			}
			what := fmt.Sprintf("a message with %d bytes beyond its length, which its hash covers", extra)
			for _, plain := range n.reactions() {
				m := plain().m
				if len(m.Body) < plainSize {
					m.Body = append(m.Body[:len(m.Body):len(m.Body)], filler(extra)...)
				}
				Expect(n).To(follow(step{what: what, m: m, spoil: understate, acts: never, hint: "it may be hashing all that follows the header"}))
			}
			Expect(n).To(follow(step{what: what, m: n.transit(), spoil: understate}))
		}
	}),
}
