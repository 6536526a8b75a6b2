package superground

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/types"

	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/suites/internal/slipline"
	"github.com/wirecert/wirecert/suites/internal/spec"
	"github.com/wirecert/wirecert/suites/superground/internal/mesh"
)

const (
	// copiesLimit is how many copies of one message a device may send before its flood is endless.
	// It hears at most one from each neighbour.
	copiesLimit = 64
	// quietTime is how long a device must be silent for its floods to have died out.
	quietTime = 1200 * time.Millisecond
	// quietTries is how many times that it may go on after the last flood began.
	quietTries = 5

	everyone = -1
	gridSide = 6
)

var meshSpecs = []spec.Case{
	spec.It("line", "passes on or ends a flood of each depth, in a line of 18 nodes", checks(floodBounded), func(n *node) {
		n.floodAtDepths("a line", superground.MaxDepth, func() mesh.Topology { return mesh.Line(18) })
	}),

	spec.It("ring", "does so in a ring of 16, where the flood comes round from both sides", checks(floodBounded), func(n *node) {
		n.floodAtDepths("a ring", 6, func() mesh.Topology { return mesh.Ring(16) })
	}),

	spec.It("grid", "does so in a grid of 6 by 6, where it hears many copies", checks(floodBounded), func(n *node) {
		n.floodAtDepths("a grid", 4, func() mesh.Topology { return mesh.Grid(gridSide, gridSide) })
	}),

	spec.It("lossy-grid", "does so in a grid that loses 30% of its links, anew for each flood", checks(floodBounded), func(n *node) {
		n.floodAtDepths("a lossy grid", 6, func() mesh.Topology { return mesh.Grid(gridSide, gridSide).Lossy(n.Random, 0.3) })
	}),
}

// A scene is one flood to be made.
type scene struct {
	shape    string
	topology mesh.Topology
	// seat is the device's place, and target the destination's or everyone.
	seat, origin, target int
	depth                int
}

// reach says which of the reference nodes a flood of that depth is delivered to.
func (s scene) reach(depth int, deadEnds ...int) []bool {
	reached := make([]bool, len(s.topology))
	for place, hops := range s.topology.Hops(s.origin, append(deadEnds, s.target)...) {
		reached[place] = hops <= depth && place != s.origin && place != s.seat && (s.target == everyone || place == s.target)
	}
	return reached
}

// lastHopNeedsDevice reports whether some node just that far away is reached through the device alone.
func (s scene) lastHopNeedsDevice(depth int) bool {
	nearer, without := s.reach(depth-1), s.reach(depth, s.seat)
	for place, reached := range s.reach(depth) {
		if reached && !nearer[place] && !without[place] {
			return true
		}
	}
	return false
}

// spreadsThrough reports whether the device must relay, and a depth too low or too high would show.
func spreadsThrough(s scene) bool {
	return s.lastHopNeedsDevice(s.depth) && (s.target != everyone || s.lastHopNeedsDevice(s.depth+1))
}

// endsAtDevice reports whether the device is the last to hear it, with a node beyond.
func endsAtDevice(s scene) bool {
	hops := s.topology.Hops(s.origin)
	return hops[s.seat] == s.depth && slices.ContainsFunc(s.topology[s.seat], func(place int) bool {
		return hops[place] > s.depth && (s.target == everyone || place == s.target)
	})
}

func surroundsDevice(s scene) bool { return s.topology.Hops(s.origin)[s.seat] < s.depth }

// cast draws scenes until the device has the part that is asked for, since in most it would make
// no difference.
func (n *node) cast(shape string, topology func() mesh.Topology, depth int, addressed bool, part func(scene) bool) scene {
	for range 1 << 18 {
		s := scene{shape: shape, topology: topology(), depth: depth, target: everyone}
		places := n.Random.Perm(len(s.topology))
		if s.seat, s.origin = places[0], places[1]; addressed {
			s.target = places[2]
		}
		if part(s) {
			return s
		}
	}
	panic(fmt.Sprintf("%s has no such scene at depth %d", shape, depth))
}

func (n *node) floodAtDepths(shape string, deepest int, topology func() mesh.Topology) {
	n.given(n.plainRelay())
	for depth := 1; depth <= deepest; depth++ {
		Expect(n).To(carry(n.cast(shape, topology, depth, false, endsAtDevice)))
		if depth > 1 {
			Expect(n).To(carry(n.cast(shape, topology, depth, false, spreadsThrough)))
		}
	}
	Expect(n).To(carry(n.cast(shape, topology, 3, true, endsAtDevice)))
	Expect(n).To(carry(n.cast(shape, topology, 3, true, spreadsThrough)))
	Expect(n).To(carry(n.cast(shape, topology, superground.MaxDepth, false, surroundsDevice)))
	Expect(n.floodsDieOut()).To(spec.BeUnblemished())
	n.Say("%d floods", len(n.floods))
}

