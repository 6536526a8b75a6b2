package serial

import (
	"fmt"
	"time"

	"github.com/wirecert/wirecert/harness/internal/hostclock"
)

const (
	starvationLook = 100 * time.Millisecond
	// starvationLimit is how much one silence can be excused. A program that spins on a busy host would
	// otherwise stretch every wait, and the run with them.
	starvationLimit = 30 * time.Second
)

// starvationWatch counts the time for which a silent program is kept from running as a stall. It
// costs nothing while the program answers.
type starvationWatch struct {
	// starved says how long that has been since it was last asked. It is nil where no one can tell.
	starved func() time.Duration

	lastLook, lastStalled time.Duration
	watching              bool
	excused               time.Duration
}

// restart ends a silence.
func (w *starvationWatch) restart(now time.Duration) {
	*w = starvationWatch{starved: w.starved, lastLook: now}
}

func (w *starvationWatch) silent(clock *hostclock.Clock, now time.Duration) error {
	if w.starved == nil || now-w.lastLook < starvationLook {
		return nil
	}
	// The first answer covers the time before the silence too. Most stalls hold up rig and program both.
	if more := w.starved() - (clock.Stalled() - w.lastStalled); w.watching && more > 0 {
		clock.Excuse(more)
		w.excused += more
	}
	w.watching, w.lastLook, w.lastStalled = true, now, clock.Stalled()
	if w.excused > starvationLimit {
		w.restart(now)
		return fmt.Errorf("the program has sent nothing, but was kept from running for over %v: it has been stopped, or the host is too busy", starvationLimit)
	}
	return nil
}
