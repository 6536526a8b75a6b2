package pi

import (
	"errors"
	"slices"
	"sort"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/internal/uart"
)

// The record of edges, and that of losses, drops its older half at these sizes.
const (
	edgeLimit = 1 << 16
	lossLimit = 1 << 10
)

// line is the record of the sensed wire, with the usual delay of a stamp taken off its edges.
type line struct {
	timing  timing
	bit     time.Duration
	decoder *uart.Decoder

	high     bool
	lastEdge time.Duration
	known    time.Duration // every edge before this has been taken

	edges    []harness.Edge
	losses   []harness.Span
	keptFrom time.Duration
}

func newLine(t timing, baud int, now time.Duration, high bool) *line {
	l := &line{timing: t, bit: time.Second / time.Duration(baud), decoder: uart.NewDecoder(baud), high: high, lastEdge: now, known: now}
	l.decoder.Edge(now, high)
	return l
}

// take records an edge at its corrected time, and returns the byte that ended before it.
func (l *line) take(at time.Duration, high bool) (uart.Char, bool) {
	l.known, l.lastEdge = at, at
	if high == l.high {
		return l.decoder.Advance(at)
	}
	if len(l.edges) == edgeLimit {
		l.edges = slices.Delete(l.edges, 0, edgeLimit/2)
		l.keptFrom = l.edges[0].At
	}
	l.high, l.edges = high, append(l.edges, harness.Edge{At: at, High: high})
	return l.decoder.Edge(at, high)
}

func (l *line) advance(to time.Duration) (uart.Char, bool) {
	l.known = max(l.known, to)
	return l.decoder.Advance(l.known)
}

// lose notes a stretch in which edges are missing or mistimed.
func (l *line) lose(from, to time.Duration) {
	if len(l.losses) == lossLimit {
		for _, old := range l.losses[:lossLimit/2] {
			l.losses[lossLimit/2].Earliest = min(l.losses[lossLimit/2].Earliest, old.Earliest)
			l.losses[lossLimit/2].Latest = max(l.losses[lossLimit/2].Latest, old.Latest)
		}
		l.losses = slices.Delete(l.losses, 0, lossLimit/2)
	}
	l.losses = append(l.losses, harness.Span{Earliest: from, Latest: to})
}

func (l *line) lostBetween(from, to time.Duration) bool {
	return slices.ContainsFunc(l.losses, func(loss harness.Span) bool { return loss.Earliest < to && loss.Latest >= from })
}

func (l *line) index(at time.Duration) int {
	return sort.Search(len(l.edges), func(i int) bool { return l.edges[i].At >= at })
}

func (l *line) between(from, to time.Duration) []harness.Edge {
	return l.edges[l.index(from):l.index(max(from, to))]
}

func (l *line) Edges(from, to time.Duration) ([]harness.Edge, error) {
	switch {
	case max(from, 0) < l.keptFrom:
		return nil, errors.New("the edge capture no longer reaches that far back")
	case l.lostBetween(from, to):
		return nil, harness.ErrEdgesLost
	}
	return l.between(from, to), nil
}

func (l *line) Uncertainty() time.Duration { return l.timing.uncertainty() }

func (l *line) around(at time.Duration) harness.Span {
	return harness.Span{Earliest: at - l.Uncertainty(), Latest: at + l.Uncertainty()}
}

// end is when a receiver reads the stop bit.
func (l *line) end(c uart.Char) time.Duration { return c.Start + 19*l.bit/2 }

// onGrid reports whether each edge of a byte is where a bit begins, for a sender whose rate may
// be out by some thousandths. That is how a stamp that came unusually late shows.
func (l *line) onGrid(c uart.Char, thousandths time.Duration) bool {
	for _, edge := range l.between(c.Start, l.end(c)) {
		into := edge.At - c.Start
		nominal := (into + l.bit/2) / l.bit * l.bit
		if (into - nominal).Abs() > 2*l.Uncertainty()+nominal*thousandths/1000 {
			return false
		}
	}
	return true
}

// mustBeStart reports whether the wire had been high for too long for a falling edge to be a data bit.
func (l *line) mustBeStart(c uart.Char) bool {
	i := l.index(c.Start)
	return i == 0 || c.Start-l.edges[i-1].At > 15*l.bit/2
}
