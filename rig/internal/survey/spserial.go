package survey

import (
	"bytes"
	"encoding/binary"
	"iter"
	"slices"
	"strconv"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/spserial"
)

const (
	// usualSubports is how many of the lowest are called at every rate.
	usualSubports = 8
	spTagSize     = len(spserial.TestTopic) + tagSize
	idSize        = 4
)

// An spCall is a message to one subport, and what came of it.
type spCall struct {
	subport byte
	role    spserial.Type
	body    []byte
	// answers has the first few packets with that body.
	answers [][]byte
	starts  []harness.Span
}

type spInterview struct {
	*link
	frames  slip.Decoder
	dialect slips.SPDialect
	// open is indexed by the start of the body.
	open map[string]*spCall
	// first is the first call that was answered.
	first *spCall
}

func newSPSerial(l *link) interview {
	s := &spInterview{link: l, frames: slip.Decoder{Limit: 2 * largestFrame}, open: map[string]*spCall{}}
	l.hear = s.take
	return s
}

func (s *spInterview) take(b byte) {
	packet, _ := s.frames.Feed(b)
	for _, at := range []int{spserial.HeaderSize, spserial.HeaderSize + idSize} {
		if len(packet) < at+spTagSize {
			return
		}
		if c := s.open[string(packet[at:at+spTagSize])]; c != nil && bytes.HasPrefix(packet[at:], c.body) && len(c.answers) <= tries {
			c.answers, c.starts = append(c.answers, bytes.Clone(packet)), append(c.starts, s.lastByte)
			if s.first == nil {
				s.first = c
			}
		}
	}
}

// call makes a message of the given size, or of the least if that is 0.
func (s *spInterview) call(d slips.SPDialect, subport byte, role spserial.Type, size int) (*spCall, []byte) {
	var payload []byte
	if role == spserial.Req {
		payload = binary.BigEndian.AppendUint32(nil, 0x8000_0000|s.random.Uint32()&0x3F3F_3F3F|0x2020_2020)
	}
	size = max(spTagSize, size-spserial.HeaderSize-len(payload))
	c := &spCall{subport: subport, role: role, body: append([]byte(spserial.TestTopic), s.tag(size-len(spserial.TestTopic))...)}
	s.open[string(c.body[:spTagSize])] = c
	return c, slip.AppendFrame(nil, d.Pack(spserial.Message{Subport: subport, Type: role, Payload: append(payload, c.body...)}))
}

func (s *spInterview) question(d slips.SPDialect, like *spCall, size int) question {
	return func() ([]byte, func() bool) {
		c, wire := s.call(d, like.subport, like.role, size)
		return append(s.closingReplies(), wire...), func() bool { return len(c.answers) > 0 }
	}
}

// closingReplies answers the device's open requests, so that it stops resending them.
func (s *spInterview) closingReplies() (wire []byte) {
	for key, c := range s.open {
		if m, ok := s.answerTo(c); ok && c.role == spserial.Pair && !bytes.HasPrefix(m.Payload, c.body) {
			delete(s.open, key)
			wire = slip.AppendFrame(wire, s.dialect.Pack(spserial.Message{Subport: m.Subport, Type: spserial.Rep, Payload: append(m.Payload[:idSize:idSize], "done"...)}))
		}
	}
	return wire
}

func (s *spInterview) answerTo(c *spCall) (spserial.Message, bool) {
	if len(c.answers) == 0 {
		return spserial.Message{}, false
	}
	return s.dialect.Unpack(c.answers[0])
}

// sweep calls each of the lowest subports in each role that the rig can have.
func (s *spInterview) sweep(d slips.SPDialect, subports int, yield func(*spCall, []byte) bool) bool {
	for subport := range subports {
		for _, role := range []spserial.Type{spserial.Pair, spserial.Req, spserial.Pub} {
			if !yield(s.call(d, byte(subport), role, 0)) {
				return false
			}
		}
	}
	return true
}

func (s *spInterview) calls(longShots bool) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		wireOnly := func(_ *spCall, wire []byte) bool { return yield(wire) }
		if !longShots {
			s.sweep(slips.SPDialect{}, usualSubports, wireOnly)
			return
		}
		for _, d := range slips.WrongSPDialects {
			if !s.sweep(d, usualSubports, wireOnly) {
				return
			}
		}
		s.sweep(slips.SPDialect{}, 256, wireOnly)
	}
}

// answered cannot tell a PAIR from a loopback, but the decoy does.
func (s *spInterview) answered() bool { return s.first != nil }

