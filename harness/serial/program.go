package serial

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/wirecert/wirecert/harness/internal/program"
)

// programConn is a program on a pty of its own.
type programConn struct {
	deadlineConn
	process *program.Process
	// deviceEnd stays open here, or the rig's end would read as hung up until the program opened it.
	deviceEnd *os.File
}

func startProgram(dir string, command []string) (conn, error) {
	rigEnd, deviceEnd, err := openPty()
	if err != nil {
		return nil, fmt.Errorf("cannot make a pty: %w", err)
	}
	child, err := program.Start(dir, program.Fill(command, "{port}", deviceEnd.Name()))
	if err != nil {
		return nil, errors.Join(err, rigEnd.Close(), deviceEnd.Close())
	}
	return &programConn{deadlineConn{rigEnd}, child, deviceEnd}, nil
}

func (c *programConn) read(p []byte, wait time.Duration) (int, error) {
	if err := c.process.Died(); err != nil {
		return 0, err
	}
	return c.deadlineConn.read(p, wait)
}

func (c *programConn) write(ctx context.Context, p []byte, limit time.Duration) error {
	if err := c.deadlineConn.write(ctx, p, limit); err != nil {
		return cmp.Or(c.process.Died(), err)
	}
	return nil
}

func (c *programConn) Close() error {
	c.process.Stop()
	return errors.Join(c.deadlineConn.Close(), c.deviceEnd.Close())
}
