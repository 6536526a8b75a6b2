package serial

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/internal/hostclock"
)

const idlePoll = 50 * time.Millisecond

// live is a machine running in real time.
type live struct {
	machine harness.Machine
	booted  time.Time
	baud    int
}

func boot(board harness.Board, port string, baud int, noWire bool) *live {
	now := time.Now()
	settings := harness.Boot{Seed: rand.Uint64(), UTC: now, UTCError: hostclock.Error(), Latency: usualLatency(port, baud), NoWire: noWire}
	return &live{machine: board.Boot(settings), booted: now, baud: baud}
}

// Serve runs a board on a serial port or "tcp://host:port" until ctx ends or the link is lost.
// It calls ready once the link is open.
func Serve(ctx context.Context, board harness.Board, port string, baud int, ready func()) error {
	c, err := connect(ctx, port, baud, usualLatency(port, baud))
	if err != nil {
		return err
	}
	ready()
	return errors.Join(boot(board, port, baud, isPty(port)).run(ctx, c), c.Close())
}

// ServeClients runs a board for one TCP client after another, until ctx ends. The board keeps its
// state between clients, as one behind a serial server would. It closes the listener.
func ServeClients(ctx context.Context, board harness.Board, listener net.Listener, baud int) error {
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	node := boot(board, "tcp://", baud, true)
	for {
		socket, err := listener.Accept()
		if err != nil {
			return errors.Join(ctx.Err(), err)
		}
		_ = node.run(ctx, deadlineConn{socket}) // a client may leave at any time
		_ = socket.Close()
	}
}

func (l *live) run(ctx context.Context, c conn) error {
	var buffer [readSize]byte
	for ctx.Err() == nil {
		out, deadline := l.machine.Poll(time.Since(l.booted))
		if len(out) > 0 {
			if err := c.write(ctx, out, timeToWrite(len(out), l.baud)); err != nil {
				return fmt.Errorf("the link was lost: %w", err)
			}
		}
		n, err := c.read(buffer[:], min(idlePoll, max(deadline-time.Since(l.booted), 100*time.Microsecond)))
		if err != nil {
			return fmt.Errorf("the link was lost: %w", err)
		}
		now := time.Since(l.booted)
		for _, b := range buffer[:n] {
			l.machine.Receive(now, b)
		}
	}
	return ctx.Err()
}
