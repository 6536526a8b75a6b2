package spserial

import (
	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/suites/internal/spec"
)

// In these the request ID is the last word of the payload, where a search for it can stop short.
var emptyBodySpecs = []spec.Case{
	spec.It("empty-request", "replies to a request that is nothing but its backtrace", checks(backtraceKept, hasRep), func(n *node) {
		c := n.overRep()
		n.given("a plain request", n.tagged(c, nil))
		for _, hops := range [][]byte{nil, {0, 0, 0, 1}} {
			Expect(n).To(answer("a request with no body", n.plain(func(tag []byte) call {
				return c.call(append(append(hops, 0x80), tag[tagSize-3:]...), nil)
			})))
		}
	}),

	spec.It("empty-reply", "takes a reply that is nothing but the request's ID", checks(strayReplyDrops, hasReq), func(n *node) {
		n.given("a plain reply", n.tagged(n.overReply(), nil))
		Expect(n).To(answer("a reply with no body", n.exact(n.overReply(), nil)))
	}),
}
