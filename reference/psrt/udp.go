package psrt

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"time"
)

// ServeUDP takes datagrams of every [Layout] from conn, and closes it when it returns. It does not
// answer one that it cannot read or open. The error is as for [Server.Serve].
func (s *Server) ServeUDP(conn net.PacketConn) error {
	p := publisher{router: &s.router}
	wire, answer := make([]byte, 1<<16), make([]byte, 0, 5)
	return s.listen(conn, func() error {
		n, peer, err := conn.ReadFrom(wire)
		if err != nil {
			return err
		}
		d, err := ParseDatagram(wire[:n], s.accounts.keyOf)
		if err == nil {
			status := s.publishDatagram(&p, d)
			if !d.NoAck && conn.SetWriteDeadline(time.Now().Add(s.config.Timeout)) == nil {
				_, _ = conn.WriteTo(append(AppendWelcome(answer, ControlSocket), byte(status)), peer)
			}
			err = status.err()
		}
		if err != nil {
			s.config.Logger.Debug("psrt: dropped a datagram", "peer", peer, "reason", err)
		}
		return nil
	})
}

func (s *Server) publishDatagram(p *publisher, d Datagram) Status {
	var sender *account
	if d.Layout.sealed() {
		sender = s.accounts[d.Login] // its key opened the datagram
	} else if !s.config.RequireTLS {
		sender = s.accounts.authenticate(d.Login, d.Password)
	}
	if sender == nil {
		return StatusDenied
	}
	if status := s.vet(sender, []byte(d.Topic), len(d.Payload)); status != StatusOK {
		return status
	}
	defer p.flush()
	return p.publishMessage(d.Message)
}

// PublishUDP sends d once on conn, a socket such as net.Dial("udp", address) returns. Unless d.NoAck
// is set it then waits for the answer: until ctx's deadline, or for 5 s if there is none.
//
// An answer does not say which datagram it is for. So calls on one conn must not overlap, and
// PublishUDP closes conn if it gives up waiting: a late answer would be taken for the next.
func PublishUDP(ctx context.Context, conn net.Conn, d Datagram) error {
	if err := errors.Join(ctx.Err(), checkTopic([]byte(d.Topic))); err != nil {
		return err
	}
	wire, err := AppendDatagram(nil, d)
	if err != nil {
		return err
	}
	if len(wire) > maxDatagram {
		return fmt.Errorf("%w: the datagram has %d bytes, and UDP carries %d", ErrTooLarge, len(wire), maxDatagram)
	}
	if _, limited := ctx.Deadline(); !limited {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, defaultTimeout, fmt.Errorf("%w waiting for the answer to a datagram", ErrTimeout))
		defer cancel()
	}
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	err = exchangeDatagram(conn, wire, d.NoAck)
	if !stop() {
		_ = conn.Close() // the other call may not have run yet
		return context.Cause(ctx)
	}
	return err
}

func exchangeDatagram(conn net.Conn, wire []byte, noAck bool) error {
	if _, err := conn.Write(wire); err != nil {
		return socketError("sending a datagram", err)
	}
	if noAck {
		return nil
	}
	answer := make([]byte, 16)
	n, err := conn.Read(answer)
	if err != nil {
		_ = conn.Close()
		return socketError("waiting for the answer to a datagram", err)
	}
	if n != 5 || !bytes.HasPrefix(answer, AppendWelcome(nil, ControlSocket)) {
		return fmt.Errorf("%w: the answer to a datagram is % X", ErrProtocol, answer[:n])
	}
	return Status(answer[4]).err()
}
