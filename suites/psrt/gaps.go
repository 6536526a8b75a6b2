package psrt

import (
	"fmt"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

func measure(name string, span harness.Span, least, most *float64) verdict.Measurement {
	return verdict.Measurement{Name: name, Value: span.Mid().Seconds(), Uncertainty: span.Uncertainty().Seconds(), Unit: "s", Min: least, Max: most}
}

// within records a time and judges it. A probe keeps only the longest of those with one name.
func (p *probe) within(m verdict.Measurement, hint string) {
	if last := len(p.measurements) - 1; last < 0 || p.measurements[last].Name != m.Name {
		p.measurements = append(p.measurements, m)
	} else if m.Value > p.measurements[last].Value || m.Judge() != verdict.Pass {
		p.measurements[last] = m
	}
	switch finding := (spec.Finding{Expected: m.Expected(), Observed: m.Observed(), Hint: hint}); m.Judge() {
	case verdict.Fail:
		p.conclude(lapsed, finding)
	case verdict.Inconclusive:
		finding.Observed += ", which could be either side of the limit"
		p.conclude(disturbed, finding)
	}
}

// gaps times the silences on a socket.
type gaps struct {
	*socket
	last  harness.Span
	start stopwatch
	// usual is the longest gap that needs no excuse.
	usual time.Duration
}

// watch starts at the latest arrival.
func (s *socket) watch() *gaps {
	g := &gaps{socket: s, last: s.arrivals[len(s.arrivals)-1], start: s.p.stopwatch()}
	s.arrivals = nil
	return g
}

// next waits for the end of a silence, and returns how long the device meant it to be.
func (g *gaps) next(name string, limit time.Duration) harness.Span {
	p := g.p
	expected := measure(name, harness.Span{}, nil, new(limit.Seconds())).Expected()
	// The margin lets the clock learn of a stall that is still going on.
	const margin = 100 * time.Millisecond
	p.await(limit+margin-min(p.now()-g.last.Latest, limit/2), func() bool { return len(g.arrivals) > 0 || g.closed })
	if len(g.arrivals) == 0 && g.closed {
		p.closedOn(g.socket, expected)
	} else if len(g.arrivals) == 0 {
		p.lapse(expected, fmt.Sprintf("nothing for %v", (p.now()-g.last.Latest).Round(time.Millisecond)))
	}
	gap := g.arrivals[0].Sub(g.last)
	if gap.Latest > g.usual {
		p.pause(margin)
		gap.Earliest = max(0, gap.Earliest-p.heldUp(g.start))
	}
	g.last, g.arrivals, g.start = g.arrivals[0], g.arrivals[1:], p.stopwatch()
	return gap
}

func (g *gaps) expectWithin(name string, limit time.Duration) {
	g.usual = limit
	g.p.within(measure(name, g.next(name, limit), nil, new(limit.Seconds())), "")
}
