package network

import (
	"context"
	"sync"
	"time"

	"github.com/wirecert/wirecert/harness/internal/hostclock"
)

const (
	// beat is how often the clock looks whether the rig is running, and beatsPerLook how many
	// of those pass between looks at the device's program.
	beat         = 10 * time.Millisecond
	beatsPerLook = 5
)

// clock is real time. Its stalls are the rig's own, and those of the device's program.
type clock struct {
	opened time.Time

	mutex    sync.Mutex
	lastBeat time.Duration
	stalled  time.Duration
	starved  func() time.Duration
}

func newClock() *clock { return &clock{opened: time.Now()} }

func (c *clock) Now() time.Duration { return time.Since(c.opened) }

func (c *clock) UTC(at time.Duration) (time.Time, time.Duration) {
	return c.opened.Add(at).Round(0), hostclock.Error()
}

// Stalled includes a stall that has only just ended, of which watch does not know yet.
func (c *clock) Stalled() time.Duration {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.stalled + c.overdue()
}

func (c *clock) overdue() time.Duration {
	return max(0, c.Now()-c.lastBeat-beat-hostclock.Stall)
}

// follow names the function that tells how long the device has been starved since it was last asked.
func (c *clock) follow(starved func() time.Duration) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.starved = starved
}

func (c *clock) watch(ctx context.Context) {
	var own time.Duration // since the last look at the device
	for beats := 1; hostclock.Pause(ctx, beat) == nil; beats++ {
		c.mutex.Lock()
		late, starved := c.overdue(), c.starved
		c.stalled, c.lastBeat, own = c.stalled+late, c.Now(), own+late
		c.mutex.Unlock()
		if beats%beatsPerLook != 0 {
			continue
		}
		if starved != nil {
			more := starved() - own // most stalls hold up both
			c.mutex.Lock()
			c.stalled += max(0, more)
			c.mutex.Unlock()
		}
		own = 0
	}
}
