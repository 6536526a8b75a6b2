package spserial

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/suites/internal/slipline"
)

const (
	tagSize = 6
	// tagLetters are 16 that make no words, so that what a device says unasked holds no tag.
	tagLetters = "BFGHJKLMNPQVWXYZ"
)

// A carrier is a path through the test application: a body goes in on one subport and comes out
// on another, or the same.
type carrier struct {
	name    string
	in, out byte
	// sends is the rig's role, and answers the device's.
	sends, answers spserial.Type
}

func (n *node) overPair() carrier {
	return carrier{"PAIR", *n.Pair, *n.Pair, spserial.Pair, spserial.Pair}
}
func (n *node) overRep() carrier { return carrier{"REP", *n.Rep, *n.Rep, spserial.Req, spserial.Rep} }
func (n *node) overSub() carrier { return carrier{"SUB", *n.Sub, *n.Pub, spserial.Pub, spserial.Pub} }

func (n *node) overTrigger() carrier {
	return carrier{"req_trigger", *n.Trigger, *n.Req, spserial.Pair, spserial.Req}
}

// overReply needs an open request for each call, which making the call brings about.
func (n *node) overReply() carrier {
	return carrier{"REQ", *n.Req, *n.Trigger, spserial.Rep, spserial.Pair}
}

// carriers lists those that can take a message at any time, the simplest first.
func (n *node) carriers() (all []carrier) {
	if p := n.probe; p != nil {
		return []carrier{{name: "the probe", in: p.request.Subport, out: p.expectSubport, sends: p.request.Type}}
	}
	for _, c := range []struct {
		need need
		make func() carrier
	}{{hasPair, n.overPair}, {hasRep, n.overRep}, {hasSub, n.overSub}, {hasReq, n.overTrigger}} {
		if c.need(n) == nil {
			all = append(all, c.make())
		}
	}
	return all
}

// roomy is a carrier whose answers are no longer than its requests, and wholly known beforehand.
func (n *node) roomy() carrier {
	if n.carrier.answers == spserial.Req {
		return n.overReply()
	}
	return n.carrier
}

// sender is the best carrier for steering what the device sends: one whose answers differ from the
// requests, so that it need not first receive what it is to send.
func (n *node) sender() carrier {
	for _, c := range n.carriers() {
		if c.sends != spserial.Pair && n.works(c) {
			return c
		}
	}
	return n.roomy()
}

// overhead is how many bytes of payload are not body.
func (c carrier) overhead() int {
	switch {
	case c.sends == spserial.Pub:
		return len(spserial.TestTopic)
	case c.sends == spserial.Pair && c.answers == spserial.Pair:
		return 0
	}
	return idSize
}

// room is the longest body that c can carry.
func (n *node) room(c carrier) int { return n.MaxMessage - spserial.HeaderSize - c.overhead() }

// A call is a request and its answer. An answer that is a REQ lacks its ID, which the device picks.
type call struct {
	request, answer spserial.Message
	// again, if set, makes the call anew, because it cannot be sent twice.
	again func() call
}

// prefix returns what goes before the body of the next request.
func (n *node) prefix(c carrier) []byte {
	switch {
	case c.sends == spserial.Pub && n.probe == nil:
		return []byte(spserial.TestTopic)
	case c.sends == spserial.Req:
		return append([]byte{0x80}, n.tag()[tagSize-3:]...)
	case c.sends == spserial.Rep:
		return n.givenRequest().id
	}
	return nil
}

func (c carrier) call(prefix, body []byte) call {
	payload := slices.Concat(prefix, body)
	made := call{
		request: spserial.Message{Subport: c.in, Type: c.sends, Payload: payload},
		answer:  spserial.Message{Subport: c.out, Type: c.answers, Payload: payload},
	}
	if c.sends == spserial.Rep {
		made.answer.Payload = body
	}
	return made
}

// build makes a call from its prefix.
func (n *node) build(c carrier, make func(prefix []byte) call) call {
	made := make(n.prefix(c))
	if c.sends == spserial.Rep {
		made.again = func() call { return n.build(c, make) }
	}
	return made
}

// exact is the call with just this body.
func (n *node) exact(c carrier, body []byte) call {
	return n.build(c, func(prefix []byte) call { return c.call(prefix, body) })
}

// tag returns letters that no other call of the run has.
func (n *node) tag() []byte {
	n.tags++
	tag := make([]byte, tagSize)
	for i := range tag {
		tag[tagSize-1-i] = tagLetters[n.tags>>(4*i)&15]
	}
	return tag
}

// plain picks a tag that gives both messages of a call an ordinary checksum, so that the call tries
// the device on nothing but what it is made for.
func (n *node) plain(withTag func(tag []byte) call) call {
	for try := 1; ; try++ {
		// Giving up costs only some precision of blame.
		if made := withTag(n.tag()); try == 1<<12 || n.ordinary(made.request) && n.ordinary(made.answer) {
			return made
		}
	}
}

// prefixed is a plain call with a chosen prefix, whose body is a tag.
func (n *node) prefixed(c carrier, prefix []byte) call {
	return n.plain(func(tag []byte) call { return c.call(prefix, tag) })
}

