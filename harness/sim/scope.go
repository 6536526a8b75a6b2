package sim

import (
	"errors"
	"sort"
	"time"

	"github.com/wirecert/wirecert/harness"
)

// edgeLimit bounds the capture. When it is full, the older half goes.
const edgeLimit = 1 << 16

type scope struct {
	queue    *queue
	edges    []harness.Edge
	keptFrom time.Duration // 0 while nothing has gone
}

func (s *scope) edge(high bool) {
	if len(s.edges) == edgeLimit {
		s.edges = s.edges[:copy(s.edges, s.edges[edgeLimit/2:])]
		s.keptFrom = s.edges[0].At
	}
	s.edges = append(s.edges, harness.Edge{At: s.queue.now, High: high})
}

func (s *scope) Edges(from, to time.Duration) ([]harness.Edge, error) {
	if max(from, 0) < s.keptFrom {
		return nil, errors.New("the edge capture no longer reaches that far back")
	}
	index := func(at time.Duration) int {
		return sort.Search(len(s.edges), func(i int) bool { return s.edges[i].At >= at })
	}
	return s.edges[index(from):index(max(from, to))], nil
}

func (s *scope) Uncertainty() time.Duration { return 0 }
