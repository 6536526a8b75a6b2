// Package hostclock is the clock of a bench that runs in real time, and its watch for stalls of the
// host.
package hostclock

import (
	"context"
	"time"
)

const (
	// Poll is how long a bench waits in one read. It must look that often for stalls to show.
	Poll = time.Millisecond
	// Stall is how much longer than Poll a look may take before the host has stalled.
	Stall = 15 * time.Millisecond
	// unsynchronised stands for the error of a host clock that nothing is setting.
	unsynchronised = 100 * 365 * 24 * time.Hour
)

// A Clock is a [harness.Clock] for one goroutine.
type Clock struct {
	opened     time.Time
	sharedTime bool
	lastLook   time.Duration
	stalled    time.Duration
}

// New starts a clock at 0. sharedTime says that the device reads this host's time of day.
func New(sharedTime bool) *Clock { return &Clock{opened: time.Now(), sharedTime: sharedTime} }

// Now is the time since [New].
func (c *Clock) Now() time.Duration { return time.Since(c.opened) }

// Stalled is the total time by which looks have come late.
func (c *Clock) Stalled() time.Duration { return c.stalled }

// UTC is the time of day at a bench time, and how far the device's may be from it.
func (c *Clock) UTC(at time.Duration) (time.Time, time.Duration) {
	now := time.Now()
	utc := now.Add(at - now.Sub(c.opened)).Round(0)
	if c.sharedTime {
		return utc, 0
	}
	return utc, Error()
}

// Looked notes that the bench has just looked for input, and returns the time. A long gap since the
// look before is a stall.
func (c *Clock) Looked() time.Duration {
	now := c.Now()
	if late := now - c.lastLook - Poll; late > Stall {
		c.stalled += late
	}
	c.lastLook = now
	return now
}

// Resume ends a gap that the bench chose, such as a reset, so that it is not taken for a stall.
func (c *Clock) Resume() { c.lastLook = c.Now() }

// Excuse counts time for which the bench could not hear the device as a stall.
func (c *Clock) Excuse(d time.Duration) { c.stalled += d }

// Pause waits, unless ctx ends first.
func Pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
