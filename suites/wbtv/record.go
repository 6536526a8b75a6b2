package wbtv

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// record is what the audits know of everything that the device has sent.
type record struct {
	frames int
	varied bool // it has been made to send all sorts of bytes
	// joining is true while the next piece may be the end of something that began before the rig
	// was listening, or the glitch of a reset.
	joining bool
	// brokenOff is true if the last piece was cut short, so that the next may be the rest of it.
	brokenOff bool

	malformed, wrongSum, tildesUnsummed, shortName, shortStamp, repeated, badStop spec.Blemish
	emptyNames                                                                    int
}

func (p *piece) blemishes(b *spec.Blemish, f spec.Finding) { b.Note(p.start.Latest, p.wire, f) }

func (r *record) takeByte(b harness.Byte) {
	if b.BadStop && !b.Overlapped {
		r.badStop.Note(b.Start.Latest, []byte{b.Value}, spec.Finding{
			Expected: "a stop bit after 8 data bits", Observed: fmt.Sprintf("a low line there, in the byte 0x%02x", b.Value),
			Hint: "it may be sending a parity bit",
		})
	}
}

// audit enters a piece in the record, and returns a note for the trace.
func (n *node) audit(h heard, answers *request) string {
	r := &n.record
	joining, flaw := r.joining, n.flawInForm(h, answers)
	if r.joining, r.brokenOff = false, flaw != "" && !h.closed; flaw != "" {
		// A piece that the rig joined can start at an escaped "!", but then does not parse.
		if joining && (!n.contact.made || len(h.wire) <= 2) {
			return "began before the rig was listening"
		}
		finding := spec.Finding{Expected: "nothing but well-formed frames", Observed: flaw + ", " + trace.Quote(h.wire)}
		if n.isFalseStart(h.piece) {
			finding.Hint = "it may take bytes that came while it waited for its own echo, and so see a collision (see " + hearsWhileDue.ID + ")"
		}
		h.blemishes(&r.malformed, finding)
		return flaw
	}
	if !h.parsed {
		return ""
	}
	r.frames++
	switch channel := string(h.message.Channel); {
	case channel == "":
		r.emptyNames++
	case channel == wbtv.TimeChannel && len(h.message.Segments[0]) < wbtv.StampSize:
		h.blemishes(&r.shortStamp, spec.Finding{
			Expected: "at least 14 bytes in a TIME", Observed: fmt.Sprintf("%d, in %s", len(h.message.Segments[0]), trace.Quote(h.wire)),
		})
	case len(channel) <= 6 && !slices.Contains(slips.ReservedWBTVChannels, channel) && h.usable:
		h.blemishes(&r.shortName, spec.Finding{Expected: "channel names of 7 bytes or more", Observed: trace.Quote(h.message.Channel)})
	}
	if h.valid {
		return ""
	}
	n.auditChecksum(h)
	return "wrong checksum"
}

// flawInForm is empty for a well-formed frame, and for a lone "!", which is how some senders
// make sure of a fresh start.
func (n *node) flawInForm(h heard, answers *request) string {
	isTime := h.parsed && string(h.message.Channel) == wbtv.TimeChannel
	stampSize := len(h.body) - timeMessageSize + wbtv.StampSize
	switch {
	case !h.framed:
		return "bytes outside a frame"
	case !h.closed && len(h.body) == 0:
		return ""
	case !h.closed:
		return "a frame that breaks off"
	case !h.parsed:
		return "a frame with no tilde and checksum"
	case isTime && len(h.message.Segments) > 1 && stampSize == wbtv.StampSize:
		return "a TIME with a bare tilde in it"
	case h.valid || n.knownSlip(h) != "" && (h.sum[1] != '\r' || !n.validWithoutLastByte(h.piece)):
		return ""
	case n.validWithoutLastByte(h.piece):
		return "a frame with a byte between its checksum and the newline"
	case isTime && stampSize < wbtv.StampSize, answers == nil && (n.record.brokenOff || bytes.HasPrefix(h.body, []byte(wbtv.BackChannel))):
		return "a garbled frame"
	case answers != nil && n.probe == nil && !sameMessage(h.message, echoOf(answers.message)):
		return "a frame that does not end in two checksum bytes and the newline"
	}
	return ""
}

func (n *node) validWithoutLastByte(p *piece) bool {
	shorter := *p
	shorter.body = p.body[:len(p.body)-1]
	return n.interpret(&shorter).valid
}

func (n *node) knownSlip(h heard) string {
	for _, d := range append([]dialect{slips.InnerTildesUnsummed(n.Order)}, knownSlips(n.Order)...) {
		if d.Sum(h.message) == h.sum {
			return d.Slip
		}
	}
	return ""
}

func (n *node) auditChecksum(h heard) {
	kind, slip := &n.record.wrongSum, n.knownSlip(h)
	if slip == slips.InnerTildesUnsummed(n.Order).Slip && !n.SingleSegment {
		kind = &n.record.tildesUnsummed
	}
	finding := spec.Finding{
		Expected: fmt.Sprintf("the checksum % x", h.message.Checksum().Bytes(n.Order)),
		Observed: fmt.Sprintf("% x, in %s", h.sum, trace.Quote(h.wire)),
		Bytes:    spec.Differing("frame", wbtv.AppendFrame(nil, h.message, n.Order), h.wire),
	}
	if slip != "" {
		finding.Hint = "that is what comes out when " + slip
	}
	h.blemishes(kind, finding)
}
