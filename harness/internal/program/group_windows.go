package program

import (
	"context"
	"syscall"
)

func childAttributes() *syscall.SysProcAttr { return nil }

// Stop ends the program.
func (p *Process) Stop() {
	p.stopping.Do(func() {
		_ = p.cmd.Process.Kill() // it may be gone already
		p.Wait(context.Background(), exitLimit)
	})
}

// A guard does nothing here: a program outlives a rig that is killed outright.
type guard struct{}

func startGuard() guard { return guard{} }
func (guard) watch(int) {}
func (guard) dismiss()  {}
