package serial

import (
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// childAttributes has the kernel end the child even if the rig is killed outright.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

// hostClockError is the kernel's own bound on how wrong the time of day is.
func hostClockError() time.Duration {
	var status unix.Timex
	if state, err := unix.Adjtimex(&status); err != nil || state == unix.TIME_ERROR {
		return unsynchronised
	}
	return time.Duration(status.Maxerror) * time.Microsecond
}
