package pi

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
)

const (
	// fifoBytes is how many bytes a UART may keep back while more are coming.
	fifoBytes   = 16
	reopenEvery = 100 * time.Millisecond
	reopenLimit = 5 * time.Second // beyond the boot time, for a port that a reset took away
	resetPulse  = 100 * time.Millisecond
	powerCut    = time.Second
)

// uartSide is the bench's port, which may be gone for a while after a reset.
type uartSide struct {
	port port
	// lag is the longest that it keeps a byte back once the wire is quiet.
	lag    time.Duration
	readAt time.Duration // when the latest read began
	buffer [4096]byte

	reopenAt, reopenUntil time.Duration
}

func isOnBoard(port string) bool {
	return strings.HasPrefix(port, "/dev/ttyAMA") || strings.HasPrefix(port, "/dev/serial0")
}

func uartLag(link devicefile.Link, bit time.Duration) time.Duration {
	const scheduling, usb = 4 * time.Millisecond, 16 * time.Millisecond
	lag := 42*bit + scheduling // a PL011 waits for 32 idle bits after the byte
	if !isOnBoard(link.Port) {
		lag += usb
	}
	return max(lag, link.Latency)
}

func (u *uartSide) close() error {
	if u.port == nil {
		return nil
	}
	defer func() { u.port = nil }()
	return u.port.Close()
}

// portFailed returns nil if the port may only have gone away for a reset.
func (b *bench) portFailed(cause error) error {
	_ = b.uart.close() // it is broken
	if b.uart.reopenAt = b.Now() + reopenEvery; b.Now() < b.uart.reopenUntil {
		return nil
	}
	return fmt.Errorf("the port was lost: %w", cause)
}

func (b *bench) readUART() error {
	u, began := &b.uart, b.Now()
	previous := u.readAt
	if u.readAt = began; u.port == nil {
		if began < u.reopenAt {
			return nil
		}
		fresh, err := b.hw.openPort()
		if err != nil {
			return b.portFailed(err)
		}
		u.port = fresh
	}
	n, err := u.port.ReadWaiting(u.buffer[:])
	if err != nil {
		return b.portFailed(err)
	}
	if n == 0 {
		return nil
	}
	start := harness.Span{Earliest: previous - b.facts.Latency - b.facts.ByteTime(n), Latest: b.Now()}
	for _, value := range u.buffer[:n] {
		b.witness.read = append(b.witness.read, harness.Byte{Value: value, Start: start})
	}
	if t := b.talk.sending; t != nil && len(t.echo) < len(t.data)+len(u.buffer) {
		t.echo = append(t.echo, u.buffer[:n]...)
	}
	return nil
}

func (b *bench) awaitPort() error {
	return b.wait(0, func() bool { return b.uart.port != nil })
}

func (b *bench) deviceFileResets() bool { return b.device.ResetCommand != nil || b.device.ResetDTR }

func (b *bench) reset() error {
	if err := b.awaitPort(); err != nil {
		return err
	}
	restart := b.pulseResetPins
	if b.deviceFileResets() {
		restart = b.resetAsDeviceFileSays
	}
	b.uart.reopenUntil = harness.Never
	err := restart()
	if b.uart.reopenUntil = b.Now() + b.device.Boot + reopenLimit; err != nil {
		return err
	}
	return b.awaitPort()
}

func (b *bench) resetAsDeviceFileSays() error {
	if err := b.uart.port.ResetDevice(); err != nil {
		return err
	}
	b.lookDue = b.Now()
	return b.discardUntil(b.Now() + b.uart.lag)
}

func (b *bench) pulseResetPins() (err error) {
	length := resetPulse
	if b.hw.powerOff != nil {
		length = powerCut
	}
	for _, pin := range []*output{b.hw.reset, b.hw.powerOff} {
		defer func() { err = errors.Join(err, pin.set(false)) }()
		if err := pin.set(true); err != nil {
			return err
		}
	}
	return b.discardUntil(b.Now() + max(length, 2*b.facts.Latency))
}

// discardUntil drops all that comes up to then: a byte that a reset cuts short is not the device's doing.
func (b *bench) discardUntil(at time.Duration) error {
	err := b.waitUntil(at)
	b.arrivals, b.witness, b.talk.inStep = nil, witness{}, false
	return err
}
