package spec

import (
	"slices"
	"testing"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/internal/evidence"
)

// lossyScope has a low pulse every 20 ms, and has lost one stretch.
type lossyScope struct {
	harness.Scope
	lost evidence.Stretch
}

const pulsePeriod = 20 * time.Millisecond

func (s lossyScope) Edges(from, to time.Duration) (edges []harness.Edge, err error) {
	if from < s.lost.To && to > s.lost.From {
		return nil, harness.ErrEdgesLost
	}
	for at := from.Truncate(pulsePeriod); at < to; at += pulsePeriod {
		edges = append(edges, harness.Edge{At: at + 1}, harness.Edge{At: at + time.Millisecond, High: true})
	}
	return slices.DeleteFunc(edges, func(e harness.Edge) bool { return e.At < from || e.At >= to }), nil
}

func captured(lost evidence.Stretch, length time.Duration) *evidence.Wire {
	return newWitness(&harness.Bench{Baud: 9600, Scope: lossyScope{lost: lost}}, true).wire(0, length)
}

func TestLostEdgesAreMarkedAndTheRestKept(t *testing.T) {
	lost := evidence.Stretch{From: 305 * time.Millisecond, To: 405 * time.Millisecond}
	changes := captured(lost, time.Second).Changes
	gap := slices.IndexFunc(changes, func(c evidence.Change) bool { return c.Level == evidence.Unknown })
	if gap != 1+2*16 || changes[gap].At > lost.From || changes[gap+1].At < lost.To || changes[gap+1].Level != evidence.High || len(changes[gap+2:]) != 2*29 {
		t.Errorf("got %v", changes)
	}
	if wire := captured(evidence.Stretch{To: time.Second}, time.Second); wire != nil {
		t.Errorf("with all lost, got %v", wire)
	}
}

func TestALongCaseKeepsItsLastEdgesFromAnIdleWireOn(t *testing.T) {
	for _, lost := range []evidence.Stretch{{}, {To: 990 * time.Second}} {
		wire := captured(lost, 1000*time.Second)
		if last := wire.Changes[len(wire.Changes)-1]; len(wire.Changes) > changeLimit || len(wire.Changes) < 900 ||
			wire.Changes[0] != (evidence.Change{At: wire.From, Level: evidence.High}) || wire.To-last.At > pulsePeriod {
			t.Errorf("%d changes, from %v to %v", len(wire.Changes), wire.Changes[0], last)
		}
	}
}
