package superground

import (
	"fmt"
	"slices"

	"github.com/onsi/gomega/types"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/suites/internal/slipline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// A rule says how often something may happen.
type rule int

const (
	unjudged rule = iota
	always
	once
	never
)

func (r rule) expect(what string, match func([]byte) bool) *slipline.Expectation {
	switch r {
	case always:
		return slipline.Want(what, match)
	case once:
		return slipline.Want(what, match).Once()
	case never:
		return slipline.Never(what, match)
	}
	return slipline.May(match)
}

// A step is a message to send, and what must come of it.
type step struct {
	// what completes "the rig sent".
	what string
	m    superground.Message
	// spoil, if set, changes the datagram before it is sent.
	spoil        func(datagram []byte) []byte
	acts, relays rule
	// answerIs and relayIs, if set, judge the first of each.
	answerIs, relayIs check
	// also, if set, makes one more expectation.
	also func() *slipline.Expectation
	hint string
}

// A check judges what the device sent because of a message. It returns what it expected instead, or nothing.
type check func(n *node, sent superground.Message, got []byte) (expected string)

func oneHopLess(n *node, sent superground.Message, got []byte) string {
	if relayed, _ := n.dialect.unpack(got); relayed.Depth != sent.Depth-1 {
		return fmt.Sprintf("a relay with depth %d, not %d,", sent.Depth-1, relayed.Depth)
	}
	return ""
}

func sameBody(n *node, sent superground.Message, got []byte) string {
	if relayed, _ := n.dialect.unpack(got); !slices.Equal(relayed.Body, sent.Body) || n.dialect.hash(got) != n.dialect.Hash(sent.Body) {
		return "a relay with the same body and hash"
	}
	return ""
}

func unchanged(n *node, sent superground.Message, got []byte) string {
	relayed, _ := n.dialect.unpack(got)
	switch {
	case relayed.Destination != sent.Destination:
		return "a relay with the same destination"
	case relayed.Source != sent.Source:
		return "a relay with the same source"
	case relayed.Flags != sent.Flags:
		return "a relay with the same flags"
	case relayed.ID != sent.ID:
		return "a relay with the same ID"
	}
	return sameBody(n, sent, got)
}

// follow matches a device that does as each step says, in turn.
func follow(steps ...step) types.GomegaMatcher {
	return spec.Matcher[*node](func(n *node) *spec.Finding {
		_, finding := n.run(steps...)
		return finding
	})
}

// run returns the device's first answer to each step that had one, or what was wrong.
func (n *node) run(steps ...step) (answers []superground.Message, finding *spec.Finding) {
	var retry uint32
	finding = n.Undisturbed(func() *spec.Finding {
		defer func() { retry++ }()
		answers = nil
		for _, s := range steps {
			s.m.ID += retry << 28 // or the device would know the message from the try before
			answer, wrong := n.take(s)
			if wrong != nil {
				return wrong
			}
			if answer.Met() {
				m, _ := n.dialect.unpack(answer.Frames[0].Data)
				answers = append(answers, m)
			}
		}
		return nil
	})
	return answers, finding
}

func (n *node) take(s step) (answer *slipline.Expectation, finding *spec.Finding) {
	datagram := n.dialect.pack(s.m)
	if s.spoil != nil {
		datagram = s.spoil(datagram)
	}
	answer, relay := n.reaction(s.m, s.acts), n.relayOf(s.m, s.relays)
	e := slipline.Exchange{What: s.what, Wire: slip.AppendFrame(nil, datagram), Expect: []*slipline.Expectation{answer, relay}, Hint: s.hint}
	if s.also != nil {
		e.Expect = append(e.Expect, s.also())
	}
	if finding = n.Play(e); finding != nil {
		return answer, finding
	}
	for i, judge := range []check{s.answerIs, s.relayIs} {
		if judge == nil {
			continue
		}
		got := e.Expect[i].Frames[0]
		if expected := judge(n, s.m, got.Data); expected != "" {
			finding = &spec.Finding{Expected: expected + " after " + s.what + ", " + trace.Quote(e.Wire), Observed: trace.Quote(got.Wire), Hint: s.hint}
			if e.Expect[i] == relay {
				finding.Bytes = n.againstMessage(atDepth(s.m.Depth-1, s.m), got)
			}
			return answer, finding
		}
	}
	return answer, nil
}

// does is a control: it says whether the device does as the steps say, without judging that.
func (n *node) does(steps ...step) bool {
	_, finding := n.run(steps...)
	return finding == nil
}

// given ends the case unless the device gets right the plain form of what the case will vary.
func (n *node) given(s step) {
	if !n.does(s) {
		n.NotTested("it mishandles even %s, which another case reports", s.what)
	}
}

func (n *node) plainRequest() step {
	return step{what: "a plain message for itself", m: n.request(n.dialect.address), acts: always}
}

func (n *node) plainRelay() step {
	return step{what: "a plain message for another", m: n.transit(), relays: always}
}

func (n *node) plainDiscovery() step {
	return step{what: "a plain discovery", m: n.discovery(n.dialect.address), acts: always}
}

func atDepth(depth uint8, m superground.Message) superground.Message {
	m.Depth = depth
	return m
}

func flagged(flags superground.Flags, m superground.Message) superground.Message {
	m.Flags = flags
	return m
}
