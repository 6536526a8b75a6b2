package spserial

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/suites/internal/slipline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var requestSpecs = []spec.Case{
	spec.It("request-ids", "gives each request an ID of its own with the top bit set, also when the body repeats", checks(freshIDs, hasReq), func(n *node) {
		var ids [][]byte
		var body []byte
		for i := range 24 {
			if i%3 != 2 {
				body = n.tagged(n.overTrigger(), nil).request.Payload
			}
			var r request
			Expect(n).To(behave(func(n *node) (finding *spec.Finding) {
				r, finding = n.openRequest(body)
				return finding
			}))
			if r.id[0]&0x80 == 0 {
				n.Broken(spec.Finding{Expected: "a request ID with its top bit set", Observed: fmt.Sprintf("%X", r.id)})
			}
			if slices.ContainsFunc(ids, func(id []byte) bool { return bytes.Equal(id, r.id) }) {
				n.Broken(spec.Finding{Expected: "a fresh ID for each request", Observed: fmt.Sprintf("%X again, in request %d", r.id, i+1)})
			}
			ids = append(ids, r.id)
			n.answers(n.prefixed(n.overReply(), r.id)) // so that no resend passes for the next request
		}
	}),

	spec.It("lost-reply", "resends the same request, again and again, while no reply comes", checks(requestResent, hasReq, resends), func(n *node) {
		Expect(n).To(behave(func(n *node) *spec.Finding { return n.awaitCopies(n.givenRequest(), 4, "no reply") }))
	}),

	spec.It("resend-time", "resends after req_resend, give or take a quarter and its reply time", checks(requestResent, hasReq, resends), func(n *node) {
		Expect(n.timeResend()).To(spec.BeWithinLimits(""))
	}),

	spec.It("damaged-reply", "resends the request after a damaged reply", checks(requestResent, hasReq, resends), func(n *node) {
		if c := n.simple(); n.heeds("a damaged control", c, damaged(n.dialect.Pack(c.request))) {
			n.NotTested("it takes any damaged frame, which %s reports", checksumVerified.ID)
		}
		Expect(n).To(behave(func(n *node) *spec.Finding {
			r := n.givenRequest()
			n.Send(n.frame(damaged(n.dialect.Pack(n.prefixed(n.overReply(), r.id).request))), "a damaged reply")
			n.Lull()
			return n.awaitCopies(r, r.copies.Count+1, "a damaged reply")
		}))
	}),

	spec.It("stops-resending", "resends no more once it has the reply", checks(requestResent, hasReq, resends), func(n *node) {
		for copies := 1; copies <= 2; copies++ {
			var r request
			if n.Undisturbed(func() *spec.Finding {
				r = n.givenRequest()
				if finding := n.awaitCopies(r, copies, ""); finding != nil {
					return finding
				}
				reply := n.prefixed(n.overReply(), r.id)
				return n.play(exchange{What: "the right reply", Wire: n.encode(reply.request), Expect: expectations{n.answerTo(reply)}})
			}) != nil {
				n.NotTested("it does not resend, or does not take the reply, which another case reports")
			}
			n.Listen(n.ReplyTime()) // a resend may have crossed the reply
			before := r.copies.Count
			if n.Watch(n.Resend*5/4+n.ReplyTime(), func() bool { return r.copies.Count > before }) {
				n.Broken(spec.Finding{Expected: "no resend once the reply is delivered", Observed: "another copy of " + trace.Quote(r.copies.Frames[0].Wire)})
			}
		}
	}),

	spec.It("other-id", "waits for the reply with its own ID", checks(strayReplyDrops, hasReq), func(n *node) {
		stale := n.completeRequest().request.Payload[:idSize]
		for bit := range 33 {
			Expect(n).To(behave(func(n *node) *spec.Finding {
				r, wrongID := n.givenRequest(), stale
				if bit < 32 {
					wrongID = slices.Clone(r.id)
					wrongID[bit/8] ^= 0x80 >> (bit % 8)
				} else if bytes.Equal(stale, r.id) {
					return nil // which is for another requirement
				}
				stray, right := n.prefixed(n.overReply(), wrongID), n.prefixed(n.overReply(), r.id)
				wire := n.encode(stray.request)
				return n.play(exchange{
					What: fmt.Sprintf("a reply with the ID %X and then one with the right ID, %X", wrongID, r.id),
					Wire: slices.Concat(wire, n.encode(right.request)), Splits: []int{len(wire)}, Pause: 2 * time.Millisecond,
					Expect: expectations{n.noDelivery(stray), n.answerTo(right)},
				})
			}))
		}
	}),

	spec.It("second-reply", "delivers only the first reply", checks(strayReplyDrops, hasReq), func(n *node) {
		first := n.completeRequest()
		for _, second := range []call{n.prefixed(n.overReply(), first.request.Payload[:idSize]), first} {
			Expect(n).To(behave(func(n *node) *spec.Finding {
				return n.play(exchange{What: "a second reply", Wire: n.encode(second.request), Expect: expectations{n.noDelivery(second)}})
			}))
		}
	}),
}

