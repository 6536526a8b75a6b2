// Package serial is the real-time bench: a device on a serial port, behind a TCP socket, or a
// program on a pty. It sees bytes, not edges, and says of each how early and how late it can
// have been on the wire.
package serial

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/internal/hostclock"
	"github.com/wirecert/wirecert/harness/internal/program"
	"github.com/wirecert/wirecert/harness/internal/tcplink"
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
	release, err := claim(ctx, config.Port)
	if err != nil {
		return nil, err
	}
	out.Clock, out.Link = b.Clock, b.link
	out.Close = func() error { defer release(); return b.disconnect() }
	if err := b.reconnect(); err != nil {
		return nil, errors.Join(err, out.Close())
	}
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

// claim is to a TCP link what its lock is to a serial port.
func claim(ctx context.Context, port string) (release func(), err error) {
	if address, isTCP := strings.CutPrefix(port, "tcp://"); isTCP {
		return tcplink.Claim(ctx, address)
	}
	return func() {}, nil
}

func (b *bench) open() (conn, error) {
	if b.device.Link.Command != nil {
		return startProgram(b.device.Dir, b.device.Link.Command)
	}
	return connect(b.ctx, b.device.Link.Port, b.device.Link.Baud, b.facts.Latency)
}

func (b *bench) resetBy(reset func() error) error {
	if err := reset(); err != nil {
		return err
	}
	b.bootedBy = b.Now() + b.device.Boot
	b.reopenUntil, b.heardSinceReset = b.bootedBy+reopenLimit, false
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
