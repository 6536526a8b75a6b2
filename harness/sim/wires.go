package sim

import (
	"math/rand/v2"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/internal/wires"
	"github.com/wirecert/wirecert/internal/uart"
)

type bareWires struct {
	config               Config
	random               *rand.Rand
	queue                *queue
	toDevice, fromDevice *wire
	puller               driver
	rig                  *transmitter
	device               *station
}

// Wires is the simulated bus without its bench, for the harness's own tests of a real bench.
// A config with no device gives an empty bus.
func Wires(config Config) wires.Wires {
	w := &bareWires{config: config, random: rand.New(rand.NewPCG(config.Seed, 1)), queue: &queue{}, toDevice: &wire{}, fromDevice: &wire{}}
	if config.Shared {
		w.toDevice = w.fromDevice
	}
	w.puller.wire, w.rig = w.fromDevice, newTransmitter(w.queue, w.toDevice, float64(config.Baud))
	w.Power(true)
	return w
}

func (w *bareWires) Now() time.Duration                     { return w.queue.now }
func (w *bareWires) UTC(at time.Duration) time.Time         { return epoch.Add(at) }
func (w *bareWires) High() bool                             { return w.fromDevice.pulling == 0 }
func (w *bareWires) Pull(low bool)                          { w.puller.set(!low) }
func (w *bareWires) Write(data []byte, delay time.Duration) { w.rig.write(data, delay) }

func (w *bareWires) Advance(to time.Duration) {
	for w.queue.step(to) {
	}
}

type edgeFunc func(high bool)

func (f *edgeFunc) edge(high bool) { (*f)(high) }

func (w *bareWires) Listen(onEdge func(bool), onByte func(byte)) {
	w.fromDevice.watch(new(edgeFunc(onEdge)))
	w.fromDevice.watch(newReceiver(w.queue, w.config.Baud, func(char uart.Char) { onByte(char.Value) }))
}

func (w *bareWires) Power(on bool) {
	switch {
	case !on && w.device != nil:
		w.device.stop()
		w.device = nil
	case on && w.device == nil && w.config.Device.Boot != nil:
		machine := w.config.Device.Boot(harness.Boot{Seed: w.random.Uint64(), UTC: w.UTC(w.queue.now)})
		w.device = startStation(w.queue, machine, w.config.Device, w.config.Baud, w.toDevice, w.fromDevice)
	}
}
