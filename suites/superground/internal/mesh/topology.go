package mesh

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Unreachable is the distance of a node to which no path leads.
const Unreachable = math.MaxInt

// A Topology lists, for each node, the nodes that hear it.
type Topology [][]int

func (t Topology) join(a, b int) { t[a], t[b] = append(t[a], b), append(t[b], a) }

// Grid has each node hear those beside, above and below it. The nodes are numbered row by row.
func Grid(width, height int) Topology {
	t := make(Topology, width*height)
	const mostHearers = 4
	room := make([]int, mostHearers*len(t))
	for i := range t {
		t[i] = room[mostHearers*i:][:0:mostHearers]
		if i%width > 0 {
			t.join(i, i-1)
		}
		if i >= width {
			t.join(i, i-width)
		}
	}
	return t
}

// Line has each node hear the one before it and the one after.
func Line(size int) Topology { return Grid(size, 1) }

// Ring is a line whose ends hear each other.
func Ring(size int) Topology {
	t := Line(size)
	t.join(0, size-1)
	return t
}

// Lossy returns t without a random share of its links. Each direction is lost on its own.
func (t Topology) Lossy(random *rand.Rand, share float64) Topology {
	lossy := make(Topology, len(t))
	for i, hearers := range t {
		lossy[i] = slices.DeleteFunc(slices.Clone(hearers), func(int) bool { return random.Float64() < share })
	}
	return lossy
}

// Hops returns each node's distance from origin, along paths that do not lead through a dead end.
func (t Topology) Hops(origin int, deadEnds ...int) []int {
	hops := slices.Repeat([]int{Unreachable}, len(t))
	hops[origin] = 0
	for queue := append(make([]int, 0, len(t)), origin); len(queue) > 0; queue = queue[1:] {
		for _, next := range t[queue[0]] {
			if hops[next] != Unreachable {
				continue
			}
			if hops[next] = hops[queue[0]] + 1; !slices.Contains(deadEnds, next) {
				queue = append(queue, next)
			}
		}
	}
	return hops
}
