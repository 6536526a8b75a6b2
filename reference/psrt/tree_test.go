package psrt

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

var (
	topics  = rapid.StringMatching(`(a|b|ab|)(/(a|b|)){0,3}`).Filter(func(s string) bool { return s != "" })
	filters = rapid.StringMatching(`((a|b|ab|\+|)/){0,3}(a|b|\+|#|)`).Filter(func(s string) bool { return s != "" })
)

// matchesByRegexp shares nothing with the package's two matchers.
func matchesByRegexp(filter, topic string) bool {
	pattern := strings.NewReplacer("+", "[^/]*", "/#", "(/.*)?", "#", ".*").Replace(filter)
	return regexp.MustCompile("^" + pattern + "$").MatchString(topic)
}

func TestMatchAndCover(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 20 {
			outer, inner, topic := filters.Draw(t, "outer"), filters.Draw(t, "inner"), topics.Draw(t, "topic")
			if got := Match(outer, topic); got != matchesByRegexp(outer, topic) {
				t.Fatalf("Match(%q, %q) is %v", outer, topic, got)
			}
			if !covers(outer, []byte(outer)) {
				t.Fatalf("%q does not cover itself", outer)
			}
			// The topics of inner that are the hardest to match.
			for _, hash := range []string{"", "/z", "/z/z/z/z/z"} {
				topic := strings.NewReplacer("+", "z", "/#", hash, "#", "z"+hash).Replace(inner)
				if covers(outer, []byte(inner)) && !matchesByRegexp(outer, topic) {
					t.Fatalf("an account with %q could read %q through %q", outer, topic, inner)
				}
			}
		}
	})
}

func TestTheTreeFindsEachSubscriberOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var r router
		var sessions []*session
		model := map[*session]map[string]bool{}
		for range 3 {
			s := &session{filters: map[ref]struct{}{}}
			sessions, model[s] = append(sessions, s), map[string]bool{}
		}
		anyone := func(t *rapid.T) *session { return sessions[rapid.IntRange(0, 2).Draw(t, "who")] }
		unsubscribe := func(t *rapid.T, s *session, filter string) {
			if got := r.has(s, filter); got != model[s][filter] {
				t.Fatalf("a session with %v has %q: %v", model[s], filter, got)
			}
			r.unsubscribe(s, filter)
			delete(model[s], filter)
		}
		var found audience
		t.Repeat(map[string]func(*rapid.T){
			"subscribe": func(t *rapid.T) {
				s := anyone(t)
				for _, filter := range rapid.SliceOfN(filters, 1, 5).Draw(t, "filters") {
					r.subscribe(s, filter)
					model[s][filter] = true
				}
			},
			"unsubscribe": func(t *rapid.T) { unsubscribe(t, anyone(t), filters.Draw(t, "filter")) },
			"unsubscribe from a filter in the tree": func(t *rapid.T) {
				if held := slices.Sorted(maps.Keys(model[anyone(t)])); len(held) > 0 {
					unsubscribe(t, anyone(t), rapid.SampledFrom(held).Draw(t, "filter"))
				}
			},
			"leave": func(t *rapid.T) {
				s := anyone(t)
				r.unsubscribeAll(s)
				clear(model[s])
			},
			"": func(t *rapid.T) {
				topic := topics.Draw(t, "topic")
				found.find(&r.tree, []byte(topic))
				for _, s := range sessions {
					want := 0
					for filter := range model[s] {
						if Match(filter, topic) {
							want = 1
						}
					}
					got := len(slices.DeleteFunc(slices.Clone(found.sessions), func(o *session) bool { return o != s }))
					if got != want || len(s.filters) != len(model[s]) {
						t.Fatalf("a session with %v is found %d times, and counts %d filters", model[s], got, len(s.filters))
					}
				}
			},
		})
		for _, s := range sessions {
			r.unsubscribeAll(s)
		}
		tree := &r.tree
		left := []int{inUse(&tree.nodes), inUse(&tree.words), inUse(&tree.subscriptions), inUse(&tree.sessions), len(tree.branches), len(tree.wordOf)}
		if tree.root != (node{}) || slices.ContainsFunc(left, func(n int) bool { return n != 0 }) {
			t.Fatalf("the tree is not empty: %+v, %v", tree.root, left)
		}
	})
}

func inUse[T any](s *slab[T]) int { return int(s.last) - len(s.freed) }

func TestASlabKeepsItsValuesAcrossPagesAndUsesFreedPlacesAgain(t *testing.T) {
	const count = 3*slabPage + 1
	var s slab[int]
	for round := range 2 {
		values := map[ref]int{}
		for i := range count {
			values[s.add(round+i)] = round + i
		}
		if _, hasNone := values[0]; hasNone || len(values) != count || s.last != count {
			t.Fatalf("%d values have %d places, up to %d", count, len(values), s.last)
		}
		for r, want := range values {
			if got := *s.at(r); got != want {
				t.Fatalf("place %d has %d, want %d", r, got, want)
			}
			s.remove(r)
		}
	}
}

func TestValidNames(t *testing.T) {
	for name, want := range map[string][2]bool{ // as a topic, and as a filter
		"a": {true, true}, "/": {true, true}, "é//$": {true, true},
		"+": {false, true}, "#": {false, true}, "+/a/+/#": {false, true},
		"": {}, "a+": {}, "+a": {}, "a#": {}, "#/a": {}, "#/": {}, "a\x00": {}, "\xFF": {},
		strings.Repeat("a", MaxTopic): {true, true}, strings.Repeat("a", MaxTopic+1): {},
		strings.Repeat("/", maxLevels-1): {true, true}, strings.Repeat("/", maxLevels): {},
	} {
		if got := [2]bool{checkTopic([]byte(name)) == nil, checkFilters([]string{name}) == nil}; got != want {
			t.Errorf("%.20q: got %v, want %v", name, got, want)
		}
	}
}

func TestABlockFitsAndWastesLittle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(bufferSize, 1<<21).Draw(t, "size")
		b := newBlock(size)
		defer b.release()
		if len(b.bytes) != 0 || cap(b.bytes) < size || cap(b.bytes) > size*5/4 {
			t.Fatalf("the block has %d of %d bytes", len(b.bytes), cap(b.bytes))
		}
	})
}

func BenchmarkMatchAmong100000(b *testing.B) {
	var subscriptions tree
	s := &session{filters: map[ref]struct{}{}}
	for i := range 100_000 {
		subscriptions.add(s, fmt.Sprintf("plant/%d/%d/+", i/100, i%100))
	}
	var found audience
	b.ReportAllocs()
	for topic := []byte("plant/512/7/value"); b.Loop(); {
		if found.find(&subscriptions, topic); len(found.sessions) != 1 {
			b.Fatal("no match")
		}
	}
}
