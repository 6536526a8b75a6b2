package sim_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/sim"
)

const bit = time.Millisecond // at 1000 baud

// talker says its piece once, at a time on its own clock, and keeps what it hears.
type talker struct {
	at    time.Duration
	says  []byte
	heard []byte
}

func (m *talker) Receive(_ time.Duration, b byte) { m.heard = append(m.heard, b) }

func (m *talker) Poll(now time.Duration) (out []byte, deadline time.Duration) {
	if now < m.at {
		return nil, m.at
	}
	out, m.says = m.says, nil
	return out, harness.Never
}

func open(t *testing.T, device *talker, config sim.Config) *harness.Bench {
	config.Baud, config.Device.Boot = 1000, func(harness.Boot) harness.Machine { return device }
	return sim.Open(t.Context(), config)
}

func drain(t *testing.T, bench *harness.Bench, until time.Duration) (got []harness.Byte) {
	t.Helper()
	for {
		b, ok, err := bench.Link.Receive(until)
		if err != nil {
			t.Fatal(err)
		}
		if !ok {
			return got
		}
		got = append(got, b)
	}
}

func TestDriversAreANDedAndEveryNodeHearsTheResult(t *testing.T) {
	device := &talker{says: []byte{0b1100_1111}}
	bench := open(t, device, sim.Config{Shared: true})
	nodes := []*talker{device, {says: []byte{0b1111_1010}}}
	for range 100 {
		nodes = append(nodes, &talker{})
	}
	for _, node := range nodes[1:] {
		bench.Join(node)
	}
	if got := drain(t, bench, time.Second); len(got) != 1 || !got[0].Overlapped {
		t.Errorf("the rig saw %+v", got)
	}
	for i, node := range nodes {
		if len(node.heard) != 1 || node.heard[0] != 0b1100_1010 {
			t.Fatalf("node %d heard %08b", i, node.heard)
		}
	}
}

func TestADuplexLinkNeitherEchoesNorCollides(t *testing.T) {
	device := &talker{says: []byte("ab")}
	bench := open(t, device, sim.Config{})
	sent, err := bench.Link.Send([]byte("xy"))
	got := drain(t, bench, time.Second)
	if err != nil || sent.Garbled || string(device.heard) != "xy" || len(got) != 2 || got[1].Value != 'b' || got[1].Overlapped || bench.Injector != nil {
		t.Errorf("sent %+v, %v; the device heard %q and the rig %+v", sent, err, device.heard, got)
	}
}

func TestTheInjectorPullsTheChosenBitOfTheChosenByte(t *testing.T) {
	for chosen := range 8 {
		device := &talker{at: 5 * bit, says: []byte{0xff, 0x7f, 0xff}}
		bench := open(t, device, sim.Config{Shared: true})
		if err := bench.Injector.Arm(1, chosen); err != nil {
			t.Fatal(err)
		}
		got := drain(t, bench, time.Second)
		pulse, damaged := bench.Injector.Disarm()
		if want := []byte{0xff, 0x7f &^ (1 << chosen), 0xff}; string(device.heard) != string(want) || damaged != (chosen != 7) {
			t.Errorf("bit %d: heard %x, damaged %v", chosen, device.heard, damaged)
		}
		if offset := pulse.Start.Sub(got[1].Start).Mid(); offset != time.Duration(chosen+1)*bit || got[0].Overlapped || !got[1].Overlapped || got[2].Overlapped {
			t.Errorf("bit %d: pulse %v into the byte; %+v", chosen, offset, got)
		}
	}
}

func TestEdgesAreCapturedAtTheirTimes(t *testing.T) {
	bench := open(t, &talker{}, sim.Config{Shared: true})
	_, err := bench.Link.Send([]byte{0x0f})
	_, holdErr := bench.Injector.Hold(3 * bit)
	edges, edgesErr := bench.Scope.Edges(0, time.Second)
	if err := errors.Join(err, holdErr, edgesErr); err != nil || len(edges) != 6 {
		t.Fatalf("got %v, %v", edges, err)
	}
	for i, at := range []time.Duration{0, 1, 5, 9, 10, 13} {
		if edges[i] != (harness.Edge{At: at * bit, High: i%2 == 1}) {
			t.Errorf("edge %d is %+v", i, edges[i])
		}
	}
}

func TestEdgesThatHaveGoneAreAnErrorAndNotSilence(t *testing.T) {
	bench := open(t, &talker{}, sim.Config{Shared: true})
	if _, err := bench.Link.Send(make([]byte, 40000)); err != nil {
		t.Fatal(err)
	}
	if _, err := bench.Scope.Edges(0, time.Second); err == nil {
		t.Error("no error")
	}
}

func TestADeviceClockDrifts(t *testing.T) {
	bench := open(t, &talker{at: 1001 * time.Second, says: []byte("x")}, sim.Config{Device: harness.Board{DriftPPM: 1000}})
	got := drain(t, bench, time.Hour)
	if len(got) != 1 || (got[0].Start.Mid()-1000*time.Second).Abs() > bit {
		t.Errorf("got %+v", got)
	}
}

func TestResetBootsAFreshDeviceAndFreesTheWire(t *testing.T) {
	var seeds []uint64
	bench := sim.Open(t.Context(), sim.Config{Baud: 1000, Shared: true, Device: harness.Board{Boot: func(boot harness.Boot) harness.Machine {
		seeds = append(seeds, boot.Seed)
		return &talker{says: make([]byte, 3)}
	}}})
	drain(t, bench, 5*bit)
	if err := bench.Reset(); err != nil {
		t.Fatal(err)
	}
	if got := drain(t, bench, time.Second); len(got) != 3 || len(seeds) != 2 || seeds[0] == seeds[1] {
		t.Errorf("got %+v after boots with seeds %v", got, seeds)
	}
}

func TestWaitsEndWithTheContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	bench := sim.Open(ctx, sim.Config{Baud: 1000, Device: harness.Board{Boot: func(harness.Boot) harness.Machine { return &talker{} }}})
	if _, _, err := bench.Link.Receive(time.Second); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
