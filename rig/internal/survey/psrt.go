package survey

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/psrt"
	"github.com/wirecert/wirecert/rig/internal/form"
)

const (
	socketLimit    = 5 * time.Second
	datagramLimit  = time.Second
	leastMessage   = 64
	largestMessage = 1 << 24
)

// longTopic leaves room for the suite's topics in a server whose limit counts the topic too.
var longTopic = "wc/init/" + strings.Repeat("x", 56)

// A Server survey finds what an anonymous client can of a PSRT server.
type Server struct {
	Address  string
	Limit    time.Duration
	Progress func(format string, args ...any)

	answers form.Answers
}

// Run returns an error if no PSRT server answers.
func (s *Server) Run(interrupt context.Context) (form.Answers, error) {
	ctx, cancel := context.WithTimeout(interrupt, s.Limit)
	defer cancel()
	s.Progress("Greeting the server")
	plainErr := s.greet(ctx, false)
	tlsErr := s.greet(ctx, true)
	switch {
	case plainErr != nil && tlsErr != nil:
		return s.answers, plainErr
	case tlsErr == nil:
		s.measure("tls", "true", "it greets over STARTTLS; its certificate was not checked")
		s.answers.Set("psrt.tls_ca", form.Declare, "", "unless this host already trusts its certificate")
	case errors.Is(tlsErr, errHungUp):
		s.measure("tls", "false", "it closes the socket when asked for STARTTLS")
	}
	if plainErr != nil {
		s.answers.Notes = append(s.answers.Notes, "it greets only over TLS, so nothing else was asked")
		return s.answers, interrupt.Err()
	}
	switch err := s.publish(ctx, 0); {
	case errors.Is(err, psrt.ErrLogin):
		s.measure("anonymous", "false", "it refuses a login with no name")
		s.answers.Set("psrt.login", form.Declare, `"tester"`, "the rig needs an account")
		s.answers.Set("psrt.password_env", form.Declare, `"PSRT_PASSWORD"`, "")
	case errors.Is(err, psrt.ErrDenied):
		s.measure("anonymous", "true", "it takes a login with no name")
		s.answers.Notes = append(s.answers.Notes, "an anonymous client may not publish under wc/: allow that, or fill in login")
	case err == nil:
		s.measure("anonymous", "true", "it takes a login with no name")
		s.findLayout(ctx)
		s.findLargest(ctx)
	default:
		s.answers.Notes = append(s.answers.Notes, "an anonymous client could not publish: "+err.Error())
	}
	return s.answers, interrupt.Err()
}

func (s *Server) measure(key, toml, how string) {
	s.answers.Set("psrt."+key, form.Measured, toml, how)
	s.Progress("  psrt.%s = %s", key, toml)
}

var errHungUp = errors.New("the server closed the socket without a greeting: is it a PSRT server?")

func (s *Server) greet(ctx context.Context, startTLS bool) error {
	ctx, cancel := context.WithTimeout(ctx, socketLimit)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", s.Address)
	if err != nil {
		return fmt.Errorf("cannot connect to %s: %w", s.Address, err)
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	greeting, want := psrt.AppendGreeting(nil, psrt.ControlSocket, startTLS), psrt.AppendWelcome(nil, psrt.ControlSocket)
	_, _ = conn.Write(greeting) // the read fails too
	var stream io.Reader = conn
	if startTLS { // nothing is sent or believed over it
		stream = tls.Client(conn, &tls.Config{InsecureSkipVerify: true})
	}
	got := make([]byte, len(want))
	size, err := io.ReadFull(stream, got)
	_, isSocketError := errors.AsType[*net.OpError](err)
	switch got = got[:size]; {
	case bytes.Equal(got, want):
		return nil
	case bytes.Equal(got, greeting):
		return errors.New("the greeting comes back as it is: this is a loopback, not a PSRT server")
	case size > 0:
		return fmt.Errorf("the server answers %s, not PSRT's % x", trace.Quote(got), want)
	case ctx.Err() != nil:
		return errors.New("the server is mute: it took the connection, but did not answer the greeting in time")
	case errors.Is(err, io.EOF) || isSocketError && !strings.Contains(err.Error(), "tls:"):
		return errHungUp
	}
	return err
}

// publish uses a session of its own, since a server may end one for a message that is too large.
func (s *Server) publish(ctx context.Context, size int) error {
	client, err := psrt.Dial(ctx, s.Address, psrt.ClientConfig{PublishOnly: true, MaxMessage: largestMessage, Timeout: socketLimit})
	if err != nil {
		return err
	}
	return errors.Join(client.Publish(ctx, longTopic, make([]byte, size)), client.Close())
}

func (s *Server) findLayout(ctx context.Context) {
	s.Progress("Publishing over UDP")
	for range tries {
		for _, layout := range []psrt.Layout{psrt.Typed, psrt.Untyped} {
			if s.acknowledges(ctx, layout) && (layout == psrt.Typed || !s.acknowledges(ctx, psrt.Typed)) {
				s.measure("udp", map[psrt.Layout]string{psrt.Typed: `"typed"`, psrt.Untyped: `"0.1.8"`}[layout], "it acknowledges a datagram of this layout")
				return
			}
		}
	}
	s.answers.Set("psrt.udp", form.Declare, `"none"`, "no datagram was acknowledged, but a firewall may be in the way")
}

func (s *Server) acknowledges(ctx context.Context, layout psrt.Layout) bool {
	ctx, cancel := context.WithTimeout(ctx, datagramLimit)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "udp", s.Address)
	if err != nil {
		return false
	}
	defer func() { _ = conn.Close() }()
	return psrt.PublishUDP(ctx, conn, psrt.Datagram{Message: psrt.Message{Topic: longTopic}, Layout: layout}) == nil
}

func (s *Server) findLargest(ctx context.Context) {
	s.Progress("Looking for the largest message")
	taken, refused := leastMessage-1, largestMessage+1
	for size := leastMessage; taken+1 < refused; size = min(4*taken, (taken+refused)/2) {
		err := s.publish(ctx, size)
		// A socket that closes is a refusal only if the server is still there.
		if wasRefused := errors.Is(err, psrt.ErrRefused) || errors.Is(err, psrt.ErrDisconnected); wasRefused && s.publish(ctx, 0) == nil {
			refused = size
		} else if err == nil {
			taken = size
		} else {
			s.answers.Set("psrt.max_message", form.Declare, strconv.Itoa(max(taken, leastMessage)), fmt.Sprintf("the search ended at %d bytes: %v", size, err))
			return
		}
	}
	switch value := strconv.Itoa(max(taken, leastMessage)); {
	case taken == largestMessage:
		s.answers.Set("psrt.max_message", form.Declare, value, "it takes at least this much, which is the most that the rig tests")
	case taken < leastMessage || s.publish(ctx, refused) == nil:
		s.answers.Set("psrt.max_message", form.Declare, value, "no steady limit was found")
	default:
		s.measure("max_message", value, fmt.Sprintf("under a topic of %d bytes it takes %d, and not %d", len(longTopic), taken, refused))
	}
}
