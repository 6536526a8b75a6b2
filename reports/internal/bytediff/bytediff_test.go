package bytediff

import (
	"bytes"
	"flag"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

// differences also checks that both sides can be read back from the pairs.
func differences(t interface{ Fatalf(string, ...any) }, expected, observed []byte) (count int) {
	var a, b []byte
	for _, pair := range Align(expected, observed) {
		if pair.Expected != None {
			a = append(a, byte(pair.Expected))
		}
		if pair.Observed != None {
			b = append(b, byte(pair.Observed))
		}
		if pair.Differs() {
			count++
		}
	}
	if !bytes.Equal(a, expected) || !bytes.Equal(b, observed) {
		t.Fatalf("%x and %x came back as %x and %x", expected, observed, a, b)
	}
	return count
}

func TestNoMoreIsMarkedThanWasEdited(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		some := rapid.ByteRange(0, 3)
		expected := rapid.SliceOfN(some, 4, 60).Draw(t, "expected")
		observed, edits := slices.Clone(expected), rapid.IntRange(0, 3).Draw(t, "edits")
		for range edits {
			at := rapid.IntRange(0, len(observed)-1).Draw(t, "at")
			observed = slices.Replace(observed, at, at+rapid.IntRange(0, 1).Draw(t, "out"), rapid.SliceOfN(some, 0, 1).Draw(t, "in")...)
		}
		if got := differences(t, expected, observed); got > edits {
			t.Fatalf("%d are marked", got)
		}
	})
}

func TestSwappedBytesAreMarkedInPlace(t *testing.T) {
	if got := Align([]byte("!ab\n"), []byte("!ba\n")); !slices.Equal(got[1:3], []Pair{{'a', 'b'}, {'b', 'a'}}) {
		t.Errorf("got %c", got)
	}
}

func FuzzAlign(f *testing.F) {
	f.Add(bytes.Repeat([]byte("ab"), alignLimit), bytes.Repeat([]byte("bc"), 2*alignLimit))
	f.Fuzz(func(t *testing.T, expected, observed []byte) { differences(t, expected, observed) })
}
