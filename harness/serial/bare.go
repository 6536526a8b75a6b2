package serial

import (
	"context"
	"time"

	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/internal/hostclock"
)

// A Port is a device's serial port alone, for a bench that does its own timing.
type Port struct {
	bench *bench
}

// OpenPort locks and opens the port that a device file names.
func OpenPort(ctx context.Context, device devicefile.Device) (*Port, error) {
	c, err := openPort(device.Link.Port, device.Link.Baud)
	if err != nil {
		return nil, err
	}
	return &Port{&bench{link: &link{ctx: ctx, conn: c}, device: device}}, nil
}

// ReadWaiting returns the bytes that have come, which may be none.
func (p *Port) ReadWaiting(data []byte) (int, error) { return p.bench.conn.read(data, 0) }

// Send returns once the kernel has taken data.
func (p *Port) Send(data []byte) error {
	return p.bench.conn.write(p.bench.ctx, data, timeToWrite(len(data), p.bench.device.Link.Baud))
}

// ResetDevice runs the device file's reset command or, if it has none, pulses DTR.
func (p *Port) ResetDevice() error {
	if p.bench.device.ResetCommand != nil {
		return p.bench.runResetCommand()
	}
	return p.bench.pulseDTR()
}

// Close gives the port up.
func (p *Port) Close() error { return p.bench.conn.Close() }

// ClockError is the kernel's own bound on how wrong the host's time of day is. It is many years
// for a clock that nothing is setting.
func ClockError() time.Duration { return hostclock.Error() }
