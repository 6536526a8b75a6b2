package superground

import (
	"fmt"
	"slices"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/evidence"
	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/suites/internal/slipline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// Describe implements [spec.Describer].
func (n *node) Describe(wire []byte) string {
	return slipline.Describe(wire, func(datagram []byte) string {
		m, ok := n.dialect.unpack(datagram)
		if !ok {
			return ""
		}
		text := fmt.Sprintf("%08X to %08X, depth %d, flags %04b, ID %08X, body %s", m.Source, m.Destination, m.Depth, m.Flags, m.ID, trace.Quote(m.Body))
		if got, right := n.dialect.hash(datagram), n.dialect.Hash(m.Body); got != right {
			text += fmt.Sprintf(", hash %08X in place of %08X", got, right)
		}
		return text
	})
}

// againstMessage compares a frame with m as it should be sent, if it can be.
func (n *node) againstMessage(m superground.Message, got slipline.Frame) *evidence.Bytes {
	datagram, err := n.dialect.AppendDatagram(nil, m)
	if err != nil {
		return nil
	}
	return spec.Differing("frame", append(slip.AppendEscaped(nil, datagram), slip.End), got.Wire)
}

// place lays a grid out row by row, and folds a line or a ring into two rows.
func (s scene) place(node int) (column, row int) {
	if len(s.topology) == gridSide*gridSide {
		return node % gridSide, node / gridSide
	}
	if node < len(s.topology)/2 {
		return node, 0
	}
	return len(s.topology) - 1 - node, 1
}

// drawFlood shows a flood that went wrong or, failing that, the last broadcast to stop short of some node.
func (n *node) drawFlood(f *flood, wrong bool) {
	n.Draw(func(figures *evidence.Figures) {
		due := f.reach(f.depth)
		if !wrong && (f.target != everyone || slices.Equal(due, f.reach(f.depth+1))) {
			return
		}
		nodes := make([]evidence.Node, len(f.topology))
		for i := range nodes {
			nodes[i] = evidence.Node{Hearers: f.topology[i], Due: due[i], Reached: f.mesh.Delivered[i] > 0}
			nodes[i].Column, nodes[i].Row = f.place(i)
		}
		nodes[f.origin].Part, nodes[f.seat].Part = evidence.Origin, evidence.Device
		figures.Network = evidence.Network{
			Heading: evidence.Heading{Title: "How far a flood reached in " + f.shape, Caption: fmt.Sprintf("This was %v.", f.scene)}, Nodes: nodes,
		}
	})
}