// decoy is from a SUB, which never sends.
func (s *spInterview) decoy() []byte {
	return slip.AppendFrame(nil, slips.SPDialect{}.Pack(spserial.Message{Subport: 255, Type: spserial.Sub, Payload: s.tag(tagSize)}))
}

func (s *spInterview) examine() {
	dialects := append([]slips.SPDialect{{}}, slips.WrongSPDialects...)
	spoken := slices.IndexFunc(dialects, func(d slips.SPDialect) bool {
		s.dialect = d
		return s.first != nil && s.ask(s.question(d, s.first, 0)) && s.ask(s.question(d, s.first, 0))
	})
	if spoken < 0 {
		if s.err == nil {
			s.note("no subport answers as the test application does: add that to the firmware, or fill in [probe]")
		}
		return
	}
	if slip := s.dialect.Slip(); slip != "" {
		s.note("it answers only in a dialect of its own, which will fail: %s", slip)
	}
	s.timeAnswers(s.question(s.dialect, s.first, 0))
	found := s.findSubports()
	if trigger := found["req_trigger"]; trigger != nil {
		s.timeResends(trigger)
	}
	for _, key := range []string{"pair", "rep", "sub", "req_trigger"} {
		if c := found[key]; c != nil {
			extra := map[string]int{"req_trigger": idSize}[key] // the request is the larger message
			sized := func(size int) question { return s.question(s.dialect, c, size-extra) }
			s.findLargest("spserial.max_message", 24, 512, largestFrame, sized, sized(0))
			break
		}
	}
	if wire := s.closingReplies(); len(wire) > 0 {
		s.send(wire)
	}
}

// findSubports returns the call that each role of the test application answers.
func (s *spInterview) findSubports() map[string]*spCall {
	s.survey.Progress("Calling all 256 subports")
	var calls []*spCall
	marker := s.question(s.dialect, s.first, 0)
	s.sweep(s.dialect, 256, func(c *spCall, wire []byte) bool {
		calls = append(calls, c)
		s.send(wire)
		// The link has no flow control, and most calls only have to be dropped.
		gap := time.Millisecond
		if c.subport < usualSubports || c.subport == s.first.subport {
			gap = min(s.slowest, usualReply) + s.ByteTime(len(wire))
		}
		s.listen(gap, func() bool { return len(c.answers) > 0 })
		return s.working()
	})
	s.listen(s.patience(32), forever)
	answers := map[*spCall]spserial.Message{}
	for _, c := range calls {
		if m, ok := s.answerTo(c); ok {
			answers[c] = m
		}
	}
	s.ask(marker)

	found, taken := map[string]*spCall{}, map[byte]bool{}
	claim := func(c *spCall, how string, keys ...string) {
		subports := []byte{c.subport, answers[c].Subport}[:len(keys)]
		if found[keys[0]] != nil || taken[subports[0]] || taken[subports[len(keys)-1]] {
			return
		}
		found[keys[0]] = c
		for i, key := range keys {
			taken[subports[i]] = true
			s.measure("spserial."+key, strconv.Itoa(int(subports[i])), "%s", how)
		}
	}
	for _, c := range calls {
		switch m, ok := answers[c]; {
		case !ok:
		case c.role == spserial.Pair && m.Subport == c.subport && m.Type == spserial.Pair:
			claim(c, "it sends a message back here", "pair")
		case c.role == spserial.Req && m.Subport == c.subport && m.Type != spserial.Pair:
			claim(c, "it answers a request here", "rep")
		case c.role == spserial.Pub && m.Subport != c.subport && m.Type == spserial.Pub:
			claim(c, "it publishes what it takes", "sub", "pub")
		case c.role == spserial.Pair && m.Subport != c.subport && m.Type == spserial.Req:
			claim(c, "a message becomes a request", "req_trigger", "req")
		}
	}
	for _, key := range []string{"pair", "rep", "sub", "req_trigger"} {
		if found[key] == nil && len(found) > 0 && s.err == nil {
			s.guess("spserial."+key, "", "no subport answered in this role")
		}
	}
	return found
}

func (s *spInterview) timeResends(trigger *spCall) {
	const longestWait = 5 * time.Second
	s.survey.Progress("Leaving a request unanswered")
	c, wire := s.call(s.dialect, trigger.subport, trigger.role, 0)
	s.send(append(s.closingReplies(), wire...))
	for seen := 0; seen <= tries && s.listen(longestWait, func() bool { return len(c.starts) > seen }); {
		seen = len(c.starts)
	}
	s.period("spserial.req_resend", "", c.starts)
}
