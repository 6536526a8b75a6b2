package psrt

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"time"
)

// tokenDigest stands for a token in the table of sessions, so that the time of a look-up tells
// nothing about any token.
type tokenDigest [sha256.Size]byte

// serveSocket serves one connection to its end. One deadline covers all of its greeting, TLS and
// login, so that a peer gains nothing by sending them slowly.
func (s *Server) serveSocket(raw net.Conn) error {
	if err := raw.SetDeadline(time.Now().Add(s.config.Timeout)); err != nil {
		return err
	}
	var greeting [3]byte
	if _, err := io.ReadFull(raw, greeting[:]); err != nil {
		return err
	}
	socket, mode, conn := Socket(greeting[1]), greeting[2], raw
	switch {
	case greeting[0] != magic || socket != ControlSocket && socket != DataSocket || mode > 1:
		return fmt.Errorf("%w: unknown greeting % X", ErrProtocol, greeting)
	case mode == 0 && s.config.RequireTLS:
		return errors.New("psrt: the client did not ask for TLS, which is required")
	case mode == 1 && s.config.TLS == nil:
		return errors.New("psrt: the client asked for TLS, which is not set up")
	case mode == 1:
		conn = tls.Server(raw, s.config.TLS)
	}
	if _, err := conn.Write(AppendWelcome(nil, socket)); err != nil {
		return err
	}
	if socket == DataSocket {
		return s.serveData(conn, raw)
	}
	return s.serveControl(conn)
}

func (s *Server) serveControl(conn net.Conn) error {
	c := &control{server: s, conn: conn, publisher: publisher{router: &s.router}}
	c.decoder = NewDecoder(c, s.config.MaxMessage)
	login, password, err := c.decoder.Login()
	if err != nil {
		return err
	}
	account := s.accounts.authenticate(login, password)
	if account == nil {
		return ErrLogin
	}
	var token Token
	_, _ = rand.Read(token[:]) // which never fails
	digest := sha256.Sum256(token[:])
	c.session = &session{account: account, filters: map[ref]struct{}{}}

	s.mu.Lock()
	s.sessions[digest] = c.session
	s.mu.Unlock()

	c.replies = append(c.replies, token[:]...)
	err = c.serve()

	// The token dies before the last answer goes, so that a client cannot use it after its Bye.
	s.mu.Lock()
	delete(s.sessions, digest)
	s.mu.Unlock()
	if out := c.session.outbox.Load(); out != nil {
		out.close(nil)
	}
	_ = c.flush()
	_ = conn.Close()
	s.router.unsubscribeAll(c.session)
	return err
}

func (s *Server) serveData(conn, raw net.Conn) error {
	var request [len(Token{}) + 1]byte
	if _, err := io.ReadFull(conn, request[:]); err != nil {
		return err
	}
	token, timeout := request[:len(Token{})], time.Duration(request[len(Token{})])*time.Second
	out := newOutbox(conn, raw, s.config.MaxQueue, s.config.Timeout)
	out.put([]byte{byte(StatusOK)}, nil) // first in the queue, so that no push overtakes it
	session, err := s.attach(token, timeout, out)
	if err != nil {
		_, _ = conn.Write([]byte{byte(StatusError)})
		return err
	}
	return out.run(timeout/2, func() { session.outbox.Store(nil) })
}

func (s *Server) attach(token []byte, timeout time.Duration, out *outbox) (*session, error) {
	digest := sha256.Sum256(token)
	s.mu.Lock()
	defer s.mu.Unlock()
	session := s.sessions[digest]
	switch {
	case timeout == 0:
		return nil, fmt.Errorf("%w: a data socket has a timeout of 0", ErrProtocol)
	case s.isClosing():
		return nil, ErrClosed
	case session == nil:
		return nil, errors.New("psrt: no session has the token")
	case !session.outbox.CompareAndSwap(nil, out):
		return nil, errors.New("psrt: the session has a data socket already")
	}
	return session, nil
}
