package certify

import (
	"context"
	"slices"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/firmware"
	"github.com/wirecert/wirecert/harness/network"
	"github.com/wirecert/wirecert/harness/serial"
	"github.com/wirecert/wirecert/harness/sim"
	"github.com/wirecert/wirecert/reports"
)

// A bench is one way to put a subject under test.
type bench struct {
	kind string
	open func(ctx context.Context, seed uint64) (*harness.Bench, error)
	// describe, if set, adds what only this kind of bench knows to the results of a run.
	describe func(*reports.Results)
}

// BenchKind names the bench that the subject runs on.
func (s *Subject) BenchKind() string { return s.bench.kind }

func (s *Subject) simulatedBench() bench {
	return bench{kind: "simulated", open: func(ctx context.Context, seed uint64) (*harness.Bench, error) {
		return sim.Open(ctx, sim.Config{Device: s.Board, Baud: s.Device.Link.Baud, Shared: s.plan.Shared, Seed: seed}), nil
	}}
}

// firmwareBench reads the firmware now, so that a wrong file is refused with the device file.
func (s *Subject) firmwareBench(file *devicefile.File) bench {
	if file.Err() != nil { // it would be held against the wrong chip
		return bench{}
	}
	image, err := firmware.Load(*s.Device.Link.Firmware)
	if err != nil {
		file.Section("link").Problem("firmware", "%v", err)
	}
	return bench{
		kind: "firmware",
		open: func(ctx context.Context, seed uint64) (*harness.Bench, error) {
			return image.Open(ctx, s.Device.Link.Baud, s.plan.Shared, seed)
		},
		describe: func(results *reports.Results) { results.Device.FirmwareSHA256 = image.SHA256() },
	}
}

func (s *Subject) serialBench() bench {
	return bench{kind: "serial", open: func(ctx context.Context, _ uint64) (*harness.Bench, error) {
		return serial.Open(ctx, s.Device, s.plan.Shared)
	}}
}

// Calls reports whether the subject is a network device that connects, and does not listen.
func (s *Subject) Calls() bool { return slices.Contains(s.Protocol.CallingRoles, s.Role) }

func (s *Subject) networkBench() bench {
	return bench{kind: "network", open: func(ctx context.Context, seed uint64) (*harness.Bench, error) {
		return network.Open(ctx, network.Config{Device: s.Device, BuiltIn: s.Board.Service, DeviceCalls: s.Calls(), Seed: seed})
	}}
}
