package pi

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/verdict"
)

const (
	grace = 20 * time.Millisecond
	// stallTime is how late a look at the wire may be before the host has stalled.
	stallTime = 2 * time.Millisecond
	// spinTime is the end of a wait, which is not left to the scheduler.
	spinTime = 150 * time.Microsecond
	// captureLimit is how far the capture may fall behind before the bench gives up.
	captureLimit = 5 * time.Second
	receiveLimit = 1 << 18
)

// bench does all its work on the spec's goroutine, between short sleeps. Edges are stamped
// elsewhere, so a late look costs no accuracy.
type bench struct {
	ctx     context.Context
	hw      *hardware
	device  devicefile.Device
	facts   *harness.Bench
	shared  bool
	capture capture // nil on a duplex link that is too fast for it
	line    *line
	events  []event

	uart    uartSide
	witness witness
	talk    attribution
	strike  strike
	peers   []*peer

	// arrivals are the device's bytes that Receive has not returned yet.
	arrivals []*arrival

	lookDue      time.Duration
	stalled      time.Duration
	stopWatching func() bool // for the end of ctx
}

// Open claims the pins and the device's port, checks the wiring and measures the bench's timing,
// whose figures it returns. shared says that rig and device are on one wire. Waits end with ctx's
// error once that is cancelled, or a signal has asked the program to stop.
func Open(ctx context.Context, file File, device devicefile.Device, shared bool) (*harness.Bench, []verdict.Measurement, error) {
	file.port, file.baud = device.Link.Port, device.Link.Baud
	if err := firstProblem(checkHost(os.DirFS("/"), file)); err != nil {
		return nil, nil, err
	}
	ctx, hw, err := claim(ctx, file, device)
	if err != nil {
		return nil, nil, err
	}
	return open(ctx, hw, file, device, shared)
}

// claim takes the pins. The context that it returns ends on a signal, and any later signal is
// swallowed until the pins are given back.
func claim(ctx context.Context, file File, device devicefile.Device) (context.Context, *hardware, error) {
	ctx, stop := signal.NotifyContext(ctx, stopSignals...)
	hw, err := openHardware(ctx, file, device)
	if err != nil {
		stop()
		return nil, nil, err
	}
	free := hw.free
	hw.free = func() { free(); stop() }
	return ctx, hw, nil
}

// open takes over the hardware, and closes it on failure.
func open(ctx context.Context, hw *hardware, file File, device devicefile.Device, shared bool) (_ *harness.Bench, _ []verdict.Measurement, err error) {
	b := newBench(ctx, hw, device, shared)
	opened := false
	defer func() {
		if !opened {
			err = errors.Join(err, b.close())
		}
	}()
	exam := examination{bench: b, file: file, pulses: shortFormPulses}
	exam.run()
	if err := errors.Join(ctx.Err(), firstProblem(exam.checks)); err != nil {
		return nil, nil, err
	}
	if b.capture != nil {
		b.facts.Scope = b.line
	}
	if shared {
		b.facts.Injector, b.facts.Join, b.facts.SeesOnlyBus = b, b.join, true
	}
	if b.deviceFileResets() || hw.reset != nil || hw.powerOff != nil {
		b.facts.Reset = b.reset
	}
	opened = true
	return b.facts, b.line.timing.measurements(), nil
}

func newBench(ctx context.Context, hw *hardware, device devicefile.Device, shared bool) *bench {
	b := &bench{ctx: ctx, hw: hw, device: device, shared: shared}
	b.facts = &harness.Bench{Baud: device.Link.Baud, HasUART: true, JoinedLate: true, Grace: grace, Clock: b, Link: b, Close: b.close}
	b.uart.lag = uartLag(device.Link, b.facts.BitTime())
	b.facts.Latency = b.uart.lag + b.facts.ByteTime(fifoBytes)
	b.stopWatching = context.AfterFunc(ctx, func() { _ = hw.letGo() }) // at once, whatever the spec's goroutine is doing
	return b
}

func (b *bench) close() error {
	b.stopWatching()
	err := errors.Join(b.hw.letGo(), b.dropCapture(), b.uart.close())
	return errors.Join(err, b.hw.close())
}

func (b *bench) dropCapture() error {
	if b.capture == nil {
		return nil
	}
	defer func() { b.capture = nil }()
	return b.capture.Close()
}

func (b *bench) Now() time.Duration                              { return b.hw.now() }
func (b *bench) Stalled() time.Duration                          { return b.stalled }
func (b *bench) UTC(at time.Duration) (time.Time, time.Duration) { return b.hw.utc(at) }

