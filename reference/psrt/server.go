package psrt

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"
)

const defaultTimeout = 5 * time.Second

// ServerConfig is what a [Server] allows. Only Accounts must be set.
type ServerConfig struct {
	// Accounts maps each login to its account. The login "" is the anonymous one.
	Accounts map[string]Account
	// TLS, if set, lets clients ask for STARTTLS.
	TLS *tls.Config
	// RequireTLS refuses sockets that do not ask for it, and datagrams that are not sealed.
	RequireTLS bool
	// Timeout is the longest that a control socket may be silent, and the longest that a whole
	// greeting, a frame from its first byte, or a write may take. The default is 5 s.
	Timeout time.Duration
	// MaxMessage is the most bytes in a payload. The default is 1 MiB, and the most is 1 GiB.
	MaxMessage int
	// MaxQueue is the most bytes of memory for the messages that wait for one subscriber; one message
	// may always wait. A subscriber that needs more loses its data socket. The default is 32 MiB.
	MaxQueue int
	// MaxSubscriptions is the most filters that a session may have. The default is 131,072.
	MaxSubscriptions int
	// MaxSockets is the most TCP connections, of which a session takes two. The default is 4096.
	MaxSockets int
	// Logger, if set, is told why each socket was dropped, and at debug level why each datagram was.
	// It is given no password, key or token.
	Logger *slog.Logger
}

// Server is a PSRT broker. Its methods are safe for concurrent use.
type Server struct {
	config   ServerConfig
	accounts accounts
	router   router

	running sync.WaitGroup // every Serve call and socket
	closing chan struct{}  // closed once nothing new is taken on

	mu        sync.Mutex
	listeners map[*io.Closer]struct{} // by pointer, since a caller's type need not be hashable
	sockets   map[*io.Closer]struct{}
	sessions  map[tokenDigest]*session
}

// NewServer checks the configuration, and returns a server that listens nowhere yet.
func NewServer(config ServerConfig) (*Server, error) {
	accounts, err := newAccounts(config.Accounts)
	switch {
	case err != nil:
		return nil, err
	case config.Timeout < 0 || min(config.MaxMessage, config.MaxQueue, config.MaxSubscriptions, config.MaxSockets) < 0:
		return nil, errors.New("psrt: the timeout or a limit is negative")
	case config.MaxMessage > largestMaxMessage:
		return nil, errors.New("psrt: MaxMessage is over 1 GiB")
	case config.RequireTLS && config.TLS == nil:
		return nil, errors.New("psrt: RequireTLS needs TLS")
	}
	config.Accounts = nil
	config.Timeout = cmp.Or(config.Timeout, defaultTimeout)
	config.MaxMessage = cmp.Or(config.MaxMessage, defaultMaxMessage)
	config.MaxQueue = cmp.Or(config.MaxQueue, 32<<20)
	config.MaxSubscriptions = cmp.Or(config.MaxSubscriptions, 1<<17)
	config.MaxSockets = cmp.Or(config.MaxSockets, 4096)
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	return &Server{
		config:    config,
		accounts:  accounts,
		closing:   make(chan struct{}),
		listeners: map[*io.Closer]struct{}{},
		sockets:   map[*io.Closer]struct{}{},
		sessions:  map[tokenDigest]*session{},
	}, nil
}

// Serve takes control and data sockets from the listener, and closes it when it returns. The error
// is [ErrClosed] after Close or Shutdown, and otherwise the listener's.
func (s *Server) Serve(listener net.Listener) error {
	return s.listen(listener, func() error {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		done, err := s.track(s.sockets, conn, s.config.MaxSockets)
		if err != nil {
			s.logDrop(conn, err)
			return nil
		}
		go func() {
			defer done()
			s.logDrop(conn, s.serveSocket(direct(conn)))
		}()
		return nil
	})
}

// listen repeats step until the server is closed, or step fails for good.
func (s *Server) listen(listener io.Closer, step func() error) error {
	done, err := s.track(s.listeners, listener, 0)
	if err != nil {
		return err
	}
	defer done()
	for {
		err := step()
		if err == nil {
			continue
		}
		if s.isClosing() {
			return ErrClosed
		}
		// Running out of file descriptors is the usual temporary error.
		if e, ok := errors.AsType[temporary](err); !ok || !e.Temporary() || isTimeout(err) {
			return err
		}
		s.config.Logger.Warn("psrt: listening is paused", "reason", err)
		select {
		case <-s.closing:
		case <-time.After(50 * time.Millisecond):
		}
	}
}

type temporary interface {
	error
	Temporary() bool
}

// track makes c the server's to close and to wait for, until done is called. It closes c if it
// fails. A limit of 0 is none.
func (s *Server) track(set map[*io.Closer]struct{}, c io.Closer, limit int) (done func(), err error) {
	s.mu.Lock()
	switch {
	case s.isClosing():
		err = ErrClosed
	case limit > 0 && len(set) >= limit:
		err = fmt.Errorf("psrt: %d sockets are open already", limit)
	default:
		set[&c] = struct{}{}
		s.running.Add(1)
	}
	s.mu.Unlock()
	if err != nil {
		_ = c.Close()
		return nil, err
	}
	return func() {
		s.mu.Lock()
		delete(set, &c)
		s.mu.Unlock()
		_ = c.Close()
		s.running.Done()
	}, nil
}

func (s *Server) isClosing() bool { return isDone(s.closing) }

func isDone(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func (s *Server) logDrop(conn net.Conn, err error) {
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, net.ErrClosed) && !s.isClosing() {
		s.config.Logger.Warn("psrt: dropped a socket", "peer", conn.RemoteAddr(), "reason", err)
	}
}

// Shutdown stops listening, refuses further messages, writes out those that it has accepted, and
// then does what Close does. If ctx ends first, it closes at once and returns ctx's error.
func (s *Server) Shutdown(ctx context.Context) error {
	s.closeAll(s.listeners)
	s.router.stop()
	var draining []<-chan struct{}
	s.mu.Lock()
	for _, session := range s.sessions {
		if out := session.outbox.Load(); out != nil {
			draining = append(draining, out.drain())
		}
	}
	s.mu.Unlock()
	for _, drained := range draining {
		select {
		case <-drained:
		case <-ctx.Done():
			_ = s.Close()
			return ctx.Err()
		}
	}
	return s.Close()
}

// Close closes every listener and socket, and waits until the server's goroutines have ended.
// Messages that are still queued are lost. The error is always nil.
func (s *Server) Close() error {
	s.closeAll(s.listeners)
	s.closeAll(s.sockets)
	s.running.Wait()
	return nil
}

func (s *Server) closeAll(set map[*io.Closer]struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.isClosing() {
		close(s.closing)
	}
	for c := range set {
		_ = (*c).Close()
	}
}
