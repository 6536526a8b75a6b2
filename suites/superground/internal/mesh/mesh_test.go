package mesh

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/wirecert/wirecert/reference/superground"
)

func referenceMesh(t testing.TB, topology Topology) *Mesh {
	m, err := New(topology, NoSeat, func(place int) superground.Config { return superground.Config{Address: uint32(place + 1), Memory: 8} })
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func flood(t testing.TB, m *Mesh, origin int, depth uint8) {
	if err := m.Send(origin, superground.Message{Depth: depth, Flags: superground.ForMicrobit, Body: []byte("sixteen bytes...")}); err != nil {
		t.Fatal(err)
	}
	for hops := uint8(0); !m.Quiet(); hops++ {
		if hops == depth {
			t.Fatalf("a flood of depth %d has not died out", depth)
		}
		m.Hop()
	}
}

func TestHops(t *testing.T) {
	for _, c := range []struct{ got, want []int }{
		{Line(4).Hops(1), []int{1, 0, 1, 2}},
		{Line(4).Hops(0, 2), []int{0, 1, 2, Unreachable}},
		{Ring(5).Hops(0), []int{0, 1, 2, 2, 1}},
		{Ring(5).Hops(0, 1), []int{0, 1, 3, 2, 1}},
		{Grid(3, 2).Hops(2), []int{2, 1, 0, 3, 2, 1}},
	} {
		if !slices.Equal(c.got, c.want) {
			t.Errorf("got %v, want %v", c.got, c.want)
		}
	}
}

func TestAFloodReachesEachNodeWithinItsDepthOnce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, topology := range []Topology{Line(40), Ring(21), Grid(40, 25), Grid(12, 12).Lossy(random, 0.3)} {
		for depth := uint8(1); depth <= superground.MaxDepth; depth++ {
			m, origin := referenceMesh(t, topology), random.IntN(len(topology))
			flood(t, m, origin, depth)
			for place, hops := range topology.Hops(origin) {
				if due := place != origin && hops <= int(depth); m.Delivered[place] > 1 || due != (m.Delivered[place] == 1) {
					t.Fatalf("depth %d: a node %d hops away was given it %d times", depth, hops, m.Delivered[place])
				}
			}
		}
	}
}

// tangle gives each node the same number of links: to its neighbour in a ring, and to others at random.
// Unlike a grid of that size, it lies wholly within the greatest depth.
func tangle(size, degree int) Topology {
	random, t := rand.New(rand.NewPCG(1, 2)), Ring(size)
	for range degree/2 - 1 {
		for a, b := range random.Perm(size) {
			t.join(a, b)
		}
	}
	return t
}

// BenchmarkFlood shows by ns/link that the cost is linear, whether nodes or links are added.
func BenchmarkFlood(b *testing.B) {
	for _, shape := range [][2]int{{250, 8}, {500, 8}, {1000, 4}, {1000, 8}, {1000, 16}, {1000, 64}, {2000, 8}} {
		size, links := shape[0], shape[0]*shape[1]
		b.Run(fmt.Sprintf("nodes=%d/links=%d", size, links), func(b *testing.B) {
			m := referenceMesh(b, tangle(size, shape[1]))
			for b.Loop() {
				flood(b, m, 0, superground.MaxDepth)
			}
			if least := slices.Min(m.Delivered[1:]); least != b.N {
				b.Fatalf("a node got %d of %d floods", least, b.N)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*links), "ns/link")
		})
	}
}
