package wbtv

import (
	"math"
	"time"
)

const unknownFraction = 1 << 16

// clock keeps the time of day on top of the caller's monotonic time.
type clock struct {
	drift float64 // the most that the caller's time gains or loses, in seconds a second

	isSet bool
	setAt time.Duration
	base  Stamp
	error float64 // at setAt, in seconds

	leapScheduled bool
	leapAt        time.Duration
}

func (c *clock) set(at time.Duration, s Stamp, maxError float64) {
	c.isSet, c.setAt, c.base, c.error = true, at, s, maxError
}

func (c *clock) errorAt(now time.Duration) float64 {
	if !c.isSet {
		return math.Inf(1)
	}
	return c.error + c.drift*(now-c.setAt).Abs().Seconds()
}

// read returns the time at now, with extra added to its error.
func (c *clock) read(now, extra time.Duration) Stamp {
	maxError := c.errorAt(now) + extra.Seconds()
	if !c.isSet {
		return Stamp{Seconds: int64(now / time.Second), Fraction: unknownFraction}.WithMaxError(maxError)
	}
	elapsed := now - c.setAt
	if c.leapScheduled && c.setAt < c.leapAt && c.leapAt <= now {
		elapsed -= time.Second // Unix time does not count the leap second
	}
	return c.base.Add(elapsed).WithMaxError(maxError)
}

// unambiguousFrom returns the first moment from now that is further than margin from a leap second.
func (c *clock) unambiguousFrom(now, margin time.Duration) time.Duration {
	if end := c.leapAt + time.Second + margin; c.leapScheduled && c.leapAt-margin <= now && now < end {
		return end
	}
	return now
}

func (c *clock) scheduleLeap(at time.Duration) {
	if c.leapScheduled && c.isSet && c.setAt < c.leapAt && c.leapAt+time.Second <= at {
		c.base.Seconds-- // keep the step of the leap second that this one follows
	}
	c.leapScheduled, c.leapAt = true, at
}
