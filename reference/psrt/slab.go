package psrt

import "math"

// ref names a value in a slab. 0 names none.
type ref uint32

const slabPage = 512

// slab holds values that refer to each other by number. Without pointers they cost the garbage
// collector nothing, however many there are. A freed place is used again, and a value never moves.
type slab[T any] struct {
	pages []*[slabPage]T
	last  ref
	freed []ref
}

func (s *slab[T]) at(r ref) *T { return &s.pages[r/slabPage][r%slabPage] }

func (s *slab[T]) add(value T) ref {
	var r ref
	if n := len(s.freed); n > 0 {
		r, s.freed = s.freed[n-1], s.freed[:n-1]
	} else {
		if s.last == math.MaxUint32 { // over 30 GB
			panic("psrt: out of memory for subscriptions")
		}
		s.last++
		if r = s.last; int(r/slabPage) == len(s.pages) {
			s.pages = append(s.pages, new([slabPage]T))
		}
	}
	*s.at(r) = value
	return r
}

func (s *slab[T]) remove(r ref) {
	var none T
	*s.at(r) = none
	s.freed = append(s.freed, r)
}
