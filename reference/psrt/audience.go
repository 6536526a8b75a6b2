package psrt

import (
	"cmp"
	"slices"
)

// audience is the sessions that a topic reaches. It is kept between messages for its memory.
type audience struct {
	sessions []*session
	filters  int // how many filters matched
}

// find fills a with each session that is subscribed to the topic, once.
func (a *audience) find(t *tree, topic []byte) {
	a.sessions, a.filters = a.sessions[:0], 0
	a.descend(t, 0, topic, true)
	if a.filters > 1 {
		slices.SortFunc(a.sessions, func(x, y *session) int { return cmp.Compare(x.ref, y.ref) })
		a.sessions = slices.Compact(a.sessions)
	}
}

func (a *audience) descend(t *tree, r ref, topic []byte, goesOn bool) {
	for {
		n := t.node(r)
		if n.hash != 0 {
			a.include(t, t.node(n.hash))
		}
		if !goesOn {
			a.include(t, n)
			return
		}
		var level []byte
		level, topic, goesOn = cutAt(topic, '/')
		if n.plus != 0 {
			a.descend(t, n.plus, topic, goesOn)
		}
		if r = t.named(branch{r, t.wordOf[string(level)]}); r == 0 {
			return
		}
	}
}

func (a *audience) include(t *tree, n *node) {
	if n.subscriptions != 0 {
		a.filters++
	}
	for r := n.subscriptions; r != 0; r = t.subscriptions.at(r).next {
		a.sessions = append(a.sessions, *t.sessions.at(t.subscriptions.at(r).session))
	}
}
