// Package network is the bench for a device that talks through sockets: one at an address, a program
// that the rig starts, or a built-in one on loopback. It knows no protocol.
package network

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/internal/program"
	"github.com/wirecert/wirecert/harness/internal/tcplink"
)

const (
	grace = 500 * time.Millisecond
	// callLimit is how many of a device's connections may wait for the rig. More are closed.
	callLimit = 16
)

// Config says what to put on the bench.
type Config struct {
	Device devicefile.Device
	// BuiltIn is the device, if its link is the reference.
	BuiltIn harness.Service
	// DeviceCalls means that the rig listens, and the device connects.
	DeviceCalls bool
	Seed        uint64
}

// running is a device that the rig has started.
type running interface {
	Died() error
	Stop()
}

type bench struct {
	Config
	ctx     context.Context
	cancel  context.CancelFunc
	clock   *clock
	calls   chan net.Conn
	workers sync.WaitGroup

	mutex    sync.Mutex
	address  string
	listener net.Listener
	device   running
	death    error
}

// Open starts the device, if it is the rig's to start, and does not wait for it to come up.
func Open(ctx context.Context, config Config) (*harness.Bench, error) {
	b := &bench{Config: config, clock: newClock(), address: config.Device.Link.Address}
	b.ctx, b.cancel = context.WithCancel(ctx)
	private := b.address == ""
	out := &harness.Bench{
		Grace: grace, Clock: b.clock, Close: b.close,
		Network: &harness.Network{Context: b.ctx, Seed: config.Seed, Died: b.died, Private: private},
	}
	var err error
	if config.DeviceCalls {
		b.calls = make(chan net.Conn, callLimit)
		out.Network.Calls = b.calls
	} else {
		out.Network.Dial = b.dial
	}
	switch {
	case private:
		out.Reset, err = b.restart, b.restart()
	case config.DeviceCalls:
		err = b.listen(b.address)
	}
	if config.Device.ResetCommand != nil {
		out.Reset = b.runResetCommand
	}
	if err != nil {
		return nil, errors.Join(err, b.close())
	}
	b.workers.Go(func() { b.clock.watch(b.ctx) })
	return out, nil
}

func (b *bench) dial(ctx context.Context, transport string) (net.Conn, error) {
	b.mutex.Lock()
	address := b.address
	b.mutex.Unlock()
	dialer := new(net.Dialer)
	if transport == "tcp" {
		dialer = tcplink.Dialer(0)
	}
	return dialer.DialContext(ctx, transport, address)
}

func (b *bench) listen(address string) error {
	listener, err := new(net.ListenConfig).Listen(b.ctx, "tcp", address)
	if err != nil {
		return fmt.Errorf("cannot listen for the device (is another run, or a server, using the address?): %w", err)
	}
	b.listener, b.address = listener, listener.Addr().String()
	b.workers.Go(func() {
		for {
			conn, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			} else if err != nil { // out of descriptors, or the caller gave up
				time.Sleep(10 * time.Millisecond)
				continue
			}
			select {
			case b.calls <- conn:
			default:
				_ = conn.Close()
			}
		}
	})
	return nil
}

func (b *bench) dropCalls() {
	for {
		select {
		case conn := <-b.calls:
			_ = conn.Close()
		default:
			return
		}
	}
}

func (b *bench) runResetCommand() error {
	b.dropCalls()
	return program.RunReset(b.ctx, b.Device.Dir, b.Device.ResetCommand)
}

// restart gives the device a new address each time, so that nothing of its earlier life reaches the
// rig, and it need not be able to bind a port that it has just used.
func (b *bench) restart() (err error) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.stop()
	if b.DeviceCalls {
		err = b.listen("127.0.0.1:0")
	} else {
		b.address, err = freeAddress()
	}
	if err != nil {
		return err
	}
	if b.Device.Link.Command == nil {
		b.device = startService(b.ctx, b.BuiltIn, b.address)
		return nil
	}
	process, err := program.Start(b.Device.Dir, program.Fill(b.Device.Link.Command, "{address}", b.address))
	if err == nil {
		b.device = process
		b.clock.follow(process.Starvation())
	}
	return err
}

func (b *bench) stop() {
	b.clock.follow(nil)
	if b.device != nil {
		b.device.Stop()
	}
	if b.listener != nil {
		_ = b.listener.Close() // it was only read from
	}
	b.device, b.death, b.listener = nil, nil, nil
	b.dropCalls()
}

func (b *bench) died() error {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if b.device != nil && b.death == nil {
		if b.death = b.device.Died(); b.death != nil {
			b.death = program.Blame(b.ctx, b.death)
		}
	}
	return b.death
}

func (b *bench) close() error {
	b.cancel()
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.stop()
	b.workers.Wait()
	b.dropCalls()
	return nil
}

// freeAddress finds a loopback port that is free for both TCP and UDP. It is below those that
// systems hand out by themselves, one of which could be taken before the device has started.
func freeAddress() (address string, err error) {
	const first, count, tries = 12000, 20000, 100
	for range tries {
		address = fmt.Sprintf("127.0.0.1:%d", first+rand.IntN(count))
		var stream net.Listener
		var datagrams net.PacketConn
		if stream, err = net.Listen("tcp", address); err != nil {
			continue
		}
		datagrams, err = net.ListenPacket("udp", address)
		if _ = stream.Close(); err == nil {
			return address, datagrams.Close()
		}
	}
	return "", fmt.Errorf("found no free port on loopback: %w", err)
}
