package sim

import (
	"container/heap"
	"time"

	"github.com/wirecert/wirecert/harness"
)

// queue is virtual time. Timers due at one instant fire in the order in which they were set.
type queue struct {
	now    time.Duration
	timers timerHeap
	set    uint64
}

type timer struct {
	queue *queue
	fire  func()
	at    time.Duration
	order uint64
	index int // in the heap, or -1
}

func (q *queue) newTimer(fire func()) *timer { return &timer{queue: q, fire: fire, index: -1} }

// next is when the next timer is due.
func (q *queue) next() time.Duration {
	if len(q.timers) == 0 {
		return harness.Never
	}
	return q.timers[0].at
}

// step fires the next timer that is due by until. If there is none it moves the clock there.
func (q *queue) step(until time.Duration) bool {
	if len(q.timers) == 0 || q.timers[0].at > until {
		q.now = max(q.now, until)
		return false
	}
	next := heap.Pop(&q.timers).(*timer)
	q.now = next.at
	next.fire()
	return true
}

func (t *timer) schedule(at time.Duration) {
	at = max(at, t.queue.now)
	if t.index >= 0 && t.at == at {
		return
	}
	t.queue.set++
	t.at, t.order = at, t.queue.set
	if t.index >= 0 {
		heap.Fix(&t.queue.timers, t.index)
	} else {
		heap.Push(&t.queue.timers, t)
	}
}

func (t *timer) pending() bool { return t.index >= 0 }

func (t *timer) cancel() {
	if t.index >= 0 {
		heap.Remove(&t.queue.timers, t.index)
	}
}

type timerHeap []*timer

func (h timerHeap) Len() int { return len(h) }

func (h timerHeap) Less(i, j int) bool {
	return h[i].at < h[j].at || h[i].at == h[j].at && h[i].order < h[j].order
}

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timerHeap) Push(x any) {
	t := x.(*timer)
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	t.index, *h = -1, (*h)[:last]
	return t
}
