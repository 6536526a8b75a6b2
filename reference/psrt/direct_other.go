//go:build !linux

package psrt

import "net"

// direct has a faster way to use a socket on Linux only.
func direct(conn net.Conn) net.Conn { return conn }
