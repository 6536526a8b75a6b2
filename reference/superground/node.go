package superground

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
)

// queueLimit is how many datagrams may wait for [Node.Outgoing].
const queueLimit = 256

// ErrQueueFull means that [Node.Outgoing] has not been called for too long.
var ErrQueueFull = errors.New("superground: too much is waiting to be sent")

// Config describes a [Node].
type Config struct {
	// Address is the node's own, and cannot be [Broadcast].
	Address uint32
	// Name is its answer to a discovery.
	Name   string
	Layout Layout
	// MaxBody is the largest body taken, relayed or sent: 200 if zero.
	MaxBody int
	// Memory is how many of the latest messages it knows again: 256 if zero.
	Memory int
	// FirstID is the ID of its first message. Vary it from boot to boot, or its neighbours will
	// take new messages for old ones.
	FirstID uint32
	// Handler is called from [Node.Receive], once, with each message for a micro:bit that is
	// addressed to the node or broadcast, and with each answer to a discovery. The node answers
	// discoveries itself. The handler may send. The body is valid only during the call.
	Handler func(*Node, Message)
}

// A Node is one member of a mesh. It is for one goroutine.
type Node struct {
	config Config
	seen   memory
	nextID uint32
	queue  [][]byte
}

// NewNode checks config and returns a node.
func NewNode(config Config) (*Node, error) {
	config.MaxBody, config.Memory = cmp.Or(config.MaxBody, 200), cmp.Or(config.Memory, 256)
	switch {
	case config.Address == Broadcast:
		return nil, errors.New("superground: a node cannot have the broadcast address, 0")
	case config.MaxBody < 0 || config.MaxBody > MaxBody:
		return nil, fmt.Errorf("superground: the size limit must be from 1 to %d", MaxBody)
	case len(config.Name) > config.MaxBody:
		return nil, errors.New("superground: the name does not fit in a body")
	case config.Memory < 0:
		return nil, errors.New("superground: the memory cannot be negative")
	}
	return &Node{config: config, nextID: config.FirstID, seen: memory{limit: config.Memory, known: map[identity]struct{}{}}}, nil
}

// Receive takes a datagram from the radio. It returns why it was dropped, if it was unsound, or
// [ErrQueueFull] if a relay or an answer was.
func (n *Node) Receive(datagram []byte) error {
	if len(datagram) > HeaderSize+n.config.MaxBody {
		return ErrTooLong
	}
	m, err := n.config.Layout.Parse(datagram)
	if err != nil || m.Source == n.config.Address || !n.seen.add(identity{m.Source, m.ID}) {
		return err
	}
	mine := m.Destination == n.config.Address
	if !mine && m.Depth > 1 {
		const depthOffset = 8
		relayed := bytes.Clone(datagram)
		relayed[depthOffset] -= 1 << 4
		err = n.enqueue(relayed)
	}
	switch {
	case !mine && m.Destination != Broadcast:
	case m.Flags == ForMicrobit|Discovery:
		_, err = n.Send(Message{Destination: m.Source, Depth: MaxDepth, Flags: m.Flags | Acknowledgement, Body: []byte(n.config.Name)})
	case n.config.Handler != nil && (m.Flags&ForMicrobit != 0 || m.Flags == Discovery|Acknowledgement):
		n.config.Handler(n, m)
	}
	return err
}

// Send queues m from the node's own address under a fresh ID, which it returns.
func (n *Node) Send(m Message) (id uint32, err error) {
	if len(m.Body) > n.config.MaxBody {
		return 0, ErrTooLong
	}
	m.Source, m.ID = n.config.Address, n.nextID
	datagram, err := n.config.Layout.AppendDatagram(make([]byte, 0, HeaderSize+len(m.Body)), m)
	if err != nil {
		return 0, err
	}
	n.nextID++
	return m.ID, n.enqueue(datagram)
}

// Discover asks every node within depth hops for its name. The answers come to the handler.
func (n *Node) Discover(depth uint8) error {
	_, err := n.Send(Message{Destination: Broadcast, Depth: depth, Flags: ForMicrobit | Discovery})
	return err
}

func (n *Node) enqueue(datagram []byte) error {
	if len(n.queue) == queueLimit {
		return ErrQueueFull
	}
	n.queue = append(n.queue, datagram)
	return nil
}

// Outgoing hands over the datagrams that are waiting to be sent, oldest first.
func (n *Node) Outgoing() (datagrams [][]byte) {
	datagrams, n.queue = n.queue, nil
	return datagrams
}

// TestApplication is a [Config.Handler] that makes a node testable by wirecert. An original whose
// body starts with "?" is answered to its source, with "=" in place of the "?".
func TestApplication(n *Node, m Message) {
	if rest, asks := bytes.CutPrefix(m.Body, []byte("?")); asks && m.Flags.Original() {
		// An answer that finds the queue full is dropped, like one lost in the air.
		_, _ = n.Send(Message{Destination: m.Source, Depth: MaxDepth, Flags: ForMicrobit, Body: append([]byte("="), rest...)})
	}
}
