package psrt

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	readSize = 32 << 10
	// backlog is how many reads may wait for the probe. With that and its buffer full, a socket is not read.
	backlog = 16
	// frameSlack is the room for a frame's header and topic.
	frameSlack = 64 << 10
	// look is how often a timed socket is seen to be empty.
	look = 5 * time.Millisecond
	// smallWrite always fits into the buffer of a socket whose peer is reading.
	smallWrite = 1024
	// Pauses keep the pieces of a frame in segments of their own. Those of one frame share splitTime.
	splitTime, shortestSplit, longestSplit = 40 * time.Millisecond, 2 * time.Millisecond, 10 * time.Millisecond
	arrivalLimit                           = 64
)

const takesConnection, unanswered = "it to take a connection", "no answer to one"

// A chunk is one read. It arrived within its span.
type chunk struct {
	data []byte
	span harness.Span
	// end is why there will be no more.
	end error
}

// A socket is one connection. A goroutine reads it, and all else happens on its probe's.
type socket struct {
	p    *probe
	name string
	// conn is raw, or TLS over it.
	raw, conn net.Conn
	ctx       context.Context
	cancel    context.CancelFunc
	chunks    chan chunk
	timed     atomic.Bool
	// timeout is the data timeout that was announced on it.
	timeout time.Duration

	// buffer is what has arrived and has not been taken.
	buffer []byte
	// private hides what arrives from the trace.
	private  bool
	arrivals []harness.Span
	// clogged means that the device stopped reading, which in time looks like a lost link.
	clogged bool
	// stale means that the call had been waiting for the rig, for all that it knows too long.
	stale    bool
	closed   bool
	closedAt harness.Span
	sentAt   harness.Span
	// askedAt is when the rig began what is still unanswered, or 0. answered has that time for the last two answers.
	askedAt  time.Duration
	answered [2]time.Duration
	// session is the control socket on whose life this one depends.
	session *socket
}

func (p *probe) adopt(name string, conn net.Conn) *socket {
	s := &socket{p: p, name: name, raw: conn, conn: conn, chunks: make(chan chunk, backlog), sentAt: harness.Exactly(p.now())}
	s.session, s.answered = s, [2]time.Duration{p.now(), p.now()}
	s.ctx, s.cancel = context.WithCancel(p.ctx)
	context.AfterFunc(s.ctx, func() { _ = conn.Close() })
	p.sockets = append(p.sockets, s)
	return s
}

// dial connects to the server. Nothing is read until listen is called.
func (p *probe) dial(transport, name string) *socket {
	ctx, cancel := context.WithCancel(p.ctx)
	defer cancel()
	var conn net.Conn
	began := p.now()
	finished, err := p.during(p.patience+slowStep, func() (err error) {
		conn, err = p.network.Dial(ctx, transport)
		return err
	})
	if !finished {
		p.lapse(takesConnection, unanswered)
	} else if err != nil {
		p.pump() // the error may be that of an interrupt
		p.checkLink(err)
		p.lapse(takesConnection, err.Error())
	}
	s := p.adopt(name, conn)
	s.answered = [2]time.Duration{began, began}
	return s
}

// checkLink ends the run on an error that is the network's or the rig's, and not the device's.
func (p *probe) checkLink(err error) {
	if call, isCall := errors.AsType[*os.SyscallError](err); isCall && call.Syscall == "socket" {
		p.end(abandoned, "the rig cannot open a socket: %v", err)
	}
	for _, lost := range []error{syscall.ETIMEDOUT, syscall.EHOSTUNREACH, syscall.ENETUNREACH, syscall.ENETDOWN} {
		if errors.Is(err, lost) && !p.booting {
			p.end(abandoned, "the link was lost: %v", err)
		}
	}
}

// secure runs a TLS handshake.
func (s *socket) secure(conn *tls.Conn) error {
	s.p.remark("%s: TLS handshake", s.name)
	finished, err := s.p.during(s.p.patience+slowStep, conn.Handshake)
	if !finished {
		return errors.New("no answer")
	}
	if err != nil && !errors.Is(err, errUntrusted) && !s.p.booting && (s.stale || s.p.heldUp(s.p.history[0]) > s.p.Timeout/4) {
		s.p.end(disturbed, "a TLS handshake failed, and may have timed out")
	}
	s.conn = conn
	return err
}

func (s *socket) listen() *socket {
	clock, wake := s.p.bench.Clock, s.p.wake
	go func() {
		empty, buffer := clock.Now(), make([]byte, 2048)
		for {
			began := clock.Now()
			if s.timed.Load() {
				_ = s.conn.SetReadDeadline(time.Now().Add(look)) // the read reports a closed socket
			}
			certain := clock.Now()-began < look/2 // a read whose deadline has passed does not look
			n, err := s.conn.Read(buffer)
			expired := errors.Is(err, os.ErrDeadlineExceeded)
			if expired {
				err = nil
			}
			if n > 0 || !expired {
				select {
				case s.chunks <- chunk{slices.Clone(buffer[:n]), harness.Span{Earliest: empty, Latest: clock.Now()}, err}:
					nudge(wake)
				case <-s.ctx.Done():
					return
				}
			}
			if err != nil {
				return
			}
			if n < len(buffer) && certain {
				empty = began
			} else if n == len(buffer) && n < readSize {
				buffer = make([]byte, readSize)
			}
		}
	}()
	return s
}

