package sim

import (
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
)

// queue is virtual time. Timers due at one instant fire in the order in which they were set.
type queue struct {
	now time.Duration
	// timers has the soonest last. There are few, and most are set for the next edge, so this
	// is quicker than a heap.
	timers []*timer
}

type timer struct {
	queue *queue
	fire  func()
	at    time.Duration
	set   bool
}

func (q *queue) newTimer(fire func()) *timer { return &timer{queue: q, fire: fire} }

// next is when the next timer is due.
func (q *queue) next() time.Duration {
	if len(q.timers) == 0 {
		return harness.Never
	}
	return q.timers[len(q.timers)-1].at
}

// step fires the next timer that is due by until. If there is none it moves the clock there.
func (q *queue) step(until time.Duration) bool {
	last := len(q.timers) - 1
	if last < 0 || q.timers[last].at > until {
		q.now = max(q.now, until)
		return false
	}
	next := q.timers[last]
	q.timers, q.now, next.set = q.timers[:last], next.at, false
	next.fire()
	return true
}

func (t *timer) schedule(at time.Duration) {
	q := t.queue
	if at = max(at, q.now); t.set && t.at == at {
		return
	}
	t.cancel()
	t.at, t.set = at, true
	place := len(q.timers)
	q.timers = append(q.timers, t)
	for ; place > 0 && q.timers[place-1].at <= at; place-- {
		q.timers[place], q.timers[place-1] = q.timers[place-1], t
	}
}

func (t *timer) pending() bool { return t.set }

func (t *timer) cancel() {
	if t.set {
		t.remove()
	}
}

func (t *timer) remove() {
	place := slices.Index(t.queue.timers, t)
	t.queue.timers, t.set = slices.Delete(t.queue.timers, place, place+1), false
}
