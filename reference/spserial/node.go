package spserial

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

const (
	never = time.Duration(math.MaxInt64)
	// queueLimit is how many bytes may wait for Poll before Send refuses more.
	queueLimit = 1 << 16
	idFlag     = 1 << 31
)

// The reasons for which [Node.Send] refuses, besides [ErrTooLong].
var (
	ErrCannotSend = errors.New("spserial: that subport has no socket that can send now")
	ErrQueueFull  = errors.New("spserial: too much is waiting to be sent")
)

// A Socket is one end of a messaging pattern, on a subport of its own.
type Socket struct {
	Subport byte
	// Type is the node's own role.
	Type Type
	// Topics are the prefixes that a SUB takes. The empty prefix matches everything.
	Topics []string
	// Resend is how long a REQ waits for the reply before it asks again: for ever if zero.
	Resend time.Duration
	// Handler is called from [Node.Receive] with each message, less any backtrace. It may send.
	// The body is valid only during the call.
	Handler func(n *Node, body []byte)
}

// Config describes a [Node].
type Config struct {
	// MaxMessage is the most bytes of header and payload taken or sent: 512 if zero.
	MaxMessage int
	Sockets    []Socket
	// Seed picks the first request ID. Vary it from boot to boot, so that an old reply does not fit.
	Seed uint64
}

type socket struct {
	Socket
	// backtrace is that of the request that a REQ or REP has open, if there is one.
	backtrace []byte
	request   []byte // the frame to resend
	resendAt  time.Duration
	justAsked bool
}

// A Node is a set of sockets on one serial link. It is for one goroutine.
type Node struct {
	maxMessage   int
	decoder      *Decoder
	sockets      []*socket
	nextID       uint32
	payload, out []byte
}

// NewNode checks config and returns a node.
func NewNode(config Config) (*Node, error) {
	n := &Node{maxMessage: cmp.Or(config.MaxMessage, 512), nextID: uint32(config.Seed)}
	if n.maxMessage < HeaderSize || n.maxMessage > HeaderSize+MaxPayload {
		return nil, fmt.Errorf("spserial: the size limit must be from %d to %d", HeaderSize, HeaderSize+MaxPayload)
	}
	n.decoder = NewDecoder(n.maxMessage)
	for _, s := range config.Sockets {
		_, known := s.Type.Peer()
		switch {
		case !known:
			return nil, fmt.Errorf("spserial: subport %d has the unknown %v", s.Subport, s.Type)
		case s.Resend < 0:
			return nil, fmt.Errorf("spserial: subport %d has a negative resend time", s.Subport)
		case n.socket(s.Subport) != nil:
			return nil, fmt.Errorf("spserial: subport %d has two sockets", s.Subport)
		}
		n.sockets = append(n.sockets, &socket{Socket: s})
	}
	return n, nil
}

func (n *Node) socket(subport byte) *socket {
	if i := slices.IndexFunc(n.sockets, func(s *socket) bool { return s.Subport == subport }); i >= 0 {
		return n.sockets[i]
	}
	return nil
}

// Receive takes one byte from the link. Call [Node.Poll] afterwards.
func (n *Node) Receive(_ time.Duration, b byte) {
	m, complete, _ := n.decoder.Feed(b) // the transport has no way to report a bad frame
	if !complete {
		return
	}
	if s := n.socket(m.Subport); s != nil {
		if body, ok := s.take(m); ok && s.Handler != nil {
			s.Handler(n, body)
		}
	}
}

func (s *socket) take(m Message) (body []byte, ok bool) {
	if peer, _ := s.Type.Peer(); m.Type != peer {
		return nil, false
	}
	switch s.Type {
	case Sub:
		return m.Payload, slices.ContainsFunc(s.Topics, func(topic string) bool { return bytes.HasPrefix(m.Payload, []byte(topic)) })
	case Rep:
		backtrace, body, ok := SplitBacktrace(m.Payload)
		if ok {
			s.backtrace = append(s.backtrace[:0], backtrace...)
		}
		return body, ok
	case Req:
		body, fits := bytes.CutPrefix(m.Payload, s.backtrace)
		if ok = fits && len(s.backtrace) > 0; ok {
			s.backtrace = s.backtrace[:0]
		}
		return body, ok
	}
	return m.Payload, s.Type == Pair
}

// Send queues a message on a subport. On a REQ it starts a request, and gives up any earlier one.
// On a REP it answers the latest request, once. Call [Node.Poll] afterwards.
func (n *Node) Send(subport byte, body []byte) error {
	s := n.socket(subport)
	if s == nil || s.Type == Sub || s.Type == Rep && len(s.backtrace) == 0 {
		return ErrCannotSend
	}
	n.payload = append(n.payload[:0], s.backtrace...)
	if s.Type == Req {
		n.payload = binary.BigEndian.AppendUint32(n.payload[:0], n.nextID|idFlag)
	}
	switch {
	case HeaderSize+len(n.payload)+len(body) > n.maxMessage:
		return ErrTooLong
	case len(n.out) > queueLimit:
		return ErrQueueFull
	}
	n.payload = append(n.payload, body...)
	start := len(n.out)
	n.out, _ = AppendFrame(n.out, Message{subport, s.Type, n.payload}) // its size has been checked
	s.backtrace = s.backtrace[:0]
	if s.Type == Req {
		n.nextID++
		s.backtrace = append(s.backtrace, n.payload[:4]...)
		s.request, s.justAsked = append(s.request[:0], n.out[start:]...), true
	}
	return nil
}

// Poll returns the bytes to send, which are valid until the next call of any method, and the
// latest time at which to call again: the largest Duration if only input can give it work.
func (n *Node) Poll(now time.Duration) (out []byte, deadline time.Duration) {
	deadline = never
	for _, s := range n.sockets {
		if s.Type != Req || s.Resend == 0 || len(s.backtrace) == 0 {
			continue
		}
		if s.justAsked || now >= s.resendAt {
			if !s.justAsked {
				n.out = append(n.out, s.request...)
			}
			s.resendAt, s.justAsked = now+min(s.Resend, never-now), false
		}
		deadline = min(deadline, s.resendAt)
	}
	out, n.out = n.out, n.out[:0]
	return out, deadline
}
