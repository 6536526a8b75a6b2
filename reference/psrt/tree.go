package psrt

import (
	"cmp"
	"slices"
	"strings"
)

// node is one level of the tree of subscriptions. The time to match a topic depends on its depth
// and on the wildcards along it, and not on the number of subscriptions.
type node struct {
	named       map[string]*node
	plus, hash  *node
	subscribers []*session
}

func (n *node) child(level string) *node {
	switch level {
	case "+":
		return n.plus
	case "#":
		return n.hash
	}
	return n.named[level]
}

// setChild removes the child if it is nil.
func (n *node) setChild(level string, child *node) {
	switch {
	case level == "+":
		n.plus = child
	case level == "#":
		n.hash = child
	case child == nil:
		if delete(n.named, level); len(n.named) == 0 {
			n.named = nil // a map never shrinks
		}
	case n.named == nil:
		n.named = map[string]*node{level: child}
	default:
		n.named[level] = child
	}
}

// add subscribes s, which must not have the filter already.
func (n *node) add(filter string, s *session) {
	for level := range strings.SplitSeq(filter, "/") {
		child := n.child(level)
		if child == nil {
			child = &node{}
			n.setChild(level, child)
		}
		n = child
	}
	n.subscribers = append(n.subscribers, s)
}

// remove undoes add, and prunes the nodes that this leaves empty.
func (n *node) remove(filter string, s *session) {
	level, rest, goesOn := strings.Cut(filter, "/")
	child := n.child(level)
	if goesOn {
		child.remove(rest, s)
	} else {
		i := slices.Index(child.subscribers, s)
		child.subscribers = slices.Delete(child.subscribers, i, i+1)
	}
	if child.empty() {
		n.setChild(level, nil)
	}
}

func (n *node) empty() bool {
	return len(n.subscribers) == 0 && n.named == nil && n.plus == nil && n.hash == nil
}

// audience is the sessions that a topic reaches. It is kept between messages for its memory.
type audience struct {
	sessions []*session
	filters  int // how many filters matched
}

// find fills a with each session that is subscribed to the topic, once.
func (a *audience) find(root *node, topic []byte) {
	a.sessions, a.filters = a.sessions[:0], 0
	a.descend(root, topic, true)
	if a.filters > 1 {
		slices.SortFunc(a.sessions, func(x, y *session) int { return cmp.Compare(x.id, y.id) })
		a.sessions = slices.Compact(a.sessions)
	}
}

func (a *audience) descend(n *node, topic []byte, goesOn bool) {
	for n != nil {
		if n.hash != nil {
			a.include(n.hash)
		}
		if !goesOn {
			a.include(n)
			return
		}
		var level []byte
		level, topic, goesOn = cutAt(topic, '/')
		if n.plus != nil {
			a.descend(n.plus, topic, goesOn)
		}
		n = n.named[string(level)]
	}
}

func (a *audience) include(n *node) {
	if len(n.subscribers) > 0 {
		a.sessions = append(a.sessions, n.subscribers...)
		a.filters++
	}
}
