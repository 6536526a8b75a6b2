package wbtv

import (
	"math/rand/v2"
	"time"
)

const maxDoublings = 5

// access gets one frame at a time onto a shared bus: carrier sense, backoff and echo comparison.
type access struct {
	config Config
	random *rand.Rand

	sensed    bool // the caller reports levels
	low       bool
	idleSince time.Duration

	wait       time.Duration // 0 until it is picked
	collisions int

	frame        []byte // nil unless it is being sent
	written      int
	echoed       int
	echoDeadline time.Duration
}

func (a *access) sending() bool { return a.frame != nil }

func (a *access) sense(now time.Duration, high bool) {
	a.sensed, a.low, a.idleSince = true, !high, now
}

// startAt is when the bus will have been idle for long enough, if nothing else happens on it.
func (a *access) startAt(now time.Duration) time.Duration {
	if a.wait == 0 {
		wait := a.config.MinBackoff + time.Duration(a.random.Int64N(int64(a.config.MaxBackoff-a.config.MinBackoff)))
		wait += time.Duration(float64(wait) * a.config.DriftPPM / 1e6) // a fast clock must not cut it short
		a.wait = wait << min(a.collisions, maxDoublings)
		a.idleSince = max(a.idleSince, now)
	}
	if a.low {
		return Never
	}
	return a.idleSince + a.wait
}

func (a *access) begin(frame []byte) {
	a.frame, a.written, a.echoed, a.wait = frame, 0, 0, 0
}

// proceed hands over the next byte once the last has come back intact.
func (a *access) proceed(now time.Duration) ([]byte, time.Duration) {
	if a.echoed < a.written {
		if now >= a.echoDeadline { // a bus that is held low gives no echo at all
			a.cease()
		}
		return nil, a.echoDeadline
	}
	out := a.frame[a.written:]
	if a.config.Latency <= a.config.byteTime() {
		out = out[:1]
	}
	a.written += len(out)
	a.echoDeadline = now + time.Duration(len(out)+1)*a.config.byteTime() + 2*a.config.Latency
	return out, a.echoDeadline
}

// hear takes a byte from the bus, and reports whether it completed the frame being sent.
func (a *access) hear(now time.Duration, b byte) bool {
	if !a.sensed {
		a.idleSince = now
		if b != End { // more may be on its way
			a.idleSince += a.config.byteTime() + a.config.Latency
		}
	}
	if !a.sending() {
		return false
	}
	if a.echoed == a.written || b != a.frame[a.echoed] {
		a.cease()
		return false
	}
	if a.echoed++; a.echoed < len(a.frame) {
		return false
	}
	a.frame, a.collisions = nil, 0
	return true
}

func (a *access) cease() {
	a.frame = nil
	a.collisions++
}