// time makes the spans of what arrives from now on narrow.
func (s *socket) time() {
	s.timed.Store(true)
	_ = s.conn.SetReadDeadline(time.Now()) // ends a read that has none
}

func (s *socket) drain() {
	for range backlog {
		if len(s.chunks) == 0 || len(s.buffer) > s.p.MaxMessage+2*frameSlack {
			return
		}
		c := <-s.chunks
		if len(c.data) > 0 {
			s.record(trace.FromDevice, c.span.Latest, c.data, "", s.private)
			s.buffer = append(s.buffer, c.data...)
			if s.askedAt != 0 {
				s.answered, s.askedAt = [2]time.Duration{s.answered[1], s.askedAt}, 0
			}
			if len(s.arrivals) == arrivalLimit {
				s.arrivals = slices.Delete(s.arrivals, 0, 1)
			}
			s.arrivals = append(s.arrivals, c.span)
		}
		if !s.clogged {
			s.p.checkLink(c.end)
		}
		if c.end != nil && !s.closed {
			s.closed, s.closedAt = true, c.span
			s.record(trace.Remark, c.span.Latest, nil, "closed by the device", false)
		}
	}
}

func (s *socket) record(direction trace.Direction, at time.Duration, data []byte, what string, private bool) {
	note := s.name
	if what != "" {
		note += ": " + what
	}
	s.p.add(event{stream: stream{s, direction}, at: at, data: data, note: note, private: private})
}

// show quotes what the device sent, unless it may be a secret.
func (s *socket) show(data []byte) string {
	if s.private {
		return fmt.Sprintf("%d bytes", len(data))
	}
	return s.p.quote(data)
}

// take returns the next n bytes. expected says what they are.
func (s *socket) take(n int, limit time.Duration, expected string) []byte {
	s.p.await(limit, func() bool { return len(s.buffer) >= n || s.closed })
	switch {
	case len(s.buffer) >= n:
	case s.closed && len(s.buffer) == 0:
		s.p.closedOn(s, expected)
	case s.closed:
		s.p.lapse(expected, "only "+s.show(s.buffer)+", and then it closed "+s.name)
	case len(s.buffer) > 0:
		s.p.lapse(expected, fmt.Sprintf("only %s in %v", s.show(s.buffer), limit))
	default:
		s.p.lapse(expected, fmt.Sprintf("nothing on %s in %v", s.name, max(limit, s.p.patience)))
	}
	taken := s.buffer[:n:n]
	s.buffer = s.buffer[n:]
	return taken
}

// expectClosed waits for the server to close the socket for the given cause, and not for idleness.
// objection says what is wrong with the bytes that came before that, if anything is.
func (s *socket) expectClosed(cause string, limit time.Duration, objection func([]byte) string) {
	p, expected, start := s.p, "it to close the socket after "+cause, s.p.stopwatch()
	p.await(limit, func() bool { return s.closed || objection(s.buffer) != "" })
	switch observed := objection(s.buffer); {
	case observed != "":
		p.breaks(expected, observed)
	case !s.closed:
		p.lapse(expected, fmt.Sprintf("that %s was still open after %v", s.name, limit))
	case s.closedAt.Latest-s.sentAt.Earliest > p.Timeout*9/10 && p.device.Reply < p.Timeout*9/10:
		e := lapsed
		if p.heldUp(start) > p.Timeout/2 {
			e = disturbed
		}
		p.conclude(e, spec.Finding{Expected: expected, Observed: "that " + s.name + " stayed open until the idle timeout"})
	}
}

// finishSending tells the device that no more will come.
func (s *socket) finishSending() {
	s.record(trace.Remark, s.p.now(), nil, "the rig sends no more", false)
	if conn, ok := s.raw.(interface{ CloseWrite() error }); ok {
		_ = conn.CloseWrite() // the device may have closed it
	}
}

func (s *socket) close() {
	s.record(trace.Remark, s.p.now(), nil, "closed by the rig", false)
	s.release()
	s.p.sockets = slices.DeleteFunc(s.p.sockets, func(other *socket) bool { return other == s })
}

// abort closes the socket with a reset, so that the device's next write fails.
func (s *socket) abort() {
	if conn, isTCP := s.raw.(*net.TCPConn); isTCP {
		_ = conn.SetLinger(0) // the device may have closed it
	}
	s.p.remark("%s: reset by the rig", s.name)
	s.close()
}

func (s *socket) release() {
	s.cancel()
	_ = s.raw.Close() // now, and not when the context gets round to it
	s.closed, s.buffer = true, nil
}
