package spserial

import (
	"bytes"
	"slices"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/suites/internal/slipline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// requestsKept bounds the device's requests that the rig remembers.
const requestsKept = 16

// closingBody is the body of a reply that the rig sends only to close a request.
var closingBody = []byte("ok")

// requestLog follows the device's requests. The rig replies to each in the end, because a device
// may resend it for ever, and start no other meanwhile.
type requestLog struct {
	payloads, openIDs [][]byte
	// held is the ID of a request that a case is to reply to itself.
	held []byte
}

func (r *requestLog) note(m spserial.Message) {
	if len(m.Payload) >= idSize && !r.isEcho(m) {
		r.payloads, r.openIDs = appendLatest(r.payloads, m.Payload), appendLatest(r.openIDs, m.Payload[:idSize])
	}
}

func appendLatest(list [][]byte, item []byte) [][]byte {
	return append(list[max(0, len(list)-requestsKept+1):], item)
}

// isEcho reports whether m is a resend, or the result of a closing reply.
func (r *requestLog) isEcho(m spserial.Message) bool {
	return len(r.payloads) > 0 && bytes.Equal(m.Payload, closingBody) ||
		slices.ContainsFunc(r.payloads, func(known []byte) bool { return bytes.Equal(known, m.Payload) })
}

// release takes back a request that the case may have left open.
func (r *requestLog) release() {
	if r.held != nil {
		r.openIDs, r.held = appendLatest(r.openIDs, r.held), nil
	}
}

// hold leaves the reply to the case.
func (r *requestLog) hold(id []byte) {
	r.held = id
	r.openIDs = slices.DeleteFunc(r.openIDs, func(open []byte) bool { return bytes.Equal(open, id) })
}

func (n *node) closingReplies() (wire []byte) {
	for _, id := range n.requests.openIDs {
		wire = append(wire, n.encode(n.overReply().call(id, closingBody).request)...)
	}
	n.requests.openIDs = nil
	return wire
}

func (n *node) closeRequests() {
	if wire := n.closingReplies(); wire != nil {
		n.Send(wire, "to close its request")
		n.Lull()
	}
}

// A request is one that the rig has had the device make.
type request struct {
	id []byte
	// triggered is when the rig began to send the trigger.
	triggered harness.Span
	// copies counts the request and each resend with the same body.
	copies *slipline.Expectation
}

// openRequest has the device ask with the given body. The case must reply.
func (n *node) openRequest(body []byte) (r request, finding *spec.Finding) {
	c := n.overTrigger().call(nil, body)
	if finding = n.ungarbled(func() *spec.Finding {
		n.requests.release()
		n.closeRequests()
		if r.copies != nil { // the try before was garbled
			c = n.tagged(n.overTrigger(), nil)
		}
		r = request{triggered: harness.Exactly(n.Now()), copies: n.answerTo(c)}
		return n.Play(exchange{What: "a trigger", Wire: n.encode(c.request), Expect: expectations{r.copies}})
	}); finding != nil {
		return r, finding
	}
	r.id = r.copies.Frames[0].Data[spserial.HeaderSize:][:idSize]
	n.requests.hold(r.id)
	return r, nil
}

// ungarbled repeats a trial that fails while the device sends a malformed frame, which is for
// another requirement. The rig cannot keep END and ESC out of the checksum of a request, because
// the device picks its ID.
func (n *node) ungarbled(trial func() *spec.Finding) *spec.Finding {
	for range 4 {
		before := n.Malformed.Count()
		if finding := trial(); finding == nil || n.Malformed.Count() == before {
			return finding
		}
		n.tags += 0x10 // which moves the high byte of the next checksum too
	}
	n.NotTested("what it sends is malformed each time, which %s reports", wellFormed.ID)
	return nil
}

// givenRequest is openRequest as a control.
func (n *node) givenRequest() (r request) {
	if n.Undisturbed(func() (finding *spec.Finding) {
		r, finding = n.openRequest(n.tagged(n.overTrigger(), nil).request.Payload)
		return finding
	}) != nil {
		n.NotTested("a trigger brings no request, which %s reports", freshIDs.ID)
	}
	return r
}
