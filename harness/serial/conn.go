package serial

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness/internal/tcplink"
)

const (
	writeLimit = 5 * time.Second // beyond the time on the wire
	// writeTurn is one wait of a blocked write. Its limit is counted in turns, so that a stall of the
	// host, however long, uses up only one.
	writeTurn = 100 * time.Millisecond
)

// timeToWrite is how long the other end has to take size bytes.
func timeToWrite(size, baud int) time.Duration {
	return writeLimit + time.Duration(size)*10*time.Second/time.Duration(baud)
}

// conn is a byte stream on which nothing blocks for long.
type conn interface {
	// read returns no bytes and no error if none came within wait.
	read(p []byte, wait time.Duration) (int, error)
	// write returns os.ErrDeadlineExceeded if the other end has not taken p within limit.
	write(ctx context.Context, p []byte, limit time.Duration) error
	Close() error
}

// deadlineConn is a socket, or the rig's end of a pty.
type deadlineConn struct {
	stream
}

type stream interface {
	io.ReadWriteCloser
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
}

func (c deadlineConn) read(p []byte, wait time.Duration) (int, error) {
	if err := c.SetReadDeadline(time.Now().Add(wait)); err != nil {
		return 0, err
	}
	n, err := c.Read(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return n, nil
	}
	return n, err
}

func (c deadlineConn) write(ctx context.Context, p []byte, limit time.Duration) error {
	for ; limit > 0; limit -= writeTurn {
		if err := c.SetWriteDeadline(time.Now().Add(writeTurn)); err != nil {
			return err
		}
		n, err := c.Write(p)
		if p = p[n:]; !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return os.ErrDeadlineExceeded
}

// connect opens a serial port, a pty or "tcp://host:port".
func connect(ctx context.Context, port string, baud int, latency time.Duration) (conn, error) {
	address, isTCP := strings.CutPrefix(port, "tcp://")
	if !isTCP {
		return openPort(port, baud)
	}
	socket, err := tcplink.Dialer(latency).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot connect to %s: %w", port, err)
	}
	return deadlineConn{socket}, nil
}

// usualLatency is how long a byte can take between the wire and this process on a healthy host.
func usualLatency(port string, baud int) time.Duration {
	// A UART's FIFO holds bytes back for up to 16 byte times, and an FTDI adapter for 16 ms.
	uart := 16*time.Millisecond + 160*time.Second/time.Duration(baud)
	const scheduling, network = 10 * time.Millisecond, 25 * time.Millisecond
	switch {
	case port == "" || isPty(port):
		return scheduling
	case strings.HasPrefix(port, "tcp://"):
		return scheduling + uart + network
	}
	return scheduling + uart
}
