//go:build unix

package program

import (
	"context"
	"fmt"
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"
)

// Stop ends the program and all that it started, except what has left its process group.
func (p *Process) Stop() {
	p.stopping.Do(func() {
		for _, signal := range []unix.Signal{unix.SIGTERM, unix.SIGKILL} {
			_ = unix.Kill(-p.cmd.Process.Pid, signal) // the group may be gone already
			p.Wait(context.Background(), exitLimit)
		}
		p.guard.dismiss()
	})
}

// guardScript takes the number of a process group, and kills that when its input ends.
const guardScript = `trap '' HUP INT TERM; read group || exit; read _; kill -s KILL -- "-$group"`

// A guard ends a program's group if the rig is killed outright. It is a shell that waits on a pipe,
// whose other end only the rig holds.
type guard struct {
	shell *exec.Cmd
	watch func(group int)
}

// startGuard gives a guard that does nothing on a host with no shell.
func startGuard() guard {
	shell := exec.Command("/bin/sh", "-c", guardScript, "wirecert-guard")
	// In a group of its own, it outlives a kill of the rig's.
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	pipe, err := shell.StdinPipe()
	if err != nil || shell.Start() != nil {
		return guard{watch: func(int) {}}
	}
	return guard{shell, func(group int) { _, _ = fmt.Fprintln(pipe, group) }}
}

func (g guard) dismiss() {
	if g.shell != nil {
		_, _ = g.shell.Process.Kill(), g.shell.Wait() // they say only that it was killed
	}
}
