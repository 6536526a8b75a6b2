package psrt

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"time"
)

// ClientConfig is how a [Client] connects. The zero value logs in anonymously, without TLS.
type ClientConfig struct {
	Login, Password string
	// TLS, if set, runs both sockets over STARTTLS. Its ServerName defaults to the address's host.
	TLS *tls.Config
	// Timeout limits the opening of each socket, and each request. The client pings after a third of
	// it, so it should be no longer than the server's. Rounded up to seconds, it is also the timeout
	// that the data socket announces; the client gives that up after a silence a quarter longer.
	// The default is 5 s, and the most is 255 s.
	Timeout time.Duration
	// MaxMessage is the most bytes in a payload, sent or received. The default is 1 MiB, and the most
	// is 1 GiB.
	MaxMessage int
	// PublishOnly opens no data socket.
	PublishOnly bool
	// Dial opens each socket, with the network "tcp". The default is that of a [net.Dialer].
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
}

// Dial connects to the server at address, a host and port, and logs in. PSRT's usual port is 2873.
// Once Dial has returned, ctx has no effect on the client.
func Dial(ctx context.Context, address string, config ClientConfig) (*Client, error) {
	if err := config.complete(address); err != nil {
		return nil, err
	}
	var token Token
	control, err := config.open(ctx, address, ControlSocket, func(conn net.Conn) error {
		if _, err := conn.Write(AppendLogin(nil, config.Login, config.Password)); err != nil {
			return socketError("logging in", err)
		}
		n, err := io.ReadFull(conn, token[:])
		switch {
		case err == nil:
			return nil
		case n == 0 && !isTimeout(err):
			return ErrLogin
		}
		return socketError("waiting for the token", err)
	})
	if err != nil {
		return nil, err
	}
	c := newClient(config, control)
	if config.PublishOnly {
		c.running.Go(func() { <-c.ended; close(c.messages) })
		return c, nil
	}
	seconds := (config.Timeout + time.Second - 1) / time.Second
	data, err := config.open(ctx, address, DataSocket, func(conn net.Conn) error {
		status, err := exchange(conn, AppendAttach(nil, token, uint8(seconds)))
		if err != nil {
			return socketError("opening the data socket", err)
		}
		if err := status.err(); err != nil {
			return fmt.Errorf("%w (opening the data socket)", err)
		}
		return nil
	})
	if err != nil {
		c.end(err)
		c.running.Wait()
		return nil, err
	}
	// psrtd's pings can be a whole timeout apart, so a client that allowed no more would drop it.
	c.receiveFrom(data, seconds*time.Second*5/4)
	return c, nil
}

func (config *ClientConfig) complete(address string) error {
	switch {
	case config.Timeout < 0 || config.Timeout > 255*time.Second:
		return fmt.Errorf("psrt: the timeout is %v, and must be from 0 to 255 s", config.Timeout)
	case config.MaxMessage < 0 || config.MaxMessage > largestMaxMessage:
		return errors.New("psrt: MaxMessage must be from 0 to 1 GiB")
	}
	config.Timeout = cmp.Or(config.Timeout, defaultTimeout)
	config.MaxMessage = cmp.Or(config.MaxMessage, defaultMaxMessage)
	if config.Dial == nil {
		config.Dial = new(net.Dialer).DialContext
	}
	if config.TLS != nil && config.TLS.ServerName == "" {
		host, _, err := net.SplitHostPort(address)
		if err != nil {
			return fmt.Errorf("psrt: %w", err)
		}
		config.TLS = config.TLS.Clone()
		config.TLS.ServerName = host
	}
	return checkCredentials(config.Login, config.Password)
}

// link is a socket, and what is beneath its TLS, if it has any. Closing that never waits.
type link struct {
	net.Conn
	raw net.Conn
}

// open connects and greets, and has introduce do the rest of the socket's handshake.
func (config *ClientConfig) open(ctx context.Context, address string, socket Socket, introduce func(net.Conn) error) (link, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, config.Timeout, fmt.Errorf("%w connecting to %s", ErrTimeout, address))
	defer cancel()
	raw, err := config.Dial(ctx, "tcp", address)
	if err != nil {
		if deadline, _ := ctx.Deadline(); !time.Now().Before(deadline) {
			<-ctx.Done() // a dialer can notice the deadline before ctx does
		}
		return link{}, cmp.Or(context.Cause(ctx), fmt.Errorf("psrt: %w", err))
	}
	stop := context.AfterFunc(ctx, func() { _ = raw.Close() })
	conn, err := config.greet(raw, socket)
	if err == nil {
		err = introduce(conn)
	}
	if !stop() {
		err = context.Cause(ctx)
	}
	if err != nil {
		_ = raw.Close()
		return link{}, err
	}
	return link{conn, raw}, nil
}

func (config *ClientConfig) greet(conn net.Conn, socket Socket) (net.Conn, error) {
	if _, err := conn.Write(AppendGreeting(nil, socket, config.TLS != nil)); err != nil {
		return nil, socketError("sending the greeting", err)
	}
	if config.TLS != nil {
		secured := tls.Client(conn, config.TLS)
		if err := secured.Handshake(); err != nil {
			return nil, fmt.Errorf("psrt: starting TLS: %w", err)
		}
		conn = secured
	}
	want := AppendWelcome(nil, socket)
	got := make([]byte, len(want))
	if _, err := io.ReadFull(conn, got); err != nil {
		return nil, socketError("waiting for the answer to the greeting", err)
	}
	if !bytes.Equal(got, want) {
		return nil, fmt.Errorf("%w: the answer to the greeting is % X, not % X", ErrProtocol, got, want)
	}
	return conn, nil
}

// exchange writes a request and reads its answer, past any NOPs. The caller limits the time.
func exchange(conn net.Conn, request []byte) (Status, error) {
	_, err := conn.Write(request)
	answer := []byte{byte(OpNop)}
	for err == nil && Op(answer[0]) == OpNop {
		_, err = io.ReadFull(conn, answer)
	}
	return Status(answer[0]), err
}
