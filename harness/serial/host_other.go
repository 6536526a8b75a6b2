//go:build unix && !linux

package serial

import (
	"syscall"
	"time"
)

func childAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

func hostClockError() time.Duration { return unsynchronised }
