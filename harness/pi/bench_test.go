package pi

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/sim"
)

func receiveAll(t rapid.TB, b *harness.Bench, within time.Duration) (all []harness.Byte) {
	t.Helper()
	for until := b.Clock.Now() + within; ; {
		next, ok, err := b.Link.Receive(until)
		if err != nil {
			t.Fatal(err)
		} else if !ok {
			return all
		}
		all = append(all, next)
	}
}

func values(heard []harness.Byte) (out []byte) {
	for _, b := range heard {
		out = append(out, b.Value)
	}
	return out
}

// parrot is a device that says what the test gives it, once it next hears a byte.
type parrot struct {
	says, out, heard []byte
}

func (p *parrot) Receive(_ time.Duration, b byte) {
	p.out, p.says, p.heard = append(p.out, p.says...), nil, append(p.heard, b)
}

func (p *parrot) Poll(time.Duration) (out []byte, _ time.Duration) {
	out, p.out = p.out, nil
	return out, harness.Never
}

func openOn(ctx context.Context, t rapid.TB, config sim.Config, h health) (*fakePi, *harness.Bench) {
	t.Helper()
	file := DefaultFile()
	file.baud, file.methods = config.Baud, []method{byKernel}
	pi, hw := newFakePi(config, h, 0)
	b, _, err := open(ctx, hw, file, file.standIn(), config.Shared)
	if err != nil {
		t.Fatal(err)
	}
	return pi, b
}

func openEmptyBus(t *testing.T, h health) (*fakePi, *harness.Bench) {
	return openOn(context.Background(), t, sim.Config{Baud: 9600, Shared: true, Seed: 1}, h)
}

func withParrot(p *parrot, baud int, shared bool, seed uint64) sim.Config {
	return sim.Config{Device: harness.Board{Boot: func(harness.Boot) harness.Machine { return p }}, Baud: baud, Shared: shared, Seed: seed}
}

// On a bus a byte is right or is marked. On a duplex link it is always right.
func TestBytesAreNeverWrongWhateverTheEdges(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shared, data := rapid.Bool().Draw(t, "shared"), rapid.SliceOfN(rapid.Byte(), 1, 60).Draw(t, "data")
		device := &parrot{}
		pi, b := openOn(context.Background(), t, withParrot(device, 9600, shared, rapid.Uint64().Draw(t, "seed")), perfect)
		trouble := rapid.SampledFrom([]float64{0, 0.01, 0.1}).Draw(t, "trouble")
		pi.health.lossRate, pi.health.lateRate = trouble, trouble
		began := pi.wires.Now()
		if shared {
			pi.wires.Write(data, 0)
		} else {
			device.says, began = data, began+b.ByteTime(1)
			pi.wires.Write([]byte{0}, 0)
		}
		got := receiveAll(t, b, time.Second)
		if (!shared || trouble == 0) && !bytes.Equal(values(got), data) {
			t.Fatalf("received % x", values(got))
		}
		for i, one := range got {
			if one.Overlapped && trouble > 0 && shared && b.Clock.Stalled() > b.Grace/2 {
				return
			}
			if one.Overlapped || one.Value != data[i] {
				t.Fatalf("byte %d is %+v", i, one)
			}
			if start := began + b.ByteTime(i); trouble == 0 && (start < one.Start.Earliest || start > one.Start.Latest) {
				t.Fatalf("byte %d started at %v, not within %v", i, start, one.Start)
			}
		}
		if len(got) != len(data) {
			t.Fatalf("%d of %d bytes came, and none was marked", len(got), len(data))
		}
	})
}

func TestTheRigsOwnFramesAreTimedFromTheirEdgesAndLeftOut(t *testing.T) {
	pi, b := openEmptyBus(t, perfect)
	var fell []time.Duration
	pi.wires.Listen(func(bool) { fell = append(fell, pi.wires.Now()) }, func(byte) {})
	sent, err := b.Link.Send(bytes.Repeat([]byte("more than the kernel takes at once"), 100))
	if err != nil || sent.Garbled || !sent.Echoed {
		t.Fatalf("%+v, %v", sent, err)
	}
	if fell[0] < sent.Start.Earliest || fell[0] > sent.Start.Latest || sent.Start.Uncertainty() != b.Scope.Uncertainty() {
		t.Errorf("it started at %v, not within %v", fell[0], sent.Start)
	}
	if got := receiveAll(t, b, time.Second); len(got) > 0 || b.Clock.Stalled() > 0 {
		t.Errorf("received %q, and stalled for %v", values(got), b.Clock.Stalled())
	}
}

