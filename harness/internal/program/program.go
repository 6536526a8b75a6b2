// Package program starts, watches and stops the programs that a device file names: one that is the
// device, and one that resets it.
package program

import (
	"cmp"
	"context"
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/internal/hostclock"
)

const (
	exitLimit  = time.Second      // for a program that has been told to end
	resetLimit = 30 * time.Second // for a reset command
	signalLag  = 250 * time.Millisecond
)

// A Process is a running program. What it starts ends with it.
type Process struct {
	cmd      *exec.Cmd
	output   tail
	exited   chan struct{}
	guard    guard
	stopping sync.Once
}

// Fill returns command with value in place of a placeholder such as "{port}".
func Fill(command []string, placeholder, value string) []string {
	var words []string
	for _, word := range command {
		words = append(words, strings.ReplaceAll(word, placeholder, value))
	}
	return words
}

// Start runs a program in dir. The caller must stop it, even if it has died.
func Start(dir string, words []string) (*Process, error) {
	p := &Process{cmd: exec.Command(words[0], words[1:]...), exited: make(chan struct{})}
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = dir, &p.output, &p.output
	p.cmd.SysProcAttr, p.cmd.WaitDelay = childAttributes(), 100*time.Millisecond
	p.guard = startGuard()
	if err := p.cmd.Start(); err != nil {
		p.guard.dismiss()
		return nil, fmt.Errorf("cannot start %s in %s: %w", words[0], dir, err)
	}
	p.guard.watch(p.cmd.Process.Pid)
	go func() {
		_ = p.cmd.Wait() // ending reads the status from ProcessState
		close(p.exited)
	}()
	return p, nil
}

// Died is nil while the program runs, and then a [harness.DeviceDied] with its last words.
func (p *Process) Died() error {
	select {
	case <-p.exited:
		return &harness.DeviceDied{Cause: "the program ended with " + p.ending()}
	default:
		return nil
	}
}

// Wait reports whether the program has ended within limit, and before ctx has.
func (p *Process) Wait(ctx context.Context, limit time.Duration) bool {
	select {
	case <-p.exited:
		return true
	case <-ctx.Done():
	case <-time.After(limit):
	}
	return false
}

// Blame returns a death, unless ctx ends within a moment. Whatever ends a whole job, such as a CI
// runner, signals the program and the rig at once, and the rig may see the program go first.
func Blame(ctx context.Context, death error) error {
	return cmp.Or(hostclock.Pause(ctx, signalLag), death)
}

// ending says how a process that has exited did so.
func (p *Process) ending() string {
	if output := p.output.String(); output != "" {
		return fmt.Sprintf("%s, having printed %q", p.cmd.ProcessState, output)
	}
	return p.cmd.ProcessState.String()
}

// RunReset runs a device file's reset command in dir, to its end. Any error is the rig's trouble.
// What a successful one leaves running is left alone, since that may be the device.
func RunReset(ctx context.Context, dir string, words []string) error {
	child, err := Start(dir, words)
	if err != nil {
		return fmt.Errorf("reset: %w", err)
	}
	ended := child.Wait(ctx, resetLimit)
	if ended && child.cmd.ProcessState.Success() {
		child.guard.dismiss()
		return nil
	}
	child.Stop()
	if !ended {
		return cmp.Or(ctx.Err(), fmt.Errorf("the reset command did not end within %v", resetLimit))
	}
	return fmt.Errorf("the reset command ended with %s", child.ending())
}
