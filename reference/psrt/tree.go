package psrt

import (
	"cmp"
	"slices"
	"strings"
)

// node is one level of the tree of subscriptions. The time to match a topic depends on its depth
// and on the wildcards along it, and not on the number of subscriptions.
type node struct {
	level       string
	first       *node            // a named child. Most nodes have no other, and so need no map
	others      map[string]*node // the rest of the named children
	plus, hash  *node
	subscribers []*session
}

func (n *node) child(level string) *node {
	switch {
	case level == "+":
		return n.plus
	case level == "#":
		return n.hash
	case n.first != nil && n.first.level == level:
		return n.first
	}
	return n.others[level]
}

func (n *node) adopt(child *node) {
	switch {
	case child.level == "+":
		n.plus = child
	case child.level == "#":
		n.hash = child
	case n.first == nil:
		n.first = child
	case n.others == nil:
		n.others = map[string]*node{child.level: child}
	default:
		n.others[child.level] = child
	}
}

func (n *node) disown(child *node) {
	switch child {
	case n.plus:
		n.plus = nil
	case n.hash:
		n.hash = nil
	case n.first:
		n.first = nil
	default:
		if delete(n.others, child.level); len(n.others) == 0 {
			n.others = nil // a map never shrinks
		}
	}
}

// add subscribes s, which must not have the filter already.
func (n *node) add(filter string, s *session) {
	for level := range strings.SplitSeq(filter, "/") {
		child := n.child(level)
		if child == nil {
			child = &node{level: level}
			n.adopt(child)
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
		n.disown(child)
	}
}

func (n *node) empty() bool {
	return len(n.subscribers) == 0 && n.first == nil && n.others == nil && n.plus == nil && n.hash == nil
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
		if n.first != nil && n.first.level == string(level) {
			n = n.first
		} else {
			n = n.others[string(level)]
		}
	}
}

func (a *audience) include(n *node) {
	if len(n.subscribers) > 0 {
		a.sessions = append(a.sessions, n.subscribers...)
		a.filters++
	}
}