func TestOnlyARealIntrusionGarblesAFrame(t *testing.T) {
	device := &parrot{}
	pi, b := openOn(context.Background(), t, withParrot(device, 9600, true, 1), perfect)
	frame := bytes.Repeat([]byte("U"), 20)
	pi.health.lossRate = 0.1
	if sent, err := b.Link.Send(frame); err != nil || sent.Garbled || b.Clock.Stalled() == 0 {
		t.Errorf("with lost edges: %+v, %v, stalled for %v", sent, err, b.Clock.Stalled())
	}
	pi.health, pi.vanishing = perfect, 0
	receiveAll(t, b, time.Second)
	device.says = []byte("!")
	sent, err := b.Link.Send(frame)
	got := receiveAll(t, b, time.Second)
	if err != nil || !sent.Garbled || len(got) != 1 || !got[0].Overlapped {
		t.Errorf("with an intrusion: %+v, %v, then %+v", sent, err, got)
	}
}

func TestAPulseIsReportedAsDamageOnlyIfItWas(t *testing.T) {
	pi, b := openEmptyBus(t, perfect)
	pi.health.stall, pi.health.stallEvery = 300*time.Microsecond, time.Millisecond
	var read []byte
	pi.wires.Listen(func(bool) {}, func(value byte) { read = append(read, value) })
	landed := 0
	for i := range 800 {
		value, bit := byte(pi.random.Uint32()), i%8
		if err := b.Injector.Arm(1, bit); err != nil {
			t.Fatal(err)
		}
		read = nil
		pi.wires.Write([]byte{'a', value}, 0)
		receiveAll(t, b, 30*time.Millisecond)
		if _, damaged := b.Injector.Disarm(); damaged {
			if landed++; len(read) != 2 || read[1] != value^1<<bit || read[1] > value {
				t.Errorf("bit %d of %#x: the bus carried % x", bit, value, read)
			}
		}
	}
	if landed < 100 || landed > 380 {
		t.Errorf("%d pulses landed, of about 400 that were aimed at a 1 with stalls in the way", landed)
	}
}

func TestTheBusIsReleasedOnAPanicAndOnAnInterrupt(t *testing.T) {
	pi, b := openEmptyBus(t, perfect)
	pi.onSleep = func() { panic(pi.injecting) }
	func() {
		defer func() {
			if wasHeld := recover(); wasHeld != true || pi.injecting {
				t.Errorf("held at the panic: %v; after it: %v", wasHeld, pi.injecting)
			}
		}()
		_, _ = b.Injector.Hold(time.Second)
	}()

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	pi, b = openOn(ctx, t, sim.Config{Baud: 9600, Shared: true}, perfect)
	b.Clock.(*bench).stopWatching() // the simulated Pi is for one goroutine
	pi.onSleep = cancel
	if _, err := b.Injector.Hold(time.Hour); !errors.Is(err, context.Canceled) || pi.injecting {
		t.Errorf("%v; still held: %v", err, pi.injecting)
	}
}

func TestAPortThatAResetTakesAwayIsWaitedFor(t *testing.T) {
	for _, viaPower := range []bool{false, true} {
		device := &parrot{}
		pi, b := openOn(context.Background(), t, withParrot(device, 9600, false, 1), perfect)
		if hw := b.Clock.(*bench).hw; viaPower {
			hw.powerOff, hw.reset = hw.reset, nil
		}
		pi.usbReturns = 3 * time.Second
		if err := b.Reset(); err != nil {
			t.Fatal(err)
		}
		device.says = []byte("back")
		if _, err := b.Link.Send([]byte("?")); err != nil || string(values(receiveAll(t, b, time.Second))) != "back" {
			t.Errorf("after the reset: %v", err)
		}
		pi.usbReturns = time.Minute
		if err := b.Reset(); err == nil || !strings.Contains(err.Error(), "the port was lost") {
			t.Errorf("a port that stays away gave %v", err)
		}
	}
}

func TestADuplexLinkTooFastForEdgesStillCarriesBytes(t *testing.T) {
	device := &parrot{}
	_, b := openOn(context.Background(), t, withParrot(device, 460800, false, 1), perfect)
	device.says = []byte("fast")
	if _, err := b.Link.Send([]byte("?")); err != nil || b.Scope != nil || string(values(receiveAll(t, b, time.Second))) != "fast" {
		t.Errorf("%v; the scope is %v", err, b.Scope)
	}
}

func TestOpeningAMiswiredBenchGivesTheCureAndLetsGo(t *testing.T) {
	file := DefaultFile()
	pi, hw := newFakePi(sim.Config{Baud: file.baud, Shared: true}, perfect, rxOpen)
	_, _, err := open(t.Context(), hw, file, file.standIn(), true)
	if err == nil || !strings.Contains(err.Error(), "connect RX") || !pi.freed || pi.portsOpen != 0 {
		t.Errorf("%v; pins given back: %v; ports open: %d", err, pi.freed, pi.portsOpen)
	}
}
