package sim

import (
	"fmt"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/internal/chip"
)

const (
	// longestRun bounds one run of a chip, so that an interrupt is noticed soon.
	longestRun = 50 * time.Millisecond
	// forecastBytes bounds how much of the rig's sending a chip is told at once.
	forecastBytes = 32
	// A bus is stuck once the chip has held it low for stuckTime and for stuckBits.
	stuckTime = 100 * time.Millisecond
	stuckBits = 200
)

// socket keeps a chip in lockstep with the queue: no timer fires until the chip's output up to
// that moment is known. Asking the chip is slow, so it lags while its UART shifts out a byte, and
// runs ahead while only the rig can move its input. Neither changes what it sees or when.
type socket struct {
	bench  *bench
	chip   chip.Chip
	booted time.Duration
	// settled is the time up to which its output is known.
	settled time.Duration

	input []harness.Edge // that it has yet to see, on its own time
	// foretold counts the coming edges that it has seen already.
	foretold int

	pin          driver
	output       []harness.Edge
	byteEnd      time.Duration
	shift, stuck *timer

	// fate is what ends the chip when doom fires, and err has ended it.
	fate, err error
	doom      *timer
}

func plugIn(b *bench, c chip.Chip) *socket {
	s := &socket{bench: b, chip: c, booted: b.queue.now, settled: b.queue.now, pin: driver{wire: b.devicePin}}
	s.shift = b.queue.newTimer(s.drivePin)
	s.doom = b.queue.newTimer(func() { s.err = s.fate })
	s.stuck = b.queue.newTimer(func() {
		s.err = &harness.DeviceDied{Cause: fmt.Sprintf("the bus is stuck: the firmware has held its TX pin low for %v, and is %s", s.stuckLimit(), c.Whereabouts())}
	})
	if b.toDevice.watch(s); b.toDevice.pulling > 0 {
		s.edge(false)
	}
	return s
}

func (s *socket) stuckLimit() time.Duration {
	return max(stuckTime, stuckBits*time.Second/time.Duration(s.bench.config.Baud))
}

func (s *socket) edge(high bool) {
	if s.foretold > 0 {
		s.foretold--
	} else {
		s.input = append(s.input, harness.Edge{At: s.bench.queue.now - s.booted, High: high})
	}
}

func (s *socket) drivePin() {
	high := s.output[0].High
	if s.output = s.output[1:]; len(s.output) > 0 {
		s.shift.schedule(s.booted + s.output[0].At)
	}
	if high {
		s.stuck.cancel()
	} else if s.bench.config.Shared {
		s.stuck.schedule(s.bench.queue.now + s.stuckLimit())
	}
	s.bench.deviceUntil = max(s.bench.deviceUntil, s.byteEnd)
	s.pin.set(high)
}

// settle runs the chip as far as the queue's next step needs.
func (s *socket) settle(until time.Duration) error {
	for s.err == nil && s.settled < min(until, s.bench.queue.next()) {
		if err := s.bench.ctx.Err(); err != nil {
			return err
		}
		s.run(min(until, s.bench.queue.next(), s.settled+longestRun))
	}
	return s.err
}

func (s *socket) run(until time.Duration) {
	b, past := s.bench, len(s.input)
	if b.rig.busy && b.rigIsAlone() {
		edges, end := b.rig.forecast(s.settled + min(longestRun, time.Duration(forecastBytes*10*b.rig.bitTime)))
		for _, e := range edges {
			s.input = append(s.input, harness.Edge{At: e.At - s.booted, High: e.High})
		}
		until = max(until, end)
	}
	progress, err := s.chip.Run(s.input, until-s.booted)
	s.foretold = max(0, progress.Taken-past)
	s.input = s.input[:copy(s.input, s.input[min(progress.Taken, past):past])]
	s.settled = max(s.settled, s.booted+progress.Settled)
	if err != nil {
		s.doom.schedule(s.settled)
		s.fate, s.settled = err, harness.Never
	} else if s.output, s.byteEnd = progress.Output, s.booted+progress.ByteEnd; len(s.output) > 0 {
		s.shift.schedule(s.booted + s.output[0].At)
	}
}

func (s *socket) stop() {
	s.bench.toDevice.unwatch(s)
	s.shift.cancel()
	s.stuck.cancel()
	s.doom.cancel()
	s.pin.set(true)
	s.chip.Stop()
}

// rigIsAlone reports whether only the rig can move the device's input until the device sends.
func (b *bench) rigIsAlone() bool {
	return !b.config.Shared || b.peers == 0 && b.devicePin.pulling == 0 && !b.puller.release.pending()
}

// Whereabouts says what an emulated device is executing, and is empty for any other. It is for
// one that has stopped answering with no cause that the bench can see.
func (b *bench) Whereabouts() string {
	if b.socket == nil || b.socket.err != nil {
		return ""
	}
	return b.socket.chip.Whereabouts()
}
