package psrt

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/wirecert/wirecert/harness"
)

const (
	witnessInterval = 50 * time.Millisecond
	// linkLimit is longer than the bench takes to find that a link is lost.
	linkLimit = 5 * time.Second
	// deathLimit is how long a server may answer nothing, and refusalLimit how long it may refuse
	// connections, before it is taken for dead.
	deathLimit, refusalLimit = 8 * time.Second, time.Second
)

// A witness is a well-behaved client that keeps asking the server for an OK. While that is overdue
// the whole server is held up, so its silence on another socket proves nothing. A nil witness sees nothing.
type witness struct {
	clock  harness.Clock
	reply  time.Duration
	urgent chan struct{}
	stop   func()

	mutex   sync.Mutex
	asking  bool
	askedAt stopwatch
	// refusedAt is when it began to refuse connections, or 0.
	refusedAt, answeredFrom time.Duration
	refusal, trouble        string
	total                   time.Duration
	waiting                 []chan struct{}
}

func (s *session) startWitness() *witness {
	ctx, cancel := context.WithCancel(s.network.Context)
	w := &witness{clock: s.bench.Clock, reply: s.device.Reply, urgent: make(chan struct{}, 1)}
	var group sync.WaitGroup
	w.stop = func() { cancel(); group.Wait() }
	group.Go(func() {
		for ctx.Err() == nil {
			o := s.try(ctx, 0, nil, w.keepAsking)
			w.lost(o)
			select {
			case <-ctx.Done():
			case <-time.After(witnessInterval):
			}
		}
	})
	return w
}

func (w *witness) keepAsking(p *probe) {
	p.patience, p.isWitness = p.patience+linkLimit, true
	c := p.admitted()
	c.busy = true
	for {
		began := p.now()
		for _, frame := range c.signsOfLife() {
			w.update(func() {
				if !w.asking {
					w.asking, w.askedAt = true, p.stopwatch()
				}
			})
			c.ask("a sign of life", frame)
			w.update(func() { w.total, w.asking, w.refusedAt = w.total+w.overdue(), false, 0 })
		}
		p.transcript = nil
		w.update(func() {
			for _, wake := range w.waiting {
				nudge(wake)
			}
			w.answeredFrom, w.waiting = began, nil
		})
		select {
		case <-w.urgent:
		case <-p.ctx.Done():
		case <-time.After(witnessInterval):
		}
	}
}

func (w *witness) update(change func()) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	change()
}

func (w *witness) lost(o outcome) {
	w.update(func() {
		if !w.asking {
			w.asking, w.askedAt = true, stopwatch{at: w.clock.Now(), host: w.clock.Stalled()}
		}
		if o.ending == abandoned {
			w.trouble = o.text
		}
		if o.Expected != takesConnection || o.Observed == unanswered {
			w.refusedAt = 0
		} else if w.refusedAt == 0 {
			w.refusedAt, w.refusal = w.clock.Now(), o.Observed
		}
	})
}

func (w *witness) overdue() time.Duration {
	if !w.asking {
		return 0
	}
	return max(0, w.clock.Now()-w.askedAt.at-w.reply)
}

// heldUp is the total time by which the server's answers have been late.
func (w *witness) heldUp() (total time.Duration) {
	if w != nil {
		w.update(func() { total = w.total + w.overdue() })
	}
	return total
}

// verdict has no cause while the server may be alive, and within reach.
func (w *witness) verdict() (e ending, cause string) {
	if w == nil {
		return held, ""
	}
	e = died
	w.update(func() {
		switch {
		case w.trouble != "":
			e, cause = abandoned, w.trouble
		case w.refusedAt != 0 && w.clock.Now()-w.refusedAt > refusalLimit:
			cause = "it takes no connections: " + w.refusal
		case w.asking && w.overdue()-(w.clock.Stalled()-w.askedAt.host) > deathLimit:
			cause = fmt.Sprintf("it has answered nothing for %v, on an old session or a new one", deathLimit)
		}
	})
	return e, cause
}

// ask returns a function that reports whether the server has answered something sent from now on.
func (w *witness) ask(wake chan struct{}) (answered func() bool) {
	if w == nil {
		return func() bool { return true }
	}
	from := w.clock.Now()
	nudge(w.urgent)
	return func() (answered bool) {
		w.update(func() {
			if answered = w.answeredFrom >= from; !answered && !slices.Contains(w.waiting, wake) {
				w.waiting = append(w.waiting, wake)
			}
		})
		return answered
	}
}
