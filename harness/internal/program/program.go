// Package program starts, watches and stops the programs that a device file names: one that is the
// device, and one that resets it.
package program

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness"
)

const (
	exitLimit  = time.Second      // for a program that has been told to end
	resetLimit = 30 * time.Second // for a reset command
)

// A Process is a running program. What it starts ends with it.
type Process struct {
	cmd    *exec.Cmd
	output tail
	exited chan struct{}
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
	if err := p.cmd.Start(); err != nil {
		return nil, fmt.Errorf("cannot start %s in %s: %w", words[0], dir, err)
	}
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

// ending says how a process that has exited did so.
func (p *Process) ending() string {
	if output := p.output.String(); output != "" {
		return fmt.Sprintf("%s, having printed %q", p.cmd.ProcessState, output)
	}
	return p.cmd.ProcessState.String()
}

// RunReset runs a device file's reset command in dir, to its end. Any error is the rig's trouble.
func RunReset(ctx context.Context, dir string, words []string) error {
	child, err := Start(dir, words)
	if err != nil {
		return fmt.Errorf("reset: %w", err)
	}
	if !child.Wait(ctx, resetLimit) {
		child.Stop()
		return errors.Join(ctx.Err(), fmt.Errorf("the reset command did not end within %v", resetLimit))
	}
	if !child.cmd.ProcessState.Success() {
		return fmt.Errorf("the reset command ended with %s", child.ending())
	}
	return nil
}
