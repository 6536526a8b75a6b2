package hostclock

import (
	"time"

	"golang.org/x/sys/unix"
)

// Error is the kernel's own bound on how wrong the time of day is. It is many years for a clock
// that nothing is setting.
func Error() time.Duration {
	var status unix.Timex
	if state, err := unix.Adjtimex(&status); err != nil || state == unix.TIME_ERROR {
		return unsynchronised
	}
	return time.Duration(status.Maxerror) * time.Microsecond
}
