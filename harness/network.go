package harness

import (
	"context"
	"net"
)

// A Network reaches a device through sockets. It, and the Clock of a bench that has one, may be used
// from many goroutines. That clock also counts as a stall the time for which the host is seen to
// keep the device's program from running.
type Network struct {
	// Context ends when the run is interrupted or the bench is closed.
	Context context.Context
	// Seed is the run's, for cases that start before their turn.
	Seed uint64
	// Dial connects to a device that listens, over "tcp" or "udp". It is nil for one that calls.
	Dial func(ctx context.Context, transport string) (net.Conn, error)
	// Calls has the connections of a device that calls.
	Calls <-chan net.Conn
	// Died is a [DeviceDied] once a device that the rig started has ended, and nil until then. It is
	// Context's error if the two ended together.
	Died func() error
	// Private means that the rig started the device, so that no one else is using it.
	Private bool
}

// A Service is a built-in device that listens on an address, or connects to it, and runs until ctx
// ends or it gives up. It calls ready with the address once it is up.
type Service func(ctx context.Context, address string, ready func(address string)) error
