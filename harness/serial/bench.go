// Package serial is the real-time bench: a device on a serial port, behind a TCP socket, or a
// program on a pty. It sees bytes, not edges, and says of each how early and how late it can
// have been on the wire.
package serial

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
)

const (
	grace       = 500 * time.Millisecond
	resetLimit  = 30 * time.Second // for a reset command
	reopenLimit = 5 * time.Second  // beyond the boot time, for a port that a reset took away
	dtrPulse    = 100 * time.Millisecond
	// unsynchronised stands for the error of a host clock that nothing is setting.
	unsynchronised = 100 * 365 * 24 * time.Hour
)

type bench struct {
	*link
	device      devicefile.Device
	sharesClock bool
}

// Open connects to the device, or starts it. shared says that rig and device are on one wire.
// Waits end with ctx's error once that is cancelled.
func Open(ctx context.Context, device devicefile.Device, shared bool) (*harness.Bench, error) {
	config := device.Link
	local := config.Command != nil || isPty(config.Port)
	out := &harness.Bench{
		Baud: config.Baud, HasUART: !local, JoinedLate: config.Command == nil,
		Latency: config.Latency, Grace: grace,
	}
	if config.UART != nil {
		out.HasUART = *config.UART
	}
	if out.Latency == 0 {
		out.Latency = usualLatency(config.Port, config.Baud)
	}
	b := &bench{device: device, sharesClock: local && !out.HasUART}
	b.link = &link{ctx: ctx, facts: out, opened: time.Now(), shared: shared, isTheWire: shared && config.Command != nil, open: b.open}
	if err := b.reconnect(); err != nil {
		return nil, err
	}
	out.Clock, out.Link, out.Close = b, b.link, b.disconnect
	switch {
	case config.Command != nil:
		out.Reset = b.reconnect
	case device.ResetCommand != nil:
		out.Reset = func() error { return b.resetBy(b.runResetCommand) }
	case device.ResetDTR:
		out.Reset = func() error { return b.resetBy(b.pulseDTR) }
	}
	return out, nil
}

func (b *bench) open() (conn, error) {
	if b.device.Link.Command != nil {
		return startProgram(b.device.Dir, b.device.Link.Command)
	}
	return connect(b.ctx, b.device.Link.Port, b.device.Link.Baud)
}

func (b *bench) resetBy(reset func() error) error {
	if err := reset(); err != nil {
		return err
	}
	b.reopenUntil = b.Now() + b.device.Boot + reopenLimit
	return b.discardInput()
}

func (b *bench) runResetCommand() error {
	child, err := startProcess(b.device.Dir, b.device.ResetCommand)
	if err != nil {
		return fmt.Errorf("reset: %w", err)
	}
	if !child.waitFor(b.ctx, resetLimit) {
		child.stop()
		return errors.Join(b.ctx.Err(), fmt.Errorf("the reset command did not end within %v", resetLimit))
	}
	if !child.cmd.ProcessState.Success() {
		return fmt.Errorf("the reset command ended with %s", child.ending())
	}
	return nil
}

// pulseDTR drops DTR and raises it again, which an Arduino takes as a reset.
func (b *bench) pulseDTR() error {
	port, ok := b.conn.(*portConn)
	if !ok {
		return errors.New("cannot reset through DTR: the port is not open")
	}
	if err := port.port.SetDTR(false); err != nil {
		return fmt.Errorf("cannot reset through DTR, which %s may not have: %w", b.device.Link.Port, err)
	}
	return errors.Join(pause(b.ctx, dtrPulse), port.port.SetDTR(true))
}

func (b *bench) UTC(at time.Duration) (time.Time, time.Duration) {
	now := time.Now()
	utc := now.Add(at - now.Sub(b.opened)).Round(0)
	if b.sharesClock {
		return utc, 0
	}
	return utc, hostClockError()
}
