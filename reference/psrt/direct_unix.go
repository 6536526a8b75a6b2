//go:build unix

package psrt

import (
	"net"
	"syscall"
)

// directWriter returns a function that writes what the kernel takes at once, and says how much that
// was. It returns nil for anything but a bare TCP socket, since a wrapper must see every byte.
func directWriter(conn net.Conn) func([]byte) int {
	tcp, bare := conn.(*net.TCPConn)
	if !bare {
		return nil
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return nil
	}
	var pending []byte
	var written int
	attempt := func(fd uintptr) { written, _ = syscall.Write(int(fd), pending) }
	return func(b []byte) int {
		pending, written = b, 0
		_ = raw.Control(attempt) // an error comes again when the rest is written in the usual way
		pending = nil
		return max(written, 0)
	}
}
