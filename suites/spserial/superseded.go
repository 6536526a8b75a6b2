package spserial

import (
	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/suites/internal/slipline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var supersededSpecs = []spec.Case{
	spec.It("overlapping-requests", "takes the reply to a request that it made while another was open", checks(strayReplyDrops, hasReq), func(n *node) {
		n.given("a plain reply", n.tagged(n.overReply(), nil))
		Expect(n).To(behave(func(n *node) *spec.Finding {
			n.givenRequest()
			trigger := n.tagged(n.overTrigger(), nil)
			second := slipline.May(n.matching(trigger.isAnswer))
			n.Expect(second)
			n.Send(n.encode(trigger.request), "a trigger, while its request is open")
			if !n.Await(n.ReplyTime(), second.Met) {
				n.Noted("it makes one request at a time")
				return nil
			}
			id := second.Frames[0].Data[spserial.HeaderSize:][:idSize]
			n.requests.release()
			n.requests.hold(id)
			reply := n.prefixed(n.overReply(), id)
			return n.Play(exchange{What: "the reply to its second request", Wire: n.encode(reply.request), Expect: expectations{n.answerTo(reply)}})
		}))
	}),
}
