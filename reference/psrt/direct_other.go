//go:build !unix

package psrt

import "net"

// directWriter returns nil: only on Unix can a socket be written without the risk of waiting.
func directWriter(net.Conn) func([]byte) int { return nil }