// completeRequest has the device make a request and deliver the reply, which it returns.
func (n *node) completeRequest() (reply call) {
	Expect(n).To(behave(func(n *node) *spec.Finding {
		reply = n.tagged(n.overReply(), nil)
		return n.play(exchange{What: "the right reply", Wire: n.encode(reply.request), Expect: expectations{n.answerTo(reply)}})
	}))
	return reply
}

// damaged spoils both bytes of the checksum, and makes neither 0.
func damaged(packet []byte) []byte {
	for at := checksumAt; at < lengthAt; at++ {
		packet[at] = 'B' + ^packet[at]&1
	}
	return packet
}

func (n *node) noDelivery(reply call) *slipline.Expectation {
	return slipline.Never("delivery of that reply", n.matching(func(m spserial.Message) bool { return bytes.HasSuffix(m.Payload, reply.answer.Payload) }))
}

// awaitCopies waits until r has come so many times, and returns what was wrong. How soon is for another case.
func (n *node) awaitCopies(r request, count int, after string) *spec.Finding {
	for r.copies.Count < count {
		before := r.copies.Count
		// The wait may double each time, as it does in many a stack.
		if !n.awaitResend(r, n.Resend<<min(before, 4)) {
			return &spec.Finding{Expected: "the request again after " + after, Observed: fmt.Sprintf("%d copies of %s, and no more", before, trace.Quote(r.copies.Frames[0].Wire))}
		}
	}
	first := r.copies.Frames[0]
	for _, again := range r.copies.Frames {
		if !bytes.Equal(again.Data, first.Data) {
			return &spec.Finding{
				Expected: "the same request again, " + trace.Quote(first.Wire), Observed: trace.Quote(again.Wire), Hint: "a resend keeps its ID",
				Bytes: spec.Differing("frame", first.Wire, again.Wire),
			}
		}
	}
	return nil
}

// awaitResend waits for one more copy of r. If none comes, a marker shows that the device was running.
func (n *node) awaitResend(r request, longest time.Duration) bool {
	before := r.copies.Count
	resent := func() bool { return r.copies.Count > before }
	if !n.Await(longest+n.Patience(), resent) {
		n.Sync()
		n.Await(n.Patience(), resent)
	}
	return resent()
}

// timeResend measures the wait before the first resend. A busy host can hold up the device as well
// as the rig, so a wait that is not plainly right is measured again, and counts against the device
// only if it is wrong each time and the rig itself ran smoothly.
func (n *node) timeResend() (m verdict.Measurement) {
	const tries, wrongTimes = 8, 3
	least, most := n.Resend*3/4, n.Resend*5/4+n.Device.Reply
	wrong := 0
	for range tries {
		stalled := n.WatchForStall(min(n.Resend/4, n.Device.Reply/2))
		r := n.givenRequest()
		if r.copies.Count == 1 && !n.awaitResend(r, 3*n.Resend) && !stalled() {
			n.Broken(spec.Finding{Expected: fmt.Sprintf("the request again after %v", n.Resend), Observed: fmt.Sprintf("none in %v", 3*n.Resend+n.Patience())})
		} else if r.copies.Count < 2 {
			continue
		}
		// Its timer started between the trigger and the end of the first copy.
		first := r.copies.Frames[0]
		started := harness.Span{Earliest: r.triggered.Earliest, Latest: first.Start.Latest + n.Bench.ByteTime(len(first.Wire))}
		wait := r.copies.Frames[1].Start.Sub(started)
		if between := r.copies.Frames[1].Start.Sub(first.Start); between.Earliest >= least && between.Latest <= most {
			wait = between
		}
		m = verdict.Measurement{
			Name: "wait before a resend", Unit: "s", Value: wait.Mid().Seconds(), Uncertainty: wait.Uncertainty().Seconds(),
			Min: new(least.Seconds()), Max: new(most.Seconds()),
		}
		if m.Judge() == verdict.Fail && !stalled() {
			wrong++
		}
		if m.Judge() == verdict.Pass || wrong == wrongTimes {
			return m
		}
	}
	if m.Name == "" || m.Judge() == verdict.Fail {
		n.TooDisturbed()
	}
	return m
}
