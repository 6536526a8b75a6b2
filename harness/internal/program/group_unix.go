//go:build unix

package program

import (
	"context"

	"golang.org/x/sys/unix"
)

// Stop ends the program and all that it started.
func (p *Process) Stop() {
	for _, signal := range []unix.Signal{unix.SIGTERM, unix.SIGKILL} {
		_ = unix.Kill(-p.cmd.Process.Pid, signal) // the group may be gone already
		p.Wait(context.Background(), exitLimit)
	}
}
