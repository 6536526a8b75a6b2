package serial

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"

	"github.com/wirecert/wirecert/harness"
)

const (
	outputLimit = 400 // bytes kept from the end of what a program prints
	exitLimit   = time.Second
)

// process is a child, in a process group of its own so that what it starts ends with it.
type process struct {
	cmd    *exec.Cmd
	output tail
	exited chan struct{}
}

func startProcess(dir string, words []string) (*process, error) {
	p := &process{cmd: exec.Command(words[0], words[1:]...), exited: make(chan struct{})}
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

func (p *process) waitFor(ctx context.Context, limit time.Duration) bool {
	select {
	case <-p.exited:
		return true
	case <-ctx.Done():
	case <-time.After(limit):
	}
	return false
}

// ending says how a process that has exited did so.
func (p *process) ending() string {
	if output := p.output.String(); output != "" {
		return fmt.Sprintf("%s, having printed %q", p.cmd.ProcessState, output)
	}
	return p.cmd.ProcessState.String()
}

// tail keeps the end of what is written to it.
type tail struct {
	mutex sync.Mutex
	kept  []byte
}

func (t *tail) Write(p []byte) (int, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.kept = append(t.kept, p[max(0, len(p)-outputLimit):]...)
	t.kept = t.kept[max(0, len(t.kept)-outputLimit):]
	return len(p), nil
}

func (t *tail) String() string {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return strings.TrimSpace(string(t.kept))
}

// programConn is a program on a pty of its own.
type programConn struct {
	deadlineConn
	process *process
	// deviceEnd stays open here, or the rig's end would read as hung up until the program opened it.
	deviceEnd *os.File
}

func startProgram(dir string, command []string) (conn, error) {
	rigEnd, deviceEnd, err := openPty()
	if err != nil {
		return nil, fmt.Errorf("cannot make a pty: %w", err)
	}
	var words []string
	for _, word := range command {
		words = append(words, strings.ReplaceAll(word, "{port}", deviceEnd.Name()))
	}
	child, err := startProcess(dir, words)
	if err != nil {
		return nil, errors.Join(err, rigEnd.Close(), deviceEnd.Close())
	}
	return &programConn{deadlineConn{rigEnd}, child, deviceEnd}, nil
}

func (c *programConn) read(p []byte, wait time.Duration) (int, error) {
	select {
	case <-c.process.exited:
		return 0, &harness.DeviceDied{Cause: "the program ended with " + c.process.ending()}
	default:
		return c.deadlineConn.read(p, wait)
	}
}

func (c *programConn) Close() error {
	c.process.stop()
	return errors.Join(c.deadlineConn.Close(), c.deviceEnd.Close())
}
