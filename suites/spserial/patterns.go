package spserial

import (
	"fmt"

	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/types"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var patternSpecs = []spec.Case{
	spec.It("pair-once", "passes each PAIR message once, also when one is the same as the last", checks(pairInOrder, hasPair), func(n *node) {
		for range 12 {
			c := n.tagged(n.overPair(), nil)
			Expect(n).To(passInOrder("a PAIR message", c))
			Expect(n).To(passInOrder("the same message again", c))
		}
	}),

	spec.It("pair-order", "keeps PAIR messages in order when they come back to back", checks(pairInOrder, hasPair), func(n *node) {
		for count := 2; count <= 4; count++ {
			var burst []call
			for range count {
				burst = append(burst, n.tagged(n.overPair(), nil))
			}
			Expect(n).To(passInOrder(fmt.Sprintf("%d PAIR messages back to back", count), burst...))
		}
	}),

	spec.It("backtrace", "returns a backtrace of one to seven words", checks(backtraceKept, hasRep), func(n *node) {
		c := n.overRep()
		for hops := range min(7, (n.room(c)-tagSize)/idSize+1) {
			var backtrace []byte
			for hop := range hops {
				backtrace = append(backtrace, byte(0x7F*(hop%2)), 0, 0x80, byte(hop))
			}
			Expect(n).To(answer(fmt.Sprintf("a request with %d words before its ID", hops), n.prefixed(c, append(backtrace, n.prefix(c)...))))
		}
		for _, id := range []string{"\x80\x00\x00\x00", "\xFF\xFF\xFF\xFF"} {
			Expect(n).To(answer(fmt.Sprintf("a request with the ID %X", id), n.prefixed(c, []byte(id))))
		}
		Expect(n).To(answer("a request whose body starts like an ID", n.around(c, []byte{0x80, 0x81}, nil)))
	}),

	spec.It("resent-request", "answers the same request three times", checks(resendAnswered, hasRep), func(n *node) {
		c := n.tagged(n.overRep(), nil)
		n.given("a plain request", c)
		for range 2 {
			Expect(n).To(answer("the same request again", c))
		}
	}),

	spec.It("no-request-id", "drops a request in which no whole word has its top bit set", checks(idRequired, hasRep), func(n *node) {
		c := n.overRep()
		n.given("a plain request", n.tagged(c, nil))
		for _, payload := range [][]byte{
			append(n.tag(), ".."...), n.tag(), append([]byte{0, 0x80, 0x80, 0x80}, n.tag()...),
			{0, 0, 0, 1}, {0, 0, 0, 1, 0x80, 0}, {0x80, 0, 1}, {0x80}, {},
		} {
			Expect(n).To(ignore("a request with no ID", n.dialect.Pack(c.call(nil, payload).request)))
		}
	}),

	spec.It("subscription", `takes what starts with "wc", and nothing else`, checks(prefixMatched, hasSub), func(n *node) {
		c := n.overSub()
		Expect(n).To(answer("a message with the prefix", n.tagged(c, nil)))
		Expect(n).To(answer("the prefix alone", n.exact(c, nil)))
		for _, start := range []string{"w", ""} { // the rest of the prefix is still in the device's buffer
			Expect(n).To(ignore(fmt.Sprintf("the message %q", start), n.dialect.Pack(c.call([]byte(start), nil).request)))
			Expect(n).To(answer("a message with the prefix", n.tagged(c, nil)))
		}
		for _, start := range []string{"wd", "vc", "cw", "WC", "wC", "w\x00", "\x00\x00", ".wc.", "wwc.", "w\xE3"} {
			Expect(n).To(ignore(fmt.Sprintf("a message that starts with %q", start), n.dialect.Pack(c.call([]byte(start), n.tag()).request)))
		}
	}),
}

// passInOrder matches a device that answers each call once, in order, when they are sent together.
func passInOrder(what string, calls ...call) types.GomegaMatcher {
	return behave(func(n *node) *spec.Finding {
		e := exchange{What: what}
		for _, c := range calls {
			e.Wire, e.Expect = append(e.Wire, n.encode(c.request)...), append(e.Expect, n.answerTo(c).Once())
		}
		if finding := n.play(e); finding != nil {
			return finding
		}
		n.Lull() // so that a repeat cannot pass for the answer to the next call
		for i, earlier := range e.Expect[:len(calls)-1] {
			if later := e.Expect[i+1]; later.Before(earlier) {
				return &spec.Finding{
					Expected: fmt.Sprintf("%s in the order in which they were sent", what),
					Observed: trace.Quote(later.Frames[0].Data[spserial.HeaderSize:]) + " before " + trace.Quote(earlier.Frames[0].Data[spserial.HeaderSize:]),
				}
			}
		}
		return nil
	})
}