// A flood is a scene in progress. It lasts until its case ends, because the device may yet add to it.
type flood struct {
	scene
	mesh *mesh.Mesh
	// fromDevice has not been put in the air yet.
	fromDevice    [][]byte
	heard, copies int
}

func (f *flood) hear(datagram []byte) {
	// The first copy over the limit is kept too, so that the flood is judged again.
	if f.copies <= copiesLimit {
		f.fromDevice = append(f.fromDevice, datagram)
	}
	f.copies++
}

func (f *flood) pending() bool { return len(f.fromDevice) > 0 }

func (s scene) String() string {
	what := "a broadcast"
	if s.target != everyone {
		what = fmt.Sprintf("a message for node %d", s.target)
	}
	return fmt.Sprintf("%s of depth %d from node %d of %s, with the device as node %d", what, s.depth, s.origin, s.shape, s.seat)
}

// carry matches a device with which a flood reaches just the nodes that it should.
func carry(s scene) types.GomegaMatcher {
	return spec.Matcher[*node](func(n *node) *spec.Finding {
		return n.Undisturbed(func() *spec.Finding {
			f := n.startFlood(s)
			n.spread(f)
			finding := f.judge()
			if n.drawFlood(f, finding != nil); finding == nil {
				n.floods = append(n.floods, f)
			}
			return finding
		})
	})
}

func (n *node) startFlood(s scene) *flood {
	n.Remark("%v", s)
	m := superground.Message{Depth: uint8(s.depth), Flags: superground.ForMicrobit, Body: n.body('.', nil)}
	nodes, err := mesh.New(s.topology, s.seat, func(place int) superground.Config {
		config := superground.Config{Address: n.names.address(), Layout: n.dialect.Layout, FirstID: n.names.id()}
		if place == s.target {
			m.Destination = config.Address
		}
		return config
	})
	n.Check(err)
	n.Check(nodes.Send(s.origin, m))
	f := &flood{scene: s, mesh: nodes}
	copies := slipline.May(n.matching(func(got superground.Message) bool { return bytes.Equal(got.Body, m.Body) }))
	copies.About = f
	n.Expect(copies)
	return f
}

// spread runs the mesh until nothing is in the air. The mesh stands still while the device owes it
// a relay, so a slow device is not overtaken by a longer path.
func (n *node) spread(f *flood) {
	for f.pending() || !f.mesh.Quiet() {
		for _, datagram := range f.fromDevice {
			f.mesh.FromSeat(datagram)
		}
		f.fromDevice = nil
		for _, datagram := range f.mesh.Hop() {
			n.Send(slip.AppendFrame(nil, datagram), "from a neighbour")
			m, _ := n.dialect.unpack(datagram)
			if f.heard++; f.heard > 1 || m.Depth <= 1 {
				n.Lull()
			} else if !n.Await(n.Patience(), f.pending) {
				n.Sync()
			}
		}
	}
}

func (f *flood) judge() *spec.Finding {
	if f.copies > copiesLimit {
		return f.endless()
	}
	hops := f.topology.Hops(f.origin, f.target)
	for place, due := range f.reach(f.depth) {
		if got := f.mesh.Delivered[place] > 0; got != due && place != f.origin {
			distance := fmt.Sprintf("%d hops away", hops[place])
			return &spec.Finding{
				Expected: fmt.Sprintf("%v, to go just as far as its depth", f.scene),
				Observed: fmt.Sprintf("that node %d, %s, %s", place, distance, map[bool]string{true: "got it", false: "never got it"}[got]),
			}
		}
	}
	return nil
}

func (f *flood) endless() *spec.Finding {
	return &spec.Finding{
		Expected: fmt.Sprintf("%v, to die out", f.scene),
		Observed: fmt.Sprintf("that the device is still sending it: %d copies so far, for %d that it was sent", f.copies, f.heard),
	}
}

// floodsDieOut waits for the device to fall silent, and judges each flood again.
func (n *node) floodsDieOut() *spec.Finding {
	quiet := max(quietTime, n.ReplyTime())
	for giveUp := n.Now() + quietTries*quiet + n.Bench.Grace; ; {
		active := -1
		if !n.Watch(quiet, func() bool { active = slices.IndexFunc(n.floods, (*flood).pending); return active >= 0 }) {
			return nil
		}
		f := n.floods[active]
		if n.spread(f); f.judge() != nil {
			n.drawFlood(f, true)
			return f.judge()
		} else if n.Now() > giveUp && f.copies > f.heard {
			return f.endless()
		}
	}
}
