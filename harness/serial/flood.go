package serial

import (
	"fmt"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
)

const (
	// floodSize is how far a device may get ahead of its rate.
	floodSize = 1 << 20
	// leastRate, in bytes a second, allows for a USB link, whose baud rate is only nominal.
	leastRate = 50_000
)

// floodWatch notices a device that sends far more than any wire at its baud rate could carry, as it
// can on a pty or a socket. The rig would fall behind, and take that for stalls of the host.
type floodWatch struct {
	// owed is how many bytes the rig has called for, and ahead how many have come beyond those and the rate.
	owed                  int
	ahead                 float64
	lastSeen, lastStalled time.Duration
}

// forgive is for a device that has been reset.
func (f *floodWatch) forgive() { f.ahead = min(f.ahead, 0) }

// sent makes room for the device's answer, and for an echo.
func (f *floodWatch) sent(count int) { f.owed += 2 * count }

// heard lets a device fall behind its rate only in a stall of the host, after which its backlog comes
// all at once.
func (f *floodWatch) heard(data []byte, now, stalled time.Duration, baud int) error {
	rate := max(leastRate, 2*float64(baud)/10)
	least := min(f.ahead, 0) - rate*(stalled-f.lastStalled).Seconds()
	calledFor := min(f.owed, len(data))
	f.ahead = max(least, f.ahead-rate*(now-f.lastSeen).Seconds()) + float64(len(data)-calledFor)
	f.owed, f.lastSeen, f.lastStalled = f.owed-calledFor, now, stalled
	if f.ahead <= floodSize || len(data) == 0 {
		return nil
	}
	f.ahead = 2 * floodSize // or one of its repeats could pass for the answer of a device that is well again
	const shown = 32
	return &harness.DeviceDied{Cause: fmt.Sprintf("it floods the link with noise or repeats, such as %s: over 1 MB more than %d baud could carry",
		trace.Quote(data[:min(len(data), shown)]), baud)}
}
