package certify

import (
	"context"
	"fmt"
	"strings"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/pi"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reports"
)

// BenchVariable is the environment variable that names a bench file.
const BenchVariable = "WIRECERT_BENCH"

// OnAPort reports whether the device is on one of this host's serial ports, as one on a Pi bench is.
func (s *Subject) OnAPort() bool {
	return s.Device.Link.Port != "" && !strings.HasPrefix(s.Device.Link.Port, "tcp://")
}

// UseBench puts the subject on the Raspberry Pi bench that a file describes.
func (s *Subject) UseBench(path string) error {
	file, err := pi.LoadFile(path)
	if err != nil {
		return err
	}
	if !s.OnAPort() {
		return fmt.Errorf(`%s is not wired to a Pi: write port = "/dev/ttyAMA0" under [link], or leave the bench file out`, s.Path)
	}
	var calibration []verdict.Measurement
	s.bench = bench{
		kind: "pi",
		open: func(ctx context.Context, _ uint64) (opened *harness.Bench, err error) {
			opened, calibration, err = pi.Open(ctx, file, s.Device, s.plan.Shared)
			return opened, err
		},
		describe: func(results *reports.Results) {
			results.Bench.Calibration = append(calibration, results.Bench.Calibration...)
		},
	}
	return nil
}
