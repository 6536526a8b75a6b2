package psrt

import (
	"fmt"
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
		for id := range uint64(3) {
			sessions = append(sessions, &session{id: id, filters: map[string]struct{}{}})
		}
		var found audience
		t.Repeat(map[string]func(*rapid.T){
			"subscribe": func(t *rapid.T) {
				r.subscribe(sessions[rapid.IntRange(0, 2).Draw(t, "who")], filters.Draw(t, "filter"))
			},
			"unsubscribe": func(t *rapid.T) {
				r.unsubscribe(sessions[rapid.IntRange(0, 2).Draw(t, "who")], filters.Draw(t, "filter"))
			},
			"": func(t *rapid.T) {
				topic := topics.Draw(t, "topic")
				found.find(&r.root, []byte(topic))
				for _, s := range sessions {
					want := 0
					for filter := range s.filters {
						if Match(filter, topic) {
							want = 1
						}
					}
					if got := len(slices.DeleteFunc(slices.Clone(found.sessions), func(o *session) bool { return o != s })); got != want {
						t.Fatalf("session %d with %v is found %d times", s.id, s.filters, got)
					}
				}
			},
		})
		for _, s := range sessions {
			for filter := range s.filters {
				r.unsubscribe(s, filter)
			}
		}
		if !r.root.empty() {
			t.Fatal("nodes are left in the tree")
		}
	})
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
	var root node
	for i := range 100_000 {
		root.add(fmt.Sprintf("plant/%d/%d/+", i/100, i%100), &session{})
	}
	var found audience
	b.ReportAllocs()
	for topic := []byte("plant/512/7/value"); b.Loop(); {
		if found.find(&root, topic); len(found.sessions) != 1 {
			b.Fatal("no match")
		}
	}
}
