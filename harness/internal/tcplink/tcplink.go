// Package tcplink keeps the troubles of a TCP link from being taken for the device's: a second run
// on the same address, and a network that goes silent.
package tcplink

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"syscall"
	"time"
)

const (
	dialLimit = 5 * time.Second
	// AckLimit is how long the other host has to acknowledge data. It is less than any suite gives a
	// device before it takes it for dead.
	AckLimit = 4 * time.Second
)

// Dialer makes connections that fail, on Linux, once the other host has acknowledged nothing for
// AckLimit and twice the latency. A pulled cable would otherwise look like a device that hangs.
func Dialer(latency time.Duration) *net.Dialer {
	limit := AckLimit + 2*latency
	return &net.Dialer{
		Timeout: dialLimit,
		// Probes give it something to acknowledge while the rig only listens.
		KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: time.Second, Interval: time.Second, Count: int(limit / time.Second)},
		Control:         func(_, _ string, socket syscall.RawConn) error { return limitSilence(socket, limit) },
	}
}

// Claim keeps other runs on this host off "host:port", under any of its names, until release is
// called or the process ends. It does so on Linux only.
func Claim(ctx context.Context, address string) (release func(), err error) {
	var held []io.Closer
	release = func() {
		for _, claim := range held {
			_ = claim.Close() // nothing was written to it
		}
	}
	for endpoint := range resolve(ctx, address) {
		claim, taken := claimName("wirecert/tcp/" + endpoint.String())
		if taken {
			release()
			return nil, fmt.Errorf("%s is in use by another run of wirecert", address)
		}
		if claim != nil {
			held = append(held, claim)
		}
	}
	return release, nil
}

// resolve finds nothing for a wrong address, which connecting then explains.
func resolve(ctx context.Context, address string) map[netip.AddrPort]bool {
	ctx, cancel := context.WithTimeout(ctx, dialLimit)
	defer cancel()
	host, service, _ := net.SplitHostPort(address)
	port, _ := net.DefaultResolver.LookupPort(ctx, "tcp", service)
	hosts, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	endpoints := map[netip.AddrPort]bool{}
	for _, ip := range hosts {
		endpoints[netip.AddrPortFrom(ip.Unmap(), uint16(port))] = true
	}
	return endpoints
}
