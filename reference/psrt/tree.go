package psrt

import "strings"

// tree holds the subscriptions, with a node for each level of a filter. The time to match a topic
// depends on its depth and on the wildcards along it, and not on the number of subscriptions.
type tree struct {
	root          node
	nodes         slab[node]
	branches      map[branch]ref // the named children that are not a node's first
	words         slab[word]
	wordOf        map[string]ref
	subscriptions slab[subscription]
	sessions      slab[*session] // those that have a filter
}

type branch struct{ parent, word ref }

type node struct {
	branch
	first         ref // a named child. Most nodes have no other
	plus, hash    ref
	children      uint32
	subscriptions ref // the head of a list
}

// word is the text of a level, which is kept once for all the nodes that have it.
type word struct {
	text  string
	nodes uint32
}

type subscription struct{ session, next ref }

// node takes 0 for the root, which is no one's child.
func (t *tree) node(r ref) *node {
	if r == 0 {
		return &t.root
	}
	return t.nodes.at(r)
}

func (t *tree) child(parent ref, level string) ref {
	switch level {
	case "+":
		return t.node(parent).plus
	case "#":
		return t.node(parent).hash
	}
	return t.named(branch{parent, t.wordOf[level]})
}

func (t *tree) named(b branch) ref {
	n := t.node(b.parent)
	switch {
	case b.word == 0 || n.children == 0:
		return 0
	case n.first != 0 && t.nodes.at(n.first).word == b.word:
		return n.first
	}
	return t.branches[b]
}

func (t *tree) grow(parent ref, level string) ref {
	child := t.nodes.add(node{branch: branch{parent: parent}})
	n, c := t.node(parent), t.nodes.at(child)
	n.children++
	switch {
	case level == "+":
		n.plus = child
	case level == "#":
		n.hash = child
	case n.first == 0:
		c.word, n.first = t.holdWord(level), child
	default:
		if c.word = t.holdWord(level); t.branches == nil {
			t.branches = map[branch]ref{}
		}
		t.branches[c.branch] = child
	}
	return child
}

// prune removes the node, and those above it, for as long as they are empty.
func (t *tree) prune(r ref) {
	for r != 0 {
		c := *t.nodes.at(r)
		if c.children > 0 || c.subscriptions != 0 {
			return
		}
		n := t.node(c.parent)
		n.children--
		switch r {
		case n.plus:
			n.plus = 0
		case n.hash:
			n.hash = 0
		case n.first:
			n.first = 0
		default:
			delete(t.branches, c.branch)
		}
		if c.word != 0 {
			t.releaseWord(c.word)
		}
		t.nodes.remove(r)
		r = c.parent
	}
}

func (t *tree) holdWord(text string) ref {
	r := t.wordOf[text]
	if r == 0 {
		if t.wordOf == nil {
			t.wordOf = map[string]ref{}
		}
		text = strings.Clone(text) // or it would keep its whole request alive
		r = t.words.add(word{text: text})
		t.wordOf[text] = r
	}
	t.words.at(r).nodes++
	return r
}

func (t *tree) releaseWord(r ref) {
	w := t.words.at(r)
	if w.nodes--; w.nodes == 0 {
		delete(t.wordOf, w.text)
		t.words.remove(r)
	}
}

// held returns the node of a filter that s has, and otherwise 0.
func (t *tree) held(s *session, filter string) ref {
	var r ref
	for level := range strings.SplitSeq(filter, "/") {
		if r = t.child(r, level); r == 0 {
			return 0
		}
	}
	if _, has := s.filters[r]; !has {
		return 0
	}
	return r
}

// add subscribes s, unless it has the filter already.
func (t *tree) add(s *session, filter string) {
	var r ref
	for level := range strings.SplitSeq(filter, "/") {
		if child := t.child(r, level); child != 0 {
			r = child
		} else {
			r = t.grow(r, level)
		}
	}
	before := len(s.filters)
	if s.filters[r] = struct{}{}; len(s.filters) == before {
		return
	}
	if before == 0 {
		s.ref = t.sessions.add(s)
	}
	n := t.nodes.at(r)
	n.subscriptions = t.subscriptions.add(subscription{s.ref, n.subscriptions})
}

// remove ends the subscription that s has at the node.
func (t *tree) remove(s *session, r ref) {
	link := &t.nodes.at(r).subscriptions
	for t.subscriptions.at(*link).session != s.ref {
		link = &t.subscriptions.at(*link).next
	}
	gone := *link
	*link = t.subscriptions.at(gone).next
	t.subscriptions.remove(gone)
	if delete(s.filters, r); len(s.filters) == 0 {
		t.sessions.remove(s.ref)
	}
	t.prune(r)
}
