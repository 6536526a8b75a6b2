package tcplink

import (
	"errors"
	"io"
	"net"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

func limitSilence(socket syscall.RawConn, limit time.Duration) error {
	return socket.Control(func(fd uintptr) {
		// A sandbox may lack the option, and the link works without it.
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(limit.Milliseconds()))
	})
}

// claimName binds an abstract socket, which unlike a lock file holds between users and leaves
// nothing behind. It is never read.
func claimName(name string) (claim io.Closer, taken bool) {
	socket, err := net.ListenPacket("unixgram", "@"+name)
	if err != nil {
		return nil, errors.Is(err, unix.EADDRINUSE)
	}
	return socket, false
}
