package certify

import (
	"context"
	"flag"
	"testing"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/suites"
)

var hangs = flag.Int("hangs", 3, "at how many moments of each case the device hangs")

// hanging is the link to a device that hangs at one of the rig's writes, until it is reset.
type hanging struct {
	harness.Link
	writes, at    int
	hung, revived bool
}

func (h *hanging) Send(data []byte) (harness.Sent, error) {
	h.writes++
	h.hung = h.hung || h.writes == h.at
	return h.Link.Send(data)
}

func (h *hanging) Receive(until time.Duration) (harness.Byte, bool, error) {
	for {
		if b, ok, err := h.Link.Receive(until); !ok || !h.hung {
			return b, ok, err
		}
	}
}

// runHanging runs one case on a device that was already running when the bench opened.
func runHanging(t *testing.T, job suites.Job, at int) (*hanging, suites.Result) {
	link, open := &hanging{at: at}, job.Open
	job.Open = func(ctx context.Context, seed uint64) (*harness.Bench, error) {
		bench, err := open(ctx, seed)
		if err != nil {
			return nil, err
		}
		reset := bench.Reset
		link.Link, bench.Link, bench.Scope, bench.Injector = bench.Link, link, nil, nil
		bench.Reset = func() error {
			link.hung, link.revived = false, link.revived || link.hung
			return reset()
		}
		return bench, nil
	}
	return link, suites.Run(t.Context(), job)
}

// Cases reset a device for their own ends. That must never cover up a hang.
func TestACaseThatRevivesAHungDeviceDoesNotPass(t *testing.T) {
	for _, protocol := range Protocols {
		subjects, err := References(protocol)
		if err != nil {
			t.Fatal(err)
		}
		for _, subject := range subjects {
			if subject.BenchKind() == "simulated" {
				hangInEachCase(t, subject)
			}
		}
	}
}

func hangInEachCase(t *testing.T, subject *Subject) {
	job := subject.Job()
	for _, c := range job.Suite.Cases {
		job.Only = []string{job.Suite.CaseID(c)}
		healthy, _ := runHanging(t, job, 0)
		moments := min(*hangs, healthy.writes)
		for i := range moments {
			at := (2*i + 1) * healthy.writes / (2 * moments)
			if link, result := runHanging(t, job, at+1); link.revived && result.Cases[0].Verdict.Settled() {
				t.Errorf("%s: %s is %s, though the device hung at write %d of %d", subject.Path, job.Only[0], result.Cases[0].Verdict, at+1, healthy.writes)
				break
			}
		}
	}
}
