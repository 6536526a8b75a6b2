// Package firmware is the bench for an AVR binary: the simulated bench, with the binary running in
// simavr as its device. simavr is under the GPL and in C, so it runs in a helper process, which is
// built from the source in this package on first use.
package firmware

import (
	"context"
	"errors"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/internal/chip"
	"github.com/wirecert/wirecert/harness/sim"
)

// Open powers up a chip with the image in it. shared puts it on one wire with the rig; otherwise
// each direction has its own. A reset of the bench starts a new chip from the image, EEPROM included.
func (i *Image) Open(ctx context.Context, baud int, shared bool, seed uint64) (*harness.Bench, error) {
	helper, discard, err := findHelper(ctx)
	if err != nil {
		return nil, err
	}
	var latest *emulator
	board := harness.Board{Boot: func(boot harness.Boot) harness.Machine {
		latest = startEmulator(helper, i, boot.Seed)
		return chip.Socket{Chip: latest}
	}}
	bench := sim.Open(ctx, sim.Config{Device: board, Baud: baud, Shared: shared, Seed: seed})
	powerDown := bench.Close
	bench.Close = func() error { return errors.Join(powerDown(), discard()) }
	if latest.err != nil {
		return nil, errors.Join(latest.err, bench.Close())
	}
	return bench, nil
}
