package psrt

import (
	"context"
	"errors"
	"time"

	"github.com/wirecert/wirecert/harness"
)

// A stopwatch is a moment, and the stalls up to it.
type stopwatch struct{ at, host, server time.Duration }

func (p *probe) stopwatch() stopwatch {
	return stopwatch{p.now(), p.bench.Clock.Stalled(), p.witness.heldUp()}
}

// heldUp is for how long since then the rig or the device has been kept from running.
func (p *probe) heldUp(since stopwatch) time.Duration {
	now := p.stopwatch()
	return max(now.host-since.host, now.server-since.server)
}

// await waits for done, for as much as limit of the time in which nothing is held up.
func (p *probe) await(limit time.Duration, done func() bool) bool {
	start := p.stopwatch()
	for {
		waited := p.now() - start.at
		expired := waited-p.heldUp(start) >= limit
		if p.pump(); done() {
			p.need(start.at)
			return true
		} else if expired {
			return false
		} else if waited > limit+stallLimit {
			p.end(unsure, "the host held up the rig or the device for over %v", stallLimit)
		}
		p.doze(min(tick, max(limit-waited, time.Millisecond)))
	}
}

// pause lets so much time pass, stalls or not.
func (p *probe) pause(length time.Duration) {
	defer p.need(p.now())
	for until := p.now() + length; ; p.doze(min(tick, until-p.now())) {
		if p.pump(); p.now() >= until {
			return
		}
	}
}

func (p *probe) doze(length time.Duration) {
	select {
	case <-p.wake:
	case <-p.ctx.Done():
	case <-time.After(length):
	}
}

func nudge(wake chan struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// during runs something that blocks, and keeps the probe's sessions alive meanwhile. What closes
// the probe's sockets must also end op.
func (p *probe) during(limit time.Duration, op func() error) (finished bool, err error) {
	result, wake := make(chan error, 1), p.wake
	go func() {
		result <- op()
		nudge(wake)
	}()
	if !p.await(limit, func() bool { return len(result) > 0 }) {
		return false, nil
	}
	return true, <-result
}

// pump takes in what has arrived, and does the chores.
func (p *probe) pump() {
	if p.ctx.Err() != nil {
		p.end(cancelled, "")
	}
	if now := p.now(); now-p.pumped > p.Timeout/2 {
		p.neglect = harness.Span{Earliest: p.pumped, Latest: now}
	}
	p.pumped = p.now()
	for _, s := range p.sockets {
		s.drain()
	}
	if p.device.Role == Server {
		if err := p.network.Died(); errors.Is(err, context.Canceled) {
			p.end(cancelled, "")
		} else if err != nil {
			p.end(died, "%s", p.scrub(err.Error()))
		} else if e, cause := p.witness.verdict(); cause != "" {
			p.end(e, "%s", cause)
		}
	}
	if p.now()-p.history[len(p.history)-1].at > p.Timeout/10 {
		const kept = 40
		p.history = append(p.history[max(0, len(p.history)-kept):], p.stopwatch())
	}
	if !p.inChore {
		p.inChore = true
		for _, chore := range p.chores {
			chore()
		}
		p.inChore = false
	}
}

// linger is long enough for what a device has already begun to send to arrive.
func (p *probe) linger() { p.await(20*time.Millisecond+2*p.roundTrip, func() bool { return false }) }
