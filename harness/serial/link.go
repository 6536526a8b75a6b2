package serial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/internal/hostclock"
	"github.com/wirecert/wirecert/harness/internal/program"
)

const (
	readSize     = 1024
	writeSize    = 256
	receiveLimit = 1 << 18
)

// link reads on the spec's own goroutine, in short polls. A byte arrived after the poll before
// its own began, so a stall widens its span instead of moving it.
type link struct {
	*hostclock.Clock
	ctx   context.Context
	facts *harness.Bench
	open  func() (conn, error)
	conn  conn
	// reopenUntil is how long the port may be missing after a reset. Once bootedBy has passed, a
	// device that has been heard is up, and the port has no more reason to go.
	reopenUntil, bootedBy time.Duration
	heardSinceReset       bool

	shared bool
	// isTheWire is for a program on a bus: only the rig can let it hear its own bytes.
	isTheWire bool
	echo      echoWatch
	rigSent   bool // since the device's previous byte

	flood      floodWatch
	starvation starvationWatch
	buffer     [readSize]byte
	received   []harness.Byte
	checkedTo  time.Duration // all that arrived before this has been looked at
	emptyAt    time.Duration // nothing older than this is still in the kernel
}

func (l *link) disconnect() error {
	if l.conn == nil {
		return nil
	}
	err := l.conn.Close()
	l.conn = nil
	return err
}

func (l *link) reconnect() error {
	_ = l.disconnect() // it is being replaced, and may be broken
	l.received, l.emptyAt = nil, l.Now()
	l.flood.forgive()
	fresh, err := l.open()
	if err != nil {
		return err
	}
	l.conn = fresh
	l.Resume()
	if started, ok := fresh.(*programConn); ok {
		l.starvation = starvationWatch{starved: started.process.Starvation(), lastLook: l.Now()}
	}
	return nil
}

// recover turns an error from the connection into the link's own, or into nil if the port had
// only gone away for a reset and is back.
func (l *link) recover(cause error) error {
	if _, died := errors.AsType[*harness.DeviceDied](cause); died {
		return program.Blame(l.ctx, cause)
	}
	lostAt := l.Now()
	for l.Now() < l.reopenUntil && (lostAt < l.bootedBy || !l.heardSinceReset) {
		if err := hostclock.Pause(l.ctx, 100*time.Millisecond); err != nil {
			return err
		}
		if cause = l.reconnect(); cause != nil {
			continue
		}
		if l.heardSinceReset { // a case may be under way, and must not hold the lost bytes against the device
			l.Excuse(l.Now() - lostAt + l.facts.Grace)
			l.heardSinceReset = false
		}
		return nil
	}
	return cmp.Or(l.ctx.Err(), fmt.Errorf("the link was lost (unplugged, or closed by the other end): %w", cause))
}

func (l *link) poll(wait time.Duration) error {
	if err := l.ctx.Err(); err != nil {
		return err
	}
	if l.conn == nil {
		return l.recover(os.ErrClosed)
	}
	if len(l.received) > receiveLimit {
		return &harness.DeviceDied{Cause: fmt.Sprintf("it floods the link: over %d bytes came while the rig was sending", receiveLimit)}
	}
	began := l.Now()
	n, err := l.conn.read(l.buffer[:], wait)
	if err != nil {
		return l.recover(err)
	}
	now := l.Looked()
	l.heardSinceReset = l.heardSinceReset || n > 0
	if err := l.flood.heard(l.buffer[:n], now, l.Stalled(), l.facts.Baud); err != nil {
		l.received = nil
		return err
	}
	start := harness.Span{Earliest: l.emptyAt - l.facts.Latency - l.facts.ByteTime(1), Latest: now}
	for _, b := range l.buffer[:n] {
		l.received = append(l.received, harness.Byte{Value: b, Start: start})
	}
	// A read that timed out during a stall may never have looked.
	if n > 0 || now-began < wait+hostclock.Stall {
		l.checkedTo = began
		if n < readSize {
			l.emptyAt = began
		}
	}
	if n == 0 {
		return l.starvation.silent(l.Clock, now)
	}
	l.starvation.restart(now)
	if l.isTheWire {
		return l.write(l.buffer[:n])
	}
	return nil
}

func (l *link) pollUntil(until time.Duration, done func() bool) error {
	for !done() && l.checkedTo < until {
		if err := l.poll(hostclock.Poll); err != nil {
			return err
		}
	}
	return l.ctx.Err()
}

// discardInput drops what the device sent up to now.
func (l *link) discardInput() error {
	l.flood.forgive()
	l.Resume()
	err := l.pollUntil(l.Now()+l.facts.Latency, func() bool { return false })
	l.received, l.heardSinceReset = nil, false
	return err
}

func (l *link) write(data []byte) error {
	if l.conn == nil {
		return l.recover(os.ErrClosed)
	}
	limit := timeToWrite(len(data), l.facts.Baud)
	err := l.conn.write(l.ctx, data, limit)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return &harness.DeviceDied{Cause: fmt.Sprintf("it has stopped reading: the link took nothing for %v", limit.Round(time.Second))}
	}
	if err != nil {
		return l.recover(err)
	}
	return nil
}

func (l *link) Send(data []byte) (harness.Sent, error) {
	l.flood.sent(len(data))
	first := len(l.received)
	sent := harness.Sent{Start: harness.Exactly(l.Now())}
	end := sent.Start.Earliest
	for i, chunk := range slices.Collect(slices.Chunk(data, writeSize)) {
		if i > 0 { // keep reading, so that the device is never blocked on its own write
			if err := l.pollUntil(max(l.Now(), end-l.facts.ByteTime(writeSize)), func() bool { return false }); err != nil {
				return sent, err
			}
		}
		if err := l.write(chunk); err != nil {
			return sent, err
		}
		if i == 0 {
			sent.Start.Latest = l.Now() + l.facts.Latency
		}
		if l.facts.HasUART {
			end = max(end, l.Now()) + l.facts.ByteTime(len(chunk))
		}
	}
	l.rigSent = l.shared
	if l.shared && !l.isTheWire && !l.echo.ruledOut() {
		return l.takeEcho(sent, data, min(first, len(l.received)), max(end, l.Now()))
	}
	return sent, l.pollUntil(end, func() bool { return !l.facts.HasUART })
}

func (l *link) Receive(until time.Duration) (harness.Byte, bool, error) {
	if err := l.pollUntil(until, func() bool { return len(l.received) > 0 }); err != nil || len(l.received) == 0 {
		return harness.Byte{}, false, err
	}
	next := l.received[0]
	next.AfterOthers = l.rigSent
	l.received, l.rigSent = l.received[1:], false
	return next, true, nil
}
