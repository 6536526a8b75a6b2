//go:build !linux

package tcplink

import (
	"io"
	"syscall"
	"time"
)

func limitSilence(syscall.RawConn, time.Duration) error { return nil }

func claimName(string) (claim io.Closer, taken bool) { return nil, false }
