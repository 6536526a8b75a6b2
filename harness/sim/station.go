package sim

import (
	"math"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/internal/uart"
)

type senser interface {
	Sense(now time.Duration, high bool)
}

type leapKeeper interface {
	ScheduleLeapSecond(at time.Duration)
}

// station runs a machine behind a UART, on a clock of its own.
type station struct {
	queue   *queue
	machine harness.Machine
	senser  senser
	booted  time.Duration
	rate    float64

	listensTo   *wire
	receiver    *receiver
	transmitter *transmitter
	wake        *timer
}

func startStation(q *queue, machine harness.Machine, board harness.Board, baud int, in, out *wire) *station {
	s := &station{queue: q, machine: machine, booted: q.now, rate: 1 + board.DriftPPM/1e6, listensTo: in}
	s.senser, _ = machine.(senser)
	s.transmitter = newTransmitter(q, out, float64(baud)*(1+board.BaudError))
	s.transmitter.evenParity = board.EvenParity
	s.receiver = newReceiver(q, baud, func(char uart.Char) {
		machine.Receive(s.local(q.now), char.Value)
		s.poll()
	})
	s.wake = q.newTimer(s.poll)
	in.watch(s)
	if s.senser != nil {
		s.senser.Sense(0, in.pulling == 0)
	}
	s.wake.schedule(q.now)
	return s
}

func (s *station) local(at time.Duration) time.Duration {
	return time.Duration(float64(at-s.booted) * s.rate)
}

func (s *station) edge(high bool) {
	s.receiver.edge(high)
	if s.senser != nil {
		s.senser.Sense(s.local(s.queue.now), high)
		s.poll()
	}
}

func (s *station) poll() {
	now := s.local(s.queue.now)
	out, deadline := s.machine.Poll(now)
	// A UART starts on its own bit clock. That blind half bit is what lets careful nodes collide.
	s.transmitter.write(out, time.Duration(s.transmitter.bitTime/2))
	switch {
	case deadline == harness.Never:
		s.wake.cancel()
	case deadline <= now: // a machine that spins must not stop time
		s.wake.schedule(s.queue.now + time.Microsecond)
	default:
		s.wake.schedule(s.booted + time.Duration(math.Ceil(float64(deadline)/s.rate)) + 1)
	}
}

func (s *station) stop() {
	s.listensTo.unwatch(s)
	s.wake.cancel()
	s.receiver.timer.cancel()
	s.transmitter.stop()
}
