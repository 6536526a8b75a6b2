package spec

import (
	"slices"
	"sort"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/evidence"
)

const (
	// changeLimit and pulseLimit bound what is kept of the wire for one case. The newest are kept.
	changeLimit = 1 << 15
	pulseLimit  = 1 << 14
	// halvings bounds the search for the edges that a bench still has, when it has lost some.
	halvings = 12
)

// A Describer is a [Session] that can say what some bytes of its trace mean, whoever sent them.
// It returns nothing for bytes that mean nothing.
type Describer interface {
	Describe(wire []byte) string
}

// Differing is for the Bytes of a [Finding]. what is a noun for both, such as "frame".
func Differing(what string, expected, observed []byte) *evidence.Bytes {
	return &evidence.Bytes{What: what, Expected: slices.Clone(expected), Observed: slices.Clone(observed)}
}

// Draw lets a case add to its pictures, or replace one. Unless the job asks for evidence it does
// nothing, so draw must leave the run as it finds it.
func (t *Trial) Draw(draw func(*evidence.Figures)) {
	if t.witness != nil {
		draw(&t.witness.figures)
	}
}

// Wire returns a stretch of the device's wire, or nil if the bench saw no edge in it. It is for use inside [Trial.Draw].
func (t *Trial) Wire(from, to time.Duration) *evidence.Wire { return t.witness.wire(from, to) }

// A witness gathers the evidence of each case. It stands in for the bench's injector, to see the pulses.
type witness struct {
	harness.Injector
	bench  *harness.Bench
	shared bool

	figures evidence.Figures
	pulses  []evidence.Stretch
}

func newWitness(bench *harness.Bench, shared bool) *witness {
	w := &witness{Injector: bench.Injector, bench: bench, shared: shared}
	if bench.Injector != nil {
		bench.Injector = w
	}
	return w
}

func (w *witness) Hold(length time.Duration) (harness.Pulse, error) {
	pulse, err := w.Injector.Hold(length)
	w.note(pulse)
	return pulse, err
}

func (w *witness) Disarm() (harness.Pulse, bool) {
	pulse, damaged := w.Injector.Disarm()
	w.note(pulse)
	return pulse, damaged
}

func (w *witness) note(pulse harness.Pulse) {
	s := evidence.Stretch{From: pulse.Start.Mid(), To: pulse.End.Mid()}
	if s.To <= s.From || s.From > w.bench.Clock.Now() || len(w.pulses) > 0 && s.From < w.pulses[len(w.pulses)-1].To {
		return // it never happened, or is the one before
	}
	if len(w.pulses) == pulseLimit {
		w.pulses = slices.Delete(w.pulses, 0, pulseLimit/2)
	}
	w.pulses = append(w.pulses, s)
}

// testify ends a case that began at the given time.
func (w *witness) testify(t *Trial, session Session, began time.Duration) {
	t.result.Trace = t.Trace.Lines()
	if describer, ok := session.(Describer); ok {
		for i, line := range t.result.Trace {
			if line.Direction != trace.Remark && line.Size > 0 && line.Size == len(line.Data) {
				t.result.Trace[i].Meaning = describer.Describe([]byte(line.Data))
			}
		}
	}
	if !t.result.Verdict.Settled() { // what is wrong may be a try that never came
		w.figures.Timeline.Until = w.bench.Clock.Now()
	}
	t.result.Evidence = &evidence.Record{Bytes: t.bytes, Wire: w.wire(began, w.bench.Clock.Now()+1), Figures: w.figures}
	w.figures, w.pulses = evidence.Figures{}, nil
}

func (w *witness) wire(from, to time.Duration) *evidence.Wire {
	if w.bench.Scope == nil {
		return nil
	}
	changes := w.changes(nil, from, to, halvings)
	if len(changes) > changeLimit {
		changes = fromFirstIdle(changes[len(changes)-changeLimit:], w.bench.ByteTime(1))
	} else if len(changes) > 0 && changes[0].Level == evidence.Unknown {
		changes = fromFirstIdle(changes[1:], w.bench.ByteTime(1))
	}
	if len(changes) < 2 {
		return nil
	}
	from = changes[0].At
	first := sort.Search(len(w.pulses), func(i int) bool { return w.pulses[i].From >= from })
	end := sort.Search(len(w.pulses), func(i int) bool { return w.pulses[i].From >= to })
	return &evidence.Wire{
		Stretch: evidence.Stretch{From: from, To: to}, Baud: w.bench.Baud, Shared: w.shared,
		Changes: slices.Clone(changes), Pulses: slices.Clone(w.pulses[first:end]),
	}
}

// changes appends the levels of a stretch. A scope gives all of a stretch or none, so one with a
// loss in it is halved until the loss is cornered.
func (w *witness) changes(dst []evidence.Change, from, to time.Duration, halvings int) []evidence.Change {
	edges, err := w.bench.Scope.Edges(from, to)
	if err != nil && halvings > 0 && to-from > w.bench.ByteTime(1) {
		middle := from + (to-from)/2
		return w.changes(w.changes(dst, from, middle, halvings-1), middle, to, halvings-1)
	}
	known := len(dst) > 0 && dst[len(dst)-1].Level != evidence.Unknown
	switch {
	case err != nil && (known || len(dst) == 0):
		dst = append(dst, evidence.Change{At: from, Level: evidence.Unknown})
	case err == nil && !known && len(edges) > 0:
		dst = append(dst, evidence.Change{At: from, Level: level(!edges[0].High)})
	}
	for _, edge := range edges {
		dst = append(dst, evidence.Change{At: edge.At, Level: level(edge.High)})
	}
	return dst
}

func level(high bool) evidence.Level {
	if high {
		return evidence.High
	}
	return evidence.Low
}

// fromFirstIdle makes a record that has lost its start begin between bytes, if the wire ever idles.
func fromFirstIdle(changes []evidence.Change, byteTime time.Duration) []evidence.Change {
	for i := 1; i < len(changes); i++ {
		if changes[i-1].Level == evidence.High && changes[i].At-changes[i-1].At > byteTime {
			return changes[i-1:]
		}
	}
	return changes
}