// doubt tells the suite that the bench has missed something. It counts as a stall that is long
// enough to be an excuse.
func (b *bench) doubt() { b.stalled += grace }

func (b *bench) lose(from, to time.Duration) {
	b.line.lose(from, to)
	if b.shared { // on a wire of its own, the UART's word for a byte is enough
		b.doubt()
	}
}

// wait lets time pass until done. It is punctual at the given time, if that is still to come.
func (b *bench) wait(punctualAt time.Duration, done func() bool) error {
	if b.strike.armed || len(b.peers) > 0 {
		relax, _ := b.hw.hurry()
		defer relax()
	}
	for {
		if err := b.look(); err != nil || done() {
			return err
		}
		if nap := b.nap(punctualAt); nap > 0 {
			b.lookDue += nap
			b.hw.sleep(nap)
		}
	}
}

func (b *bench) waitUntil(at time.Duration) error {
	return b.wait(at, func() bool { return b.Now() >= at })
}

func (b *bench) nap(punctualAt time.Duration) time.Duration {
	if b.strikeIsNear() {
		return 0
	}
	now, nap := b.Now(), min(b.facts.ByteTime(1)/2, time.Millisecond)
	if len(b.peers) > 0 {
		nap = min(nap, 2*b.facts.BitTime())
	}
	if now < punctualAt+spinTime {
		nap = min(nap, punctualAt-spinTime-now)
	}
	return nap
}

// look takes in all that has happened since the last look, and does what is due.
func (b *bench) look() error {
	if err := b.ctx.Err(); err != nil {
		return err
	}
	now := b.Now()
	if late := now - b.lookDue; late > stallTime {
		b.stalled += late
	}
	b.lookDue = now
	if len(b.arrivals) > receiveLimit {
		return &harness.DeviceDied{Cause: fmt.Sprintf("it floods the link: over %d bytes came while the rig was sending", receiveLimit)}
	}
	if err := b.readEdges(now); err != nil {
		return err
	}
	if err := b.strikeIfDue(); err != nil {
		return err
	}
	if now-b.uart.readAt >= b.facts.ByteTime(1)/4 {
		if err := b.readUART(); err != nil {
			return err
		}
	}
	b.compareWitnesses()
	b.concludeTransmission()
	return b.pollPeers()
}

func (b *bench) readEdges(now time.Duration) (err error) {
	upTo := now
	if b.capture != nil {
		if b.events, upTo, err = b.capture.read(b.events[:0]); err != nil {
			return fmt.Errorf("cannot read the edges: %w", err)
		}
		for _, e := range b.events {
			b.takeEdge(e)
		}
	}
	if now-upTo > captureLimit {
		return fmt.Errorf("the sense pin has not been read for %v", captureLimit)
	}
	if char, ok := b.line.advance(upTo - b.line.timing.delay.Latest); ok {
		b.takeChar(char)
	}
	return nil
}

func (b *bench) takeEdge(e event) {
	at := max(e.at-b.line.timing.delay.Mid(), b.line.known)
	// A strike leaves a sliver of high wire, whose two edges may well be reported as one.
	if merged := e.high == b.line.high; e.afterLoss || merged && !b.strike.covers(at, b.facts.BitTime()) {
		b.lose(b.line.lastEdge+1, at)
		b.talk.inStep = false
	}
	if char, ok := b.line.take(at, e.high); ok {
		b.takeChar(char)
	}
	b.tellPeersOfEdge(at, e.high)
}

func (b *bench) Receive(until time.Duration) (harness.Byte, bool, error) {
	ready := func() bool {
		for len(b.arrivals) > 0 && b.arrivals[0].withdrawn {
			b.arrivals = b.arrivals[1:]
		}
		return len(b.arrivals) > 0 && b.arrivals[0].ready
	}
	if !ready() {
		err := b.wait(until, func() bool { return ready() || b.line.known >= until && !b.awaitsUART(until) })
		if err != nil || !ready() {
			return harness.Byte{}, false, err
		}
	}
	next := b.arrivals[0]
	b.arrivals = b.arrivals[1:]
	return next.Byte, true, nil
}

// awaitsUART reports whether a byte that has been seen must be confirmed before Receive may say
// that none came. Later bytes can wait while more keep coming, or a babbler would never let it end.
func (b *bench) awaitsUART(until time.Duration) bool {
	queue := b.arrivals
	if !b.shared {
		queue = b.witness.unchecked
	}
	return len(queue) > 0 && (queue[0].Start.Earliest < until || b.line.known-b.line.lastEdge > b.facts.ByteTime(1))
}
