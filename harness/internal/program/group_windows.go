package program

import (
	"context"
	"syscall"
)

func childAttributes() *syscall.SysProcAttr { return nil }

// Stop ends the program.
func (p *Process) Stop() {
	_ = p.cmd.Process.Kill() // it may be gone already
	p.Wait(context.Background(), exitLimit)
}
