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
	"github.com/wirecert/wirecert/harness/internal/hostclock"
	"github.com/wirecert/wirecert/harness/internal/program"
)

const (
	grace       = 500 * time.Millisecond
	reopenLimit = 5 * time.Second // beyond the boot time, for a port that a reset took away
	dtrPulse    = 100 * time.Millisecond
)

type bench struct {
	*link
	device devicefile.Device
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
	b := &bench{device: device}
	b.link = &link{ctx: ctx, facts: out, Clock: hostclock.New(local && !out.HasUART), shared: shared, isTheWire: shared && config.Command != nil, open: b.open}
	if err := b.reconnect(); err != nil {
		return nil, err
	}
	out.Clock, out.Link, out.Close = b.Clock, b.link, b.disconnect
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
	return program.RunReset(b.ctx, b.device.Dir, b.device.ResetCommand)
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
	return errors.Join(hostclock.Pause(b.ctx, dtrPulse), port.port.SetDTR(true))
}
