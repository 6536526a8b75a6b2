package chip_test

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/internal/chip"
	"github.com/wirecert/wirecert/harness/sim"
)

const bit = 100 * time.Microsecond

// A heckler sends a byte at each of its times, whatever is on the wire, and keeps what it sees.
type heckler struct {
	t       *rapid.T
	starts  []time.Duration
	reached time.Duration
	seen    []harness.Edge
}

func (h *heckler) Run(input []harness.Edge, until time.Duration) (p chip.Progress, err error) {
	stop := until
	if p.Settled = until; len(h.starts) > 0 && h.starts[0] <= until {
		start := h.starts[0]
		h.starts, stop = h.starts[1:], start-1
		p.Output = []harness.Edge{{At: start}, {At: start + 3*bit, High: true}, {At: start + 5*bit}, {At: start + 6*bit, High: true}}
		p.Settled, p.ByteEnd = start+10*bit, start+19*bit/2
	}
	for ; p.Taken < len(input) && input[p.Taken].At <= stop; p.Taken++ {
		if input[p.Taken].At < h.reached {
			h.t.Fatalf("told of %v only at %v", input[p.Taken], h.reached)
		}
	}
	h.seen, h.reached = append(h.seen, input[:p.Taken]...), stop
	return p, nil
}

func (*heckler) Whereabouts() string { return "" }
func (*heckler) Stop()               {}

// A parrot is a node that answers one byte in four.
type parrot struct{ due []byte }

func (p *parrot) Receive(_ time.Duration, b byte) {
	if b%4 == 1 {
		p.due = append(p.due, b+1)
	}
}

func (p *parrot) Poll(time.Duration) (out []byte, deadline time.Duration) {
	out, p.due = p.due, nil
	return out, harness.Never
}

// The chip both lags and runs ahead. Neither may show.
func TestAChipSeesJustWhatIsOnTheBusAndInTime(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		halfBits := func(least, most int) time.Duration { // so that many edges coincide
			return time.Duration(rapid.IntRange(least, most).Draw(t, "half bits")) * bit / 2
		}
		h := &heckler{t: t}
		for at := time.Duration(0); len(h.starts) < 10; h.starts = append(h.starts, at) {
			at += halfBits(20, 400)
		}
		starts := slices.Clone(h.starts)
		boot := func(harness.Boot) harness.Machine { return chip.Socket{Chip: h} }
		bench := sim.Open(t.Context(), sim.Config{Device: harness.Board{Boot: boot}, Baud: int(time.Second / bit), Shared: true})
		check := func(_ any, err error) {
			if err != nil {
				t.Fatal(err)
			}
		}
		var heard []time.Duration
		listen := func(length time.Duration) {
			for until := bench.Clock.Now() + length; ; {
				b, ok, err := bench.Link.Receive(until)
				if check(nil, err); !ok {
					return
				}
				heard = append(heard, b.Start.Earliest)
			}
		}
		leave := func() {}
		t.Repeat(map[string]func(*rapid.T){
			"send":   func(t *rapid.T) { check(bench.Link.Send(rapid.SliceOfN(rapid.Byte(), 1, 50).Draw(t, "data"))) },
			"listen": func(*rapid.T) { listen(halfBits(0, 100)) },
			"hold":   func(*rapid.T) { check(bench.Injector.Hold(halfBits(1, 40))) },
			"arm":    func(t *rapid.T) { check(nil, bench.Injector.Arm(0, rapid.IntRange(0, 7).Draw(t, "bit"))) },
			"join":   func(*rapid.T) { leave(); leave = bench.Join(&parrot{}) },
			"leave":  func(*rapid.T) { leave() },
		})
		leave()
		listen(time.Second)
		edges, err := bench.Scope.Edges(0, harness.Never)
		if check(nil, err); !slices.Equal(edges, h.seen) || !slices.Equal(heard, starts) {
			t.Fatalf("the bus did %v\nthe chip saw %v\nit sent at %v, and was heard at %v", edges, h.seen, starts, heard)
		}
	})
}