// around is a plain call whose body has a tag between head and tail.
func (n *node) around(c carrier, head, tail []byte) call {
	return n.build(c, func(prefix []byte) call {
		return n.plain(func(tag []byte) call { return c.call(prefix, slices.Concat(head, tag, tail)) })
	})
}

func (n *node) tagged(c carrier, data []byte) call { return n.around(c, nil, data) }

// ordinary reports whether m has a checksum that holds none of SLIP's own bytes, needs no second
// carry, and is more than a bit away from 0 and 0xFFFF.
func (n *node) ordinary(m spserial.Message) bool {
	packet := n.dialect.Pack(m)
	ones := bits.OnesCount16(slips.SPField(packet, checksumAt))
	return !holdsSpecial(packet[checksumAt:lengthAt]) && ones > 1 && ones < 15 &&
		!slips.FoldsTwice(slips.SPTotal(packet, binary.BigEndian)) && !slips.FoldsTwice(slips.SPTotal(packet, binary.LittleEndian))
}

func holdsSpecial(data []byte) bool {
	return slices.ContainsFunc(data, func(b byte) bool { return b == slip.End || b >= slip.Esc && b <= slip.EscEsc })
}

// simple is the plainest call that the device answers.
func (n *node) simple() call {
	if n.probe != nil {
		return n.exact(n.carrier, n.probe.request.Payload)
	}
	return n.tagged(n.carrier, nil)
}

// A side is one of the two messages of a call.
type side func(call) spserial.Message

func received(c call) spserial.Message { return c.request }
func sent(c call) spserial.Message     { return c.answer }

// search finds a call on whose one side the words, read in the given order, have a wanted total.
// It solves for the last word of the body.
func (n *node) search(c carrier, of side, order binary.ByteOrder, wanted func(total uint32) bool) call {
	return n.build(c, func(prefix []byte) call {
		for {
			body := append(n.tag(), 0xFF, 0xFF, 0xFF, 0xFF, 0, 0) // each 0xFFFF makes sure of a carry
			word := body[len(body)-2:]
			base := slips.SPTotal(n.dialect.Pack(of(c.call(prefix, body))), order)
			for value := range uint32(1 << 16) {
				if !wanted(base + value) {
					continue
				}
				if order.PutUint16(word, uint16(value)); !holdsSpecial(word) && !slices.Contains(word, 0) {
					return c.call(prefix, body)
				}
			}
		}
	})
}

// withChecksum finds a call that has the given checksum on one side.
func (n *node) withChecksum(c carrier, of side, sum uint16) call {
	return n.search(c, of, binary.BigEndian, func(total uint32) bool { return checksumOf(total) == sum })
}

// matching returns a test of whole packets, in the dialect that is now in force.
func (n *node) matching(test func(spserial.Message) bool) func([]byte) bool {
	d := n.dialect
	return func(packet []byte) bool {
		m, ok := d.Unpack(packet)
		return ok && test(m)
	}
}

// answerTo expects the answer to c. Where the payload tells it apart, the header is left to the audits.
func (n *node) answerTo(c call) *slipline.Expectation {
	if n.probe != nil {
		return slipline.Want("answer that [probe] expects", n.matching(n.probe.isAnswer)).Once()
	}
	want := slipline.Want("answer", n.matching(c.isAnswer))
	want.About = c.answer
	return want
}

func (c call) isAnswer(m spserial.Message) bool {
	if c.answer.Type == spserial.Req {
		if len(m.Payload) < idSize {
			return false
		}
		m.Payload = m.Payload[idSize:]
	}
	return bytes.Equal(m.Payload, c.answer.Payload) && (len(m.Payload) >= tagSize || m.Subport == c.answer.Subport)
}

// noAnswerTo forbids whatever could be the device's acting on a payload, however garbled. What it
// publishes or asks of its own accord is let be.
func (n *node) noAnswerTo(payload []byte) *slipline.Expectation {
	if n.probe != nil {
		return slipline.Never("answer", n.matching(n.probe.isAnswer))
	}
	return slipline.Never("answer", n.matching(func(m spserial.Message) bool {
		switch {
		case slices.ContainsFunc(n.allowed, func(c call) bool { return c.isAnswer(m) }), n.requests.isEcho(m):
			return false
		case is(n.Pair, m.Subport), is(n.Rep, m.Subport), is(n.Trigger, m.Subport):
			return true
		case is(n.Pub, m.Subport) && bytes.HasPrefix(m.Payload, []byte(spserial.TestTopic)):
			return true
		}
		return is(n.Pub, m.Subport) && bytes.Equal(m.Payload, payload) || holdsTag(m.Payload)
	}))
}

// holdsTag reports whether data has a tag, with one letter at most damaged.
func holdsTag(data []byte) bool {
	for ; len(data) >= tagSize; data = data[1:] {
		letters := 0
		for _, b := range data[:tagSize] {
			letters += bytes.Count([]byte(tagLetters), []byte{b})
		}
		if letters >= tagSize-1 {
			return true
		}
	}
	return false
}

// filler is size bytes that need no escape, and hold no tag.
func filler(size int) []byte { return bytes.Repeat([]byte("0123456789"), size/10+1)[:size] }
