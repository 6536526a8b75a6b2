package superground

import (
	"fmt"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// between is how many other messages come between two copies. The protocol does not say how many
// a node must remember.
const between = 4

var floodingSpecs = []spec.Case{
	spec.It("each-depth", "relays depths 2 to 15 as 1 to 14", checks(depthCounted), func(n *node) {
		for depth := uint8(2); depth <= superground.MaxDepth; depth++ {
			Expect(n).To(follow(relayedByDepth("a message for another", depth, n.transit())))
		}
	}),

	spec.It("spent-depth", "does not relay depth 1 or 0", checks(spentStops), func(n *node) {
		n.given(n.plainRelay())
		for _, depth := range []uint8{1, 0} {
			for flags := range superground.Flags(16) {
				Expect(n).To(follow(relayedByDepth("a message for another", depth, flagged(flags, n.transit()))))
			}
		}
	}),

	spec.It("any-flags", "relays all 16 sets of flags with nothing but the depth changed", checks(relayedIntact), func(n *node) {
		n.given(n.plainRelay())
		for flags := range superground.Flags(16) {
			m := flagged(flags, n.transit())
			m.Destination, m.Source, m.ID = m.Destination|uint32(flags&1)<<31, m.Source|uint32(flags&2)<<30, m.ID|uint32(flags&4)<<29
			Expect(n).To(follow(step{what: fmt.Sprintf("a message for another with the flags %04b", flags), m: m, relays: always, relayIs: unchanged}))
		}
	}),

	spec.It("keeps-own-mail", "does not relay what is addressed to it, at any depth or with any flags", checks(ownMailKept), func(n *node) {
		n.given(n.plainRelay())
		for flags := range superground.Flags(16) {
			m := flagged(flags, atDepth(max(2, uint8(flags)), n.message(n.dialect.address, n.body('.', nil))))
			Expect(n).To(follow(step{what: "a message for itself", m: m, relays: never}))
		}
		Expect(n).To(follow(step{what: "a message that it answers", m: n.request(n.dialect.address), relays: never}))
	}),

	spec.It("relays-broadcast", "relays a broadcast one lower, and not from depth 1 or 0", checks(broadcastShared), func(n *node) {
		n.given(n.plainRelay())
		for depth := range uint8(superground.MaxDepth + 1) {
			Expect(n).To(follow(relayedByDepth("a broadcast", depth, n.request(superground.Broadcast))))
		}
	}),

	spec.It("acts-on-broadcast", "answers a broadcast at every depth from 1", checks(broadcastShared, delivery), func(n *node) {
		n.given(n.plainRequest())
		for depth := uint8(1); depth <= superground.MaxDepth; depth++ {
			Expect(n).To(follow(step{what: fmt.Sprintf("a broadcast at depth %d", depth), m: atDepth(depth, n.request(superground.Broadcast)), acts: always}))
		}
	}),

	spec.It("acts-at-any-depth", "answers a message for itself at every depth from 1", checks(actsOnOwnMail, delivery), func(n *node) {
		plain := n.plainRequest()
		plain.hint = "if the device lacks the test application, write echo = false, or declare a [probe] that it answers"
		Expect(n).To(follow(plain))
		for depth := uint8(1); depth <= superground.MaxDepth; depth++ {
			Expect(n).To(follow(step{what: fmt.Sprintf("a message for itself at depth %d", depth), m: atDepth(depth, n.request(n.dialect.address)), acts: always}))
		}
	}),

	spec.It("leaves-others-mail", "answers nothing that is for another, even where it can go no further", checks(actsOnOwnMail), func(n *node) {
		for _, depth := range []uint8{0, 1, 2, superground.MaxDepth} {
			for _, m := range []superground.Message{n.request(n.names.address()), n.discovery(n.names.address())} {
				Expect(n).To(follow(step{what: fmt.Sprintf("a message for another at depth %d", depth), m: atDepth(depth, m), acts: never}))
			}
		}
	}),

	spec.It("acts-once", "answers the first copy of a message, and no later one", checks(actsOnce, delivery), func(n *node) {
		n.given(n.plainRequest())
		n.takesOnlyFirstCopy(n.plainRequest, step{acts: never})
		if n.does(step{what: "a broadcast", m: n.request(superground.Broadcast), acts: always}) {
			n.takesOnlyFirstCopy(func() step { return step{what: "a broadcast", m: n.request(superground.Broadcast), acts: always} }, step{acts: never})
		}
	}),

	spec.It("relays-once", "relays the first copy of a message once, and no later one", checks(relaysOnce), func(n *node) {
		n.given(n.plainRelay())
		n.takesOnlyFirstCopy(func() step { return step{what: "a message for another", m: n.transit(), relays: once} }, step{relays: never})
		broadcast := func() step {
			return step{what: "a broadcast", m: n.message(superground.Broadcast, n.body('.', nil)), relays: always}
		}
		if n.does(broadcast()) {
			n.takesOnlyFirstCopy(broadcast, step{relays: never})
		}
	}),

	spec.It("own-echo", "does not relay its own message when a neighbour does", checks(relaysOnce), func(n *node) {
		n.given(n.plainRelay())
		var own []superground.Message
		for _, plain := range n.reactions() {
			answers, _ := n.run(plain())
			own = append(own, answers...)
		}
		if len(own) == 0 {
			n.NotTested("it sends no message of its own, which another case reports")
		}
		for _, m := range own {
			Expect(n).To(follow(step{what: "its own message, relayed", m: atDepth(max(m.Depth, 3)-1, m), relays: never}))
		}
	}),

	spec.It("relays-what-is-new", "relays a message that differs from the last in one bit of its source or ID", checks(newIsNew), func(n *node) {
		n.takesWhatIsNew(n.plainRelay)
	}),

	spec.It("answers-what-is-new", "answers a message that differs from the last in one bit of its source or ID", checks(newIsNew, delivery), func(n *node) {
		n.takesWhatIsNew(n.plainRequest)
	}),
}

// relayedByDepth is the step in which m must be relayed one lower, or not at all if its depth is spent.
func relayedByDepth(what string, depth uint8, m superground.Message) step {
	s := step{what: fmt.Sprintf("%s at depth %d", what, depth), m: atDepth(depth, m), relays: never}
	if depth > 1 {
		s.relays, s.relayIs = always, oneHopLess
	}
	return s
}

// takesOnlyFirstCopy sends a message again: at once, after others, and by a longer path.
func (n *node) takesOnlyFirstCopy(fresh func() step, repeat step) {
	for _, others := range []int{0, between} {
		steps := []step{fresh()}
		for range others {
			steps = append(steps, fresh())
		}
		repeat.what, repeat.m = fmt.Sprintf("a second copy, with %d other messages in between", others), steps[0].m
		deeper := repeat
		deeper.what, deeper.m.Depth = "a third copy, at a lower depth", repeat.m.Depth-1
		Expect(n).To(follow(append(steps, repeat, deeper)...))
	}
}

func (n *node) takesWhatIsNew(plain func() step) {
	n.given(plain())
	for bit := range 64 {
		first := plain()
		second := first
		if bit < 32 {
			second.what, second.m.ID = "the same message under another ID", first.m.ID^1<<bit
		} else {
			second.what, second.m.Source = "the same ID from another source", first.m.Source^1<<(bit-32)
		}
		if second.m.Source != n.dialect.address {
			Expect(n).To(follow(first, second))
		}
	}
}
