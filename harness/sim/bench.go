// Package sim is the simulated bench: one thread, one event queue and a bit-level wire.
// Waiting advances its clock, so a run is a pure function of its seed.
package sim

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/internal/chip"
	"github.com/wirecert/wirecert/internal/uart"
)

// epoch is the time of day at which every simulated run starts.
var epoch = time.Date(2026, time.January, 1, 12, 0, 0, 0, time.UTC)

// receiveLimit bounds the device's bytes that the rig has not yet read.
const receiveLimit = 1 << 18

// Config describes a simulated bench.
type Config struct {
	Device harness.Board
	Baud   int
	// Shared puts everyone on one wire. Otherwise each direction has its own.
	Shared bool
	Seed   uint64
}

type bench struct {
	ctx    context.Context
	config Config
	random *rand.Rand
	queue  *queue
	leaps  []time.Duration

	toDevice, fromDevice *wire
	devicePin            *wire // the device's output alone, before it is ANDed with the rest
	device               *station
	socket               *socket // in place of device, for an emulated chip
	tap                  *receiver
	rig                  *transmitter
	puller               *injector
	peers                int

	received    []harness.Byte
	deviceUntil time.Duration // the end of the device's latest byte
	othersUntil time.Duration // the end of anyone else's latest use of its wire
	othersSince bool          // there was such use since the device's previous byte
}

// Open boots the device. Waits end with ctx's error once that is cancelled.
func Open(ctx context.Context, config Config) *harness.Bench {
	b := &bench{
		ctx: ctx, config: config, random: rand.New(rand.NewPCG(config.Seed, 1)), queue: &queue{},
		toDevice: &wire{}, fromDevice: &wire{}, devicePin: &wire{},
	}
	if config.Shared {
		b.toDevice = b.fromDevice
	}
	capture := &scope{queue: b.queue}
	b.fromDevice.watch(capture)
	b.devicePin.watch(&driver{wire: b.fromDevice})
	b.rig = newTransmitter(b.queue, b.toDevice, float64(config.Baud))
	b.tap = newReceiver(b.queue, config.Baud, b.deviceSent)
	b.devicePin.watch(b.tap)

	out := &harness.Bench{
		Baud: config.Baud, HasUART: true,
		Clock: b, Link: b, Scope: capture, Reset: b.reset, Close: b.close,
	}
	if config.Shared {
		b.puller = newInjector(b)
		b.rig.onByte, b.tap.onStart = b.othersUsedWire, b.puller.deviceStartedByte
		out.Injector, out.Join = b.puller, b.join
	}
	if b.boot(); b.socket != nil {
		return out
	}
	if _, ok := b.device.machine.(leapKeeper); ok {
		out.StageLeapSecond = b.stageLeapSecond
	}
	return out
}

func (b *bench) boot() {
	utc, _ := b.UTC(b.queue.now)
	machine := b.config.Device.Boot(harness.Boot{Seed: b.random.Uint64(), UTC: utc})
	if socket, ok := machine.(chip.Socket); ok {
		b.socket = plugIn(b, socket.Chip)
		return
	}
	b.device = startStation(b.queue, machine, b.config.Device, b.config.Baud, b.toDevice, b.devicePin)
	b.device.transmitter.onByte = func(end time.Duration) { b.deviceUntil = end }
}

func (b *bench) close() error {
	if b.socket != nil {
		b.socket.stop()
	}
	return nil
}

func (b *bench) reset() error {
	if b.socket == nil {
		b.device.stop()
	} else {
		b.socket.stop()
		if b.socket = nil; b.puller != nil { // its death may have cut a case short at any point
			b.puller.Disarm()
			b.puller.driver.set(true)
		}
	}
	// The byte that the reset cut short is not the device's doing.
	err := b.run(max(b.queue.now, b.deviceUntil)+20*time.Second/time.Duration(b.config.Baud), func() bool { return false })
	b.received = nil
	b.boot()
	return err
}

func (b *bench) join(machine harness.Machine) func() {
	peer := startStation(b.queue, machine, harness.Board{}, b.config.Baud, b.fromDevice, b.fromDevice)
	peer.transmitter.onByte = b.othersUsedWire
	b.peers++
	return sync.OnceFunc(func() {
		peer.stop()
		b.peers--
	})
}

func (b *bench) stageLeapSecond(at time.Duration) {
	b.leaps = append(b.leaps, at)
	b.device.machine.(leapKeeper).ScheduleLeapSecond(b.device.local(at))
	b.device.poll()
}

func (b *bench) othersUsedWire(until time.Duration) {
	b.othersUntil, b.othersSince = max(b.othersUntil, until), true
}

func (b *bench) deviceSent(char uart.Char) {
	b.received = append(b.received, harness.Byte{
		Value: char.Value, Start: harness.Exactly(char.Start), BadStop: char.BadStop,
		Overlapped: b.othersUntil > char.Start, AfterOthers: b.othersSince,
	})
	b.othersSince = false
}

// run lets time pass until the given moment, or until done.
func (b *bench) run(until time.Duration, done func() bool) error {
	for !done() {
		if b.socket != nil {
			if err := b.socket.settle(until); err != nil {
				b.rig.stop()
				return cmp.Or(b.ctx.Err(), err)
			}
		}
		if !b.queue.step(until) {
			break
		}
		if len(b.received) > receiveLimit {
			return fmt.Errorf("over %d bytes from the device are waiting to be read", receiveLimit)
		}
	}
	return b.ctx.Err()
}

func (b *bench) Send(data []byte) (harness.Sent, error) {
	if len(data) > transmitLimit {
		return harness.Sent{}, fmt.Errorf("cannot send %d bytes at once: the limit is %d", len(data), transmitLimit)
	}
	start := b.queue.now
	b.rig.write(data, 0)
	err := b.run(harness.Never, func() bool { return !b.rig.busy })
	garbled := b.config.Shared && b.deviceUntil > start
	return harness.Sent{Start: harness.Exactly(start), Garbled: garbled}, err
}

func (b *bench) Receive(until time.Duration) (harness.Byte, bool, error) {
	if err := b.run(until, func() bool { return len(b.received) > 0 }); err != nil || len(b.received) == 0 {
		return harness.Byte{}, false, err
	}
	next := b.received[0]
	b.received = b.received[1:]
	return next, true, nil
}

func (b *bench) Now() time.Duration     { return b.queue.now }
func (b *bench) Stalled() time.Duration { return 0 }

func (b *bench) UTC(at time.Duration) (time.Time, time.Duration) {
	utc := epoch.Add(at)
	for _, leap := range b.leaps {
		if leap <= at {
			utc = utc.Add(-time.Second)
		}
	}
	return utc, 0
}
