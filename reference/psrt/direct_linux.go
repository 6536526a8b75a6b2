package psrt

import (
	"net"
	"syscall"
	"unsafe"
)

// directConn makes the system calls that cannot block without telling the scheduler. Told, it wakes
// its monitor thread and may hand the work to another, which for a server that is idle between
// messages costs a fifth of its time. One goroutine may read while one writes.
type directConn struct {
	net.Conn
	raw     syscall.RawConn
	in, out transfer
	streak  int // reads since the last that had to wait

	// Made once, so that a call allocates nothing.
	read  func(fd uintptr) (finished bool)
	write func(fd uintptr)
}

// longestStreak is when reads go back to the usual way. A goroutine that never waits needs the
// monitor thread awake, to preempt it.
const longestStreak = 8

type transfer struct {
	bytes []byte
	done  int
	errno syscall.Errno
}

func (t *transfer) call(trap, fd uintptr) {
	n, _, errno := syscall.RawSyscall(trap, fd, uintptr(unsafe.Pointer(unsafe.SliceData(t.bytes))), uintptr(len(t.bytes)))
	t.done, t.errno = max(int(n), 0), errno
}

// direct leaves all but a bare TCP socket as it is, since a wrapper must see every byte.
func direct(conn net.Conn) net.Conn {
	tcp, bare := conn.(*net.TCPConn)
	if !bare {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	c := &directConn{Conn: conn, raw: raw}
	c.write = func(fd uintptr) { c.out.call(syscall.SYS_WRITE, fd) }
	c.read = func(fd uintptr) bool {
		if c.in.call(syscall.SYS_READ, fd); c.in.errno == syscall.EAGAIN {
			c.streak = 0
			return false
		}
		return true
	}
	return c
}

func (c *directConn) Read(p []byte) (int, error) {
	if c.streak++; c.streak > longestStreak {
		c.streak = 0
		return c.Conn.Read(p)
	}
	c.in = transfer{bytes: p}
	err := c.raw.Read(c.read)
	c.in.bytes = nil
	switch {
	case err != nil:
		return 0, err
	case c.in.done == 0:
		return c.Conn.Read(p) // which finds the stream ended, and says so in the usual way
	}
	return c.in.done, nil
}

func (c *directConn) Write(p []byte) (int, error) {
	n := c.tryWrite(p)
	if n == len(p) {
		return n, nil
	}
	rest, err := c.Conn.Write(p[n:])
	return n + rest, err
}

// tryWrite leaves an error to come again when the rest is written.
func (c *directConn) tryWrite(p []byte) int {
	c.out = transfer{bytes: p}
	_ = c.raw.Control(c.write)
	c.out.bytes = nil
	return c.out.done
}
