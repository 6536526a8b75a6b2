// Package serialline is the rig's end of a serial link, as every serial suite uses it: bytes in and
// out with their trace, resets, what a busy host is allowed, and the words for a device that never
// answers. It knows nothing of frames.
package serialline

import (
	"fmt"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// openingSize is how many of the device's first bytes are kept, to show what noise it sends.
const openingSize = 24

// A Line is the link to one device. A suite's session embeds it, and sets Trial as each case begins.
type Line struct {
	*spec.Trial
	Bench  *harness.Bench
	Device devicefile.Device

	received int
	opening  []byte
	needed   time.Duration
	dwelling bool
}

// Now is the bench's time.
func (l *Line) Now() time.Duration { return l.Bench.Clock.Now() }

// ReplyTime is how long the device has to start answering on a healthy host.
func (l *Line) ReplyTime() time.Duration {
	return l.Device.Reply + 2*l.Bench.Latency + l.Bench.ByteTime(2)
}

// Remark adds a line to the trace.
func (l *Line) Remark(format string, args ...any) {
	l.Trace.Add(l.Now(), trace.Remark, nil, fmt.Sprintf(format, args...))
}

// Transmit sends at once, whatever is on the wire, and returns when the bytes have left.
func (l *Line) Transmit(wire []byte, note string) harness.Sent {
	began := l.Now()
	l.Trace.Add(began, trace.ToDevice, wire, note)
	sent, err := l.Bench.Link.Send(wire)
	l.Check(err)
	l.needed += min(l.Now()-began, l.Bench.ByteTime(len(wire)))
	return sent
}

// NextByte returns false if the device sent none by the given time.
func (l *Line) NextByte(until time.Duration) (harness.Byte, bool) {
	began := l.Now()
	b, ok, err := l.Bench.Link.Receive(until)
	l.Check(err)
	if ok || l.dwelling {
		l.needed += l.Now() - began
	}
	if ok {
		if l.received++; len(l.opening) < openingSize {
			l.opening = append(l.opening, b.Value)
		}
	}
	return b, ok
}

// BytesReceived counts all that the device has sent in the run.
func (l *Line) BytesReceived() int { return l.received }

// Restart resets the device, without waiting for it to come up.
func (l *Line) Restart() {
	l.Remark("reset")
	if err := l.Bench.Reset(); err != nil {
		l.Check(fmt.Errorf("the reset failed: %w", err))
	}
}

// Dwell marks a wait that a requirement dictates, such as the time in which a resend would come, as
// against one that the rig makes out of caution.
func (l *Line) Dwell(wait func()) {
	defer func(was bool) { l.dwelling = was }(l.dwelling)
	l.dwelling = true
	wait()
}

// NeededTime is the part of the run so far that no rig could save: sending, waiting for bytes that
// then came, and each [Line.Dwell].
func (l *Line) NeededTime() time.Duration { return l.needed }
