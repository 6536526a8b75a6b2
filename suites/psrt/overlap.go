package psrt

import (
	"context"
	"slices"
	"sync"
	"time"
)

const (
	// Once so many brisk cases have taken so long, the rest of them overlap too, so many at a time.
	briskCases, briskTime, briskAtOnce = 4, time.Second, 8
)

// overlap has the cases that have started before their turn. Each does just what it would do alone.
type overlap struct {
	ahead  map[*script]chan outcome
	cancel context.CancelFunc
	group  sync.WaitGroup

	briskRun  int
	briskTook time.Duration
	// death is how the server died while cases overlapped, until one kills it alone. They then take turns.
	death      string
	takesTurns bool
}

func (o *overlap) running() bool { return len(o.ahead) > 0 }

func (o *overlap) stop() {
	if o.cancel != nil {
		o.cancel()
	}
	o.group.Wait()
	o.ahead = nil
}

// outcomeOf runs a case, or waits for it if it is running.
func (s *session) outcomeOf(c *script) outcome {
	o := &s.overlap
	slow := o.briskRun >= briskCases && o.briskTook > briskTime
	if !o.running() && !o.takesTurns && (c.pace == waiting || c.pace == brisk && slow) {
		s.startFrom(c)
	}
	pending, started := o.ahead[c]
	if !started {
		return s.inTurn(c)
	}
	result := <-pending
	if delete(o.ahead, c); result.ending != died {
		return result
	}
	o.stop()
	if s.bench.Reset == nil {
		result.text += " (other cases were running too: add [reset] to learn which is the cause)"
		return result
	}
	o.death, o.takesTurns = result.text, true
	s.revive()
	return s.inTurn(c)
}

func (s *session) inTurn(c *script) outcome {
	o := &s.overlap
	if o.running() { // they were not selected, and may have done harm
		o.stop()
		s.revive()
	}
	began, stalled := s.now(), s.bench.Clock.Stalled()
	result := s.settle(s.network.Context, c.Name, c.body)
	if c.pace == brisk {
		o.briskRun, o.briskTook = o.briskRun+1, o.briskTook+s.now()-began-(s.bench.Clock.Stalled()-stalled)
	}
	if result.ending == died {
		o.death = ""
	} else if rest := s.overlappingFrom(c); o.death != "" && len(rest) == 1 {
		result.ending, result.text = died, o.death+" (while several cases ran at once; none of them kills it alone)"
	}
	return result
}

// overlappingFrom lists c and the cases after it that may overlap, and that apply.
func (s *session) overlappingFrom(c *script) []*script {
	all := s.scripts
	return slices.DeleteFunc(slices.Clone(all[slices.Index(all, c):]), func(other *script) bool {
		return other.pace == alone || other.footing > s.footing || other.pace < c.pace ||
			slices.ContainsFunc(other.needs, func(n need) bool { return n(s) != nil })
	})
}

func (s *session) startFrom(first *script) {
	o := &s.overlap
	ctx, cancel := context.WithCancel(s.network.Context)
	o.ahead, o.cancel = map[*script]chan outcome{}, cancel
	queue := make(chan func(), len(s.scripts))
	for _, c := range s.overlappingFrom(first) {
		pending := make(chan outcome, 1)
		o.ahead[c] = pending
		if run := func() { pending <- s.settle(ctx, c.Name, c.body) }; c.pace == waiting {
			o.group.Go(run)
		} else {
			queue <- run
		}
	}
	close(queue)
	for range briskAtOnce {
		o.group.Go(func() {
			for run := range queue {
				run()
			}
		})
	}
}
