package serial

import (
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
	keepFromChildren(port)
	return &portConn{port: port, lock: lock}, nil
}

func (c *portConn) read(p []byte, wait time.Duration) (int, error) {
	if err := c.port.SetReadTimeout(wait); err != nil {
		return 0, err
	}
	return c.port.Read(p)
}

// write makes up for the library, whose Write has no timeout and does not retry.
func (c *portConn) write(p []byte, limit time.Duration) error {
	timeout := time.NewTimer(limit)
	defer timeout.Stop()
	for len(p) > 0 {
		result, earlier := c.blocked, c.blocked != nil
		if !earlier {
			result = make(chan writeResult, 1)
			go func(data []byte) {
				n, err := c.port.Write(data)
				result <- writeResult{n, err}
			}(append([]byte(nil), p...))
		}
		select {
		case <-timeout.C:
			c.blocked = result
			return os.ErrDeadlineExceeded
		case done := <-result:
			c.blocked = nil
			if done.err != nil && !errors.Is(done.err, syscall.EINTR) {
				return done.err
			}
			if !earlier {
				p = p[done.n:]
			}
		}
	}
	return nil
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
