package psrt

import (
	"sync"
	"time"
)

// needed adds up the time that no rig could save. Waits that overlap count once.
type needed struct {
	mutex     sync.Mutex
	stretches [][2]time.Duration
}

// add takes a stretch that has just ended.
func (n *needed) add(from, to time.Duration) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	for last := len(n.stretches) - 1; last >= 0 && n.stretches[last][1] >= from; last-- {
		from, to, n.stretches = min(from, n.stretches[last][0]), max(to, n.stretches[last][1]), n.stretches[:last]
	}
	n.stretches = append(n.stretches, [2]time.Duration{from, to})
}

// NeededTime is the part of the run so far that went on waiting for what then came, and on the
// pauses that a requirement dictates.
func (s *session) NeededTime() (total time.Duration) {
	s.needed.mutex.Lock()
	defer s.needed.mutex.Unlock()
	for _, stretch := range s.needed.stretches {
		total += stretch[1] - stretch[0]
	}
	return total
}

func (p *probe) need(from time.Duration) {
	if !p.isWitness {
		p.needed.add(from, p.now())
	}
}
