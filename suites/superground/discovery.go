package superground

import (
	"fmt"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/suites/internal/slipline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var discoverySpecs = []spec.Case{
	spec.It("answers", "gives its name to a discovery, broadcast or addressed, at any depth", checks(discoveryAnswered), func(n *node) {
		for _, to := range []uint32{superground.Broadcast, n.dialect.address} {
			for _, depth := range []uint8{usualDepth, 1, superground.MaxDepth} {
				what := fmt.Sprintf("a discovery for %08X at depth %d", to, depth)
				Expect(n).To(follow(step{what: what, m: atDepth(depth, n.discovery(to)), acts: always, answerIs: properName}))
			}
		}
		Expect(n.misdeclared(n.dialect.LSBFirst != n.Layout.LSBFirst, "flag order")).To(spec.BeUnblemished())
		if n.NodeName == "" {
			n.Say("the device file has no node_name, so any name passes")
		}
	}),

	spec.It("relays", "relays a broadcast discovery one lower, as well as answering it", checks(discoveryRelayed), func(n *node) {
		n.given(n.plainRelay())
		n.given(n.plainDiscovery())
		Expect(n).To(follow(step{what: "a broadcast discovery", m: n.discovery(superground.Broadcast), acts: always, relays: always}))
		for _, depth := range []uint8{1, 2, superground.MaxDepth} {
			// A depth that it gets wrong for any broadcast is for another requirement.
			if n.does(relayedByDepth("a control", depth, n.request(superground.Broadcast))) {
				Expect(n).To(follow(relayedByDepth("a broadcast discovery", depth, n.discovery(superground.Broadcast))))
			}
		}
	}),

	spec.It("answer-unanswered", "does not answer another node's answer", checks(answerUnanswered), func(n *node) {
		n.given(n.plainDiscovery())
		for _, to := range []uint32{n.dialect.address, superground.Broadcast} {
			for _, name := range [][]byte{n.body('N', nil), nil} {
				Expect(n).To(follow(step{what: "an answer to a discovery", m: flagged(givesName, n.message(to, name)), acts: never}))
			}
		}
	}),

	spec.It("no-other-acks", "acknowledges no other message, whoever it is for", checks(noOtherAcks), func(n *node) {
		for _, to := range []uint32{n.dialect.address, superground.Broadcast, n.names.address()} {
			for _, m := range []superground.Message{
				n.request(to), n.message(to, n.body('.', nil)), n.message(to, nil),
				flagged(0, n.request(to)), flagged(superground.ForMicrobit|superground.Acknowledgement, n.request(to)),
			} {
				Expect(n).To(follow(step{what: fmt.Sprintf("a message for %08X with the flags %04b", to, m.Flags), m: m, also: func() *slipline.Expectation {
					return slipline.Never("acknowledgement", n.matching(func(got superground.Message) bool {
						return got.Destination == m.Source && got.Flags&(superground.Acknowledgement|superground.Refusal) == superground.Acknowledgement
					}))
				}}))
			}
		}
	}),
}

func properName(n *node, sent superground.Message, got []byte) string {
	switch m, _ := n.dialect.unpack(got); {
	case m.Destination != sent.Source:
		return fmt.Sprintf("an answer for the asker, %08X, not for %08X,", sent.Source, m.Destination)
	case m.Flags|superground.ForMicrobit != givesName:
		return fmt.Sprintf("an answer flagged as discovery and acknowledgement, not %04b,", m.Flags)
	case m.Depth == 0:
		return "an answer with a depth of at least 1"
	case !n.isName(m.Body):
		return fmt.Sprintf("an answer with its node_name, %s, not %s,", trace.Quote([]byte(n.NodeName)), trace.Quote(m.Body))
	}
	return ""
}
