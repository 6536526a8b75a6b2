//go:build !linux

package hostclock

import "time"

// Error is many years: only Linux says how wrong its time of day may be.
func Error() time.Duration { return unsynchronised }
