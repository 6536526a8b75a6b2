package serial

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	bugst "go.bug.st/serial"
)

// portConn is a serial port or the device's end of a pty.
type portConn struct {
	port bugst.Port
	lock io.Closer
	// blocked is the result of a write that outlasted its limit and may still be in the kernel.
	blocked chan writeResult
}

type writeResult struct {
	n   int
	err error
}

func isPty(path string) bool {
	resolved, _ := filepath.EvalSymlinks(path)
	return strings.HasPrefix(resolved, "/dev/pts/") || strings.HasPrefix(resolved, "/dev/ttys")
}

func openPort(path string, baud int) (conn, error) {
	if baud <= 0 {
		return nil, fmt.Errorf("%d is not a baud rate", baud)
	}
	lock, err := lockPort(path)
	if err != nil {
		return nil, err
	}
	port, err := bugst.Open(path, &bugst.Mode{BaudRate: baud})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot open %s at %d baud: %w", path, baud, err), lock.Close())
	}
	tidyUpAfterLibrary(port, isPty(path))
	return &portConn{port: port, lock: lock}, nil
}

func (c *portConn) read(p []byte, wait time.Duration) (int, error) {
	if err := c.port.SetReadTimeout(wait); err != nil {
		return 0, err
	}
	return c.port.Read(p)
}

// write makes up for the library, whose Write has no timeout and does not retry.
func (c *portConn) write(ctx context.Context, p []byte, limit time.Duration) error {
	for len(p) > 0 {
		earlier := c.blocked != nil
		if !earlier {
			c.blocked = make(chan writeResult, 1)
			go func(data []byte, result chan<- writeResult) {
				n, err := c.port.Write(data)
				result <- writeResult{n, err}
			}(bytes.Clone(p), c.blocked)
		}
		n, err := c.awaitWrite(ctx, &limit)
		if err != nil && !errors.Is(err, syscall.EINTR) {
			return err
		}
		if !earlier {
			p = p[n:]
		}
	}
	return nil
}

// awaitWrite waits for the write that is under way, and takes the time from left.
func (c *portConn) awaitWrite(ctx context.Context, left *time.Duration) (int, error) {
	for ; *left > 0; *left -= writeTurn {
		select {
		case done := <-c.blocked:
			c.blocked = nil
			return done.n, done.err
		case <-time.After(writeTurn):
		}
		if err := ctx.Err(); err != nil {
			return 0, err
		}
	}
	return 0, os.ErrDeadlineExceeded
}

// Close leaves the descriptor open under a blocked write, which could otherwise land in whatever
// file reused its number.
func (c *portConn) Close() error {
	if c.blocked != nil {
		_ = c.port.ResetOutputBuffer() // usually releases the write
		select {
		case <-c.blocked:
		case <-time.After(time.Second):
			return c.lock.Close()
		}
	}
	return errors.Join(c.port.Close(), c.lock.Close())
}
