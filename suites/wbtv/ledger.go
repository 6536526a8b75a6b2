package wbtv

import (
	"bytes"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/serialline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const requestsRemembered = 32

// heard is a piece and what it says.
type heard struct {
	*piece
	message wbtv.Message
	sum     [2]byte
	parsed  bool
	valid   bool // parsed, and with the declared checksum
	// usable is for a frame that is valid, or no worse than every frame of this device.
	usable bool
}

func (n *node) interpret(p *piece) heard {
	h := heard{piece: p}
	h.message, h.sum, h.parsed = p.parse()
	h.valid = h.parsed && h.sum == h.message.Checksum().Bytes(n.Order)
	h.usable = h.valid || h.parsed && n.contact.alwaysFlawed
	return h
}

// A request is a message that the device may answer once.
type request struct {
	message wbtv.Message
	sent    harness.Sent
	// stalls has watched since it was made.
	stalls  serialline.StallWatch
	answer  *heard
	repeats int
	// contested marks one whose answer the rig collides with. Repeats are then the case's to judge.
	contested bool
}

func (r *request) answered() bool { return r.answer != nil }

// ledger matches answers to requests, so that a late or repeated answer is never taken for another.
type ledger struct {
	requests []*request
	// lastMarker is the answered marker that was the last thing sent, or nil.
	lastMarker *request
	// unasked is the first answer that matches no request.
	unasked      *heard
	unaskedCount int
	sentUntil    time.Duration
	lastChatter  time.Duration
}

// expect enters a request, which the caller is about to send.
func (n *node) expect(m wbtv.Message) *request {
	r := &request{message: m, stalls: n.WatchStalls()}
	n.ledger.requests = append(n.ledger.requests[max(0, len(n.ledger.requests)-requestsRemembered):], r)
	return r
}

// closeRequests is for a probe, whose answers all look alike: a request that stayed open would
// absorb a wrongful answer later.
func (n *node) closeRequests() {
	if n.probe != nil {
		n.ledger.requests = nil
	}
}

// isAnswerTo takes a frame with a spoilt ending for an answer too. The audits deal with that, and
// one slip then does not fail every case.
func (n *node) isAnswerTo(m wbtv.Message, h heard) bool {
	switch {
	case !h.closed:
		return false
	case n.probe != nil:
		return h.parsed && n.probe.isAnswer(h.message)
	case h.parsed && sameMessage(h.message, echoOf(m)):
		return true
	}
	return !h.valid && bytes.HasPrefix(h.body, body(echoOf(m)))
}

// enter returns the request that h answers, if there is one.
func (n *node) enter(h heard) *request {
	var repeated *request
	for _, r := range slices.Backward(n.ledger.requests) {
		if !n.isAnswerTo(r.message, h) {
			continue
		}
		if !r.answered() {
			r.answer = &h
			return r
		}
		if repeated == nil && n.probe == nil {
			repeated = r
		}
	}
	switch {
	case repeated != nil:
		if repeated.repeats++; !repeated.contested {
			h.blemishes(&n.record.repeated, spec.Finding{Expected: "one answer to each request", Observed: "a second answer, " + trace.Quote(h.wire)})
		}
	case n.probe == nil && bytes.HasPrefix(h.body, []byte(wbtv.BackChannel)), n.probe != nil && n.isAnswerTo(n.probe.request, h):
		if n.ledger.unaskedCount++; n.ledger.unasked == nil {
			n.ledger.unasked = &h
		}
	case n.isFalseStart(h.piece): // part of an answer, and no traffic of its own
	default:
		n.noteChatter(h.piece)
	}
	return repeated
}

// isFalseStart is true for an answer that the device broke off within its channel name, unprovoked.
func (n *node) isFalseStart(p *piece) bool {
	channel := []byte(wbtv.BackChannel)
	if n.probe != nil {
		channel = n.probe.expectChannel
	}
	return !n.Duplex && p.framed && !p.closed && len(p.body) > 0 && bytes.HasPrefix(channel, p.body)
}

// noteChatter is told of the device's own traffic. Only what it was sending, or waiting to send,
// while the rig spoke can have cost it a frame.
func (n *node) noteChatter(p *piece) {
	if p.start.Earliest <= n.ledger.sentUntil+n.contact.lull {
		n.ledger.lastChatter = n.Now()
	}
}
