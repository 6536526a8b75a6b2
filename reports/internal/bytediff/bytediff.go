// Package bytediff lines two byte strings up, so that a dropped or added byte does not make all
// that follows look wrong.
package bytediff

// None stands opposite a byte that the other side lacks.
const None = -1

// alignLimit bounds the work. Longer stretches that differ are compared place by place.
const alignLimit = 512

// A Pair is a byte of each side, or None.
type Pair struct {
	Expected, Observed int
}

// Differs reports whether the two are not the same byte.
func (p Pair) Differs() bool { return p.Expected != p.Observed }

// Align pairs the bytes up, with as few differing pairs as can be.
func Align(expected, observed []byte) []Pair {
	head, tail := 0, 0
	for head < min(len(expected), len(observed)) && expected[head] == observed[head] {
		head++
	}
	for head+tail < min(len(expected), len(observed)) && expected[len(expected)-1-tail] == observed[len(observed)-1-tail] {
		tail++
	}
	pairs := inPlace(nil, expected[:head], observed[:head])
	if a, b := expected[head:len(expected)-tail], observed[head:len(observed)-tail]; max(len(a), len(b)) > alignLimit {
		pairs = inPlace(pairs, a, b)
	} else {
		pairs = byFewestEdits(pairs, a, b)
	}
	return inPlace(pairs, expected[len(expected)-tail:], observed[len(observed)-tail:])
}

func inPlace(pairs []Pair, a, b []byte) []Pair {
	at := func(side []byte, i int) int {
		if i < len(side) {
			return int(side[i])
		}
		return None
	}
	for i := range max(len(a), len(b)) {
		pairs = append(pairs, Pair{at(a, i), at(b, i)})
	}
	return pairs
}

func byFewestEdits(pairs []Pair, a, b []byte) []Pair {
	edits := make([][]int, len(a)+1) // between a[i:] and b[j:]
	paired := func(i, j int) int {
		if a[i] == b[j] {
			return edits[i+1][j+1]
		}
		return edits[i+1][j+1] + 1
	}
	for i := len(a); i >= 0; i-- {
		edits[i] = make([]int, len(b)+1)
		for j := len(b); j >= 0; j-- {
			if edits[i][j] = len(a) - i + len(b) - j; i < len(a) && j < len(b) {
				edits[i][j] = min(paired(i, j), edits[i+1][j]+1, edits[i][j+1]+1)
			}
		}
	}
	i, j := 0, 0
	for i < len(a) && j < len(b) {
		switch edits[i][j] {
		case paired(i, j):
			pairs, i, j = append(pairs, Pair{int(a[i]), int(b[j])}), i+1, j+1
		case edits[i+1][j] + 1:
			pairs, i = append(pairs, Pair{int(a[i]), None}), i+1
		default:
			pairs, j = append(pairs, Pair{None, int(b[j])}), j+1
		}
	}
	return inPlace(pairs, a[i:], b[j:])
}
