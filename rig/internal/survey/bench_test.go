package survey_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/sim"
	"github.com/wirecert/wirecert/internal/uart"
	"github.com/wirecert/wirecert/rig/internal/capture/capturetest"
	"github.com/wirecert/wirecert/rig/internal/certify"
	"github.com/wirecert/wirecert/rig/internal/survey"
)

// adapter is a UART at the rig's rate, on a simulated bench that runs at the device's. Each
// direction is drawn at its sender's rate and sampled at its receiver's, so a wrong rate garbles.
type adapter struct {
	inner *harness.Bench
	baud  int
	// echoes makes it hear itself, as on a bus.
	echoes bool

	receiver *uart.Decoder
	received []harness.Byte
}

func (a *adapter) Send(data []byte) (harness.Sent, error) {
	end, wave := a.inner.Clock.Now()+time.Duration(len(data))*10*time.Second/time.Duration(a.baud), capturetest.Wave{Baud: float64(a.baud)}
	var garbled []byte
	device := uart.NewDecoder(a.inner.Baud)
	for _, e := range append(wave.Send(data).Edges, harness.Edge{At: time.Hour}) {
		if char, ok := device.Edge(e.At, e.High); ok {
			garbled = append(garbled, char.Value)
		}
	}
	sent, err := a.inner.Link.Send(garbled)
	for _, b := range data {
		if a.echoes && !sent.Garbled {
			a.received = append(a.received, harness.Byte{Value: b})
		}
	}
	for err == nil && a.inner.Clock.Now() < end {
		err = a.sample(end)
	}
	return sent, err
}

func (a *adapter) sample(until time.Duration) error {
	keep := func(char uart.Char, ok bool) {
		if ok {
			a.received = append(a.received, harness.Byte{Value: char.Value, Start: harness.Exactly(char.Start)})
		}
	}
	b, ok, err := a.inner.Link.Receive(until)
	if !ok {
		keep(a.receiver.Advance(a.inner.Clock.Now() - a.inner.ByteTime(1)))
		return err
	}
	wave := capturetest.Wave{Baud: float64(a.inner.Baud), Now: b.Start.Earliest}
	for _, e := range wave.Send([]byte{b.Value}).Edges {
		keep(a.receiver.Edge(e.At, e.High))
	}
	keep(a.receiver.Advance(wave.Now - 1))
	return err
}

func (a *adapter) Receive(until time.Duration) (b harness.Byte, ok bool, err error) {
	for first := true; len(a.received) == 0 && err == nil && (first || a.inner.Clock.Now() < until); first = false {
		err = a.sample(until)
	}
	if ok = len(a.received) > 0; ok {
		b, a.received = a.received[0], a.received[1:]
	}
	return b, ok, err
}

// A desk has a device on it, which restarts whenever the port is opened.
type desk struct {
	board harness.Board
	// baud is 0 for a device that follows the rig, as one with USB of its own does.
	baud int
	bus  bool
	// spent is the time on all benches so far.
	spent time.Duration
}

func builtIn(t *testing.T, protocol string, baud int, top, link, settings string) (*desk, string) {
	t.Helper()
	text := fmt.Sprintf("protocol = %q\n%s\n[link]\nreference = true\nbaud = %d\n%s\n[%[1]s]\n%[5]s\n", protocol, top, baud, link, settings)
	subject, err := certify.Parse("device.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return &desk{board: subject.Board, baud: baud, bus: subject.Job().Plan.Shared}, text
}

func (d *desk) survey(t *testing.T, protocol string) *survey.Serial {
	return &survey.Serial{
		Protocol: protocol, Boot: 2 * time.Second, Limit: 3 * time.Minute, Seed: 1, Progress: func(string, ...any) {},
		Open: func(baud int) (*harness.Bench, error) {
			config := sim.Config{Device: d.board, Baud: d.baud, Shared: d.bus, Seed: uint64(baud)}
			if d.baud == 0 {
				config.Baud = baud
			}
			inner := sim.Open(t.Context(), config)
			return &harness.Bench{
				Baud: baud, HasUART: true, Clock: inner.Clock, Link: &adapter{inner: inner, baud: baud, echoes: d.bus, receiver: uart.NewDecoder(baud)},
				Close: func() error {
					d.spent += inner.Clock.Now()
					return inner.Close()
				},
			}, nil
		},
	}
}

// gadget is a device that speaks no protocol: it copies its input, or sends what it is given at intervals.
type gadget struct {
	copies bool
	says   func() []byte
	every  time.Duration

	out  []byte
	next time.Duration
}

func (g gadget) board() harness.Board {
	return harness.Board{Boot: func(harness.Boot) harness.Machine { return new(g) }}
}

func (g *gadget) Receive(_ time.Duration, b byte) {
	if g.copies {
		g.out = append(g.out, b)
	}
}

func (g *gadget) Poll(now time.Duration) (out []byte, deadline time.Duration) {
	if out, g.out = g.out, nil; g.says == nil {
		return out, harness.Never
	}
	if now >= g.next {
		out, g.next = g.says(), now+g.every
	}
	return out, g.next
}

func noise() func() []byte {
	random := rand.NewChaCha8([32]byte{})
	return func() []byte {
		data := make([]byte, 40)
		_, _ = random.Read(data) // it never fails
		return data
	}
}
