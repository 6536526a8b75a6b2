// Package pi is the Raspberry Pi bench. Bytes go through a UART, one pin senses the wire, and
// others pull it low, reset the device and cut its power.
//
// The bench has two witnesses. Edges say when, and the UART says what: a byte is handed over once
// both agree. Where they do not, the byte is marked as overlapped and the clock counts a stall, so
// that a suite tries again.
package pi

import (
	"errors"
	"sync"
	"time"

	"periph.io/x/conn/v3/gpio"
)

// A method is a way to capture edges.
type method string

const (
	byKernel  method = "kernel"
	byPolling method = "polling"
)

// host is the computer that the bench runs on.
type host interface {
	now() time.Duration
	sleep(time.Duration)
	utc(at time.Duration) (time.Time, time.Duration)
	// hurry keeps the caller on its thread, at real-time priority if that is allowed, until relax.
	hurry() (relax func(), realTime bool)
	// watch claims the sense pin.
	watch(m method, baud int) (capture, error)
	openPort() (port, error)
}

// A capture follows the sense pin.
type capture interface {
	// read does not wait. It appends the new events, of which none stamped before upTo is still to come.
	read(events []event) (_ []event, upTo time.Duration, err error)
	// level looks at the pin itself, whatever the events say.
	level() (high bool, err error)
	Close() error
}

// An event is an edge as it was stamped, which is somewhat after it happened.
type event struct {
	at   time.Duration
	high bool
	// afterLoss means that edges since the previous event are missing, or may be.
	afterLoss bool
}

// A port is the UART.
type port interface {
	// ReadWaiting does not wait.
	ReadWaiting(p []byte) (int, error)
	Send(p []byte) error
	// ResetDevice does what the device file's [reset] says.
	ResetDevice() error
	Close() error
}

// hardware is a host and its outputs. Those that are not wired are nil.
type hardware struct {
	host
	inject, reset, powerOff *output
	// free gives the pins back.
	free func()
}

// letGo lowers every output for good. It is safe from any goroutine.
func (h *hardware) letGo() error {
	return errors.Join(h.inject.retire(), h.reset.retire(), h.powerOff.retire())
}

func (h *hardware) close() error {
	defer h.free()
	return h.letGo()
}

// An output acts on the device while it is high. Low is the safe level because periph drives a pin
// low as it claims it, and a pin that nobody drives is pulled low.
type output struct {
	mutex   sync.Mutex
	pin     gpio.PinOut
	retired bool
}

func newOutput(pin gpio.PinOut) (*output, error) { return &output{pin: pin}, pin.Out(gpio.Low) }

// set does nothing to an output that is not wired, or has been retired.
func (o *output) set(active bool) error {
	if o == nil {
		return nil
	}
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if o.retired {
		return nil
	}
	return o.pin.Out(gpio.Level(active))
}

func (o *output) retire() error {
	if o == nil {
		return nil
	}
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if o.retired {
		return nil
	}
	o.retired = true
	return o.pin.Out(gpio.Low)
}

// spinUntil waits without giving up the processor, since a sleep can end a whole bit late.
func spinUntil(h host, at time.Duration) {
	for h.now() < at {
	}
}
