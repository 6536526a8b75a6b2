// Package mesh simulates a radio mesh of reference nodes, with one seat left for a device.
//
// It has no clock, and moves one hop at a time. So every node first hears a message along a
// shortest path however slow the device is, and [Topology.Hops] says exactly how far it must get.
package mesh

import "github.com/wirecert/wirecert/reference/superground"

// NoSeat makes a mesh of reference nodes alone.
const NoSeat = -1

type transmission struct {
	from     int
	datagram []byte
}

// A Mesh is some nodes and what is in the air between them.
type Mesh struct {
	// Delivered counts the messages that each node's application has been given.
	Delivered []int

	topology Topology
	seat     int
	nodes    []*superground.Node
	air      []transmission
}

// New makes a node for each place but the seat. config is asked for each, and need not set a handler.
func New(topology Topology, seat int, config func(place int) superground.Config) (*Mesh, error) {
	m := &Mesh{Delivered: make([]int, len(topology)), topology: topology, seat: seat, nodes: make([]*superground.Node, len(topology))}
	for place := range topology {
		if place == seat {
			continue
		}
		c := config(place)
		c.Handler = func(*superground.Node, superground.Message) { m.Delivered[place]++ }
		var err error
		if m.nodes[place], err = superground.NewNode(c); err != nil {
			return nil, err
		}
	}
	return m, nil
}

// Send has a reference node originate a message.
func (m *Mesh) Send(origin int, message superground.Message) error {
	_, err := m.nodes[origin].Send(message)
	m.collect(origin)
	return err
}

// FromSeat puts a datagram from the device in the air.
func (m *Mesh) FromSeat(datagram []byte) { m.air = append(m.air, transmission{m.seat, datagram}) }

// Quiet reports whether nothing is in the air.
func (m *Mesh) Quiet() bool { return len(m.air) == 0 }

// Hop lets all that is in the air arrive, and returns what the device is to hear.
func (m *Mesh) Hop() (forSeat [][]byte) {
	arriving := m.air
	m.air = nil
	for _, t := range arriving {
		for _, place := range m.topology[t.from] {
			if place == m.seat {
				forSeat = append(forSeat, t.datagram)
				continue
			}
			_ = m.nodes[place].Receive(t.datagram) // what is unsound goes no further, as in the air
			m.collect(place)
		}
	}
	return forSeat
}

func (m *Mesh) collect(place int) {
	for _, datagram := range m.nodes[place].Outgoing() {
		m.air = append(m.air, transmission{place, datagram})
	}
}
