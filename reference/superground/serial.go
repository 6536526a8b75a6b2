package superground

import (
	"math"
	"time"

	"github.com/wirecert/wirecert/reference/slip"
)

// A SerialNode is a [Node] whose radio is a byte stream, with one SLIP frame for each datagram.
type SerialNode struct {
	node   *Node
	frames slip.Decoder
	out    []byte
}

// NewSerialNode puts node on a byte stream.
func NewSerialNode(node *Node) *SerialNode {
	return &SerialNode{node: node, frames: slip.Decoder{Limit: HeaderSize + node.config.MaxBody}}
}

// Receive takes one byte from the stream. Call [SerialNode.Poll] afterwards.
func (s *SerialNode) Receive(_ time.Duration, b byte) {
	// The hash does not cover the header, so a bad escape cannot be left to it.
	if datagram, err := s.frames.Feed(b); datagram != nil && err == nil {
		_ = s.node.Receive(datagram) // the mesh has no way to report a bad datagram
	}
}

// Poll returns the bytes to send, which are valid until the next call. The node has no timers, so
// the deadline is always the largest Duration.
func (s *SerialNode) Poll(time.Duration) (out []byte, deadline time.Duration) {
	s.out = s.out[:0]
	for _, datagram := range s.node.Outgoing() {
		s.out = slip.AppendFrame(s.out, datagram)
	}
	return s.out, math.MaxInt64
}
