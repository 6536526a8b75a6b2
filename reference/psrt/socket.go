package psrt

import (
	"errors"
	"fmt"
	"net"
	"os"
	"time"
)

// longAgo is a deadline that ends any read or write at once.
var longAgo = time.Unix(1, 0)

func writeWithin(conn net.Conn, b []byte, timeout time.Duration) error {
	if err := conn.SetWriteDeadline(time.Now().Add(timeout)); err != nil {
		return err
	}
	_, err := conn.Write(b)
	return err
}

func isTimeout(err error) bool { return errors.Is(err, os.ErrDeadlineExceeded) }

// socketError sorts the failure of a read or write under one of the package's errors.
func socketError(doing string, err error) error {
	switch {
	case errors.Is(err, ErrProtocol), errors.Is(err, ErrTooLarge):
		return fmt.Errorf("%w (%s)", err, doing)
	case isTimeout(err):
		return fmt.Errorf("%w %s", ErrTimeout, doing)
	}
	return fmt.Errorf("%w %s: %w", ErrDisconnected, doing, err)
}

// err is nil for StatusOK.
func (s Status) err() error {
	switch s {
	case StatusOK:
		return nil
	case StatusDenied:
		return ErrDenied
	case StatusError:
		return ErrRefused
	}
	return fmt.Errorf("%w: the server answered 0x%02X", ErrProtocol, byte(s))
}
