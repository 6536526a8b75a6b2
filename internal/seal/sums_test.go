package seal

import (
	"flag"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

func TestSumsAreReadAsTheyWereWritten(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sums := Sums(rapid.MapOfN(rapid.StringMatching(`(traces/)?\w[\w .-]{0,12}`), rapid.Make[[32]byte](), 1, 20).Draw(t, "sums"))
		if got, err := ParseSums(sums.Text()); err != nil || !maps.Equal(got, sums) {
			t.Fatalf("%v in\n%s", err, sums.Text())
		}
	})
}

// What is taken has no line that was overlooked, and no name outside the folder.
func FuzzParseSums(f *testing.F) {
	line := strings.Repeat("ab", 32) + "  "
	for _, rest := range []string{"a\n", "a", "../a\n", "/a\n", "a/../../b\n", "a\n" + line + "a\n", "a\n# b\n", `..\a` + "\n"} {
		f.Add(line + rest)
	}
	f.Fuzz(func(t *testing.T, text string) {
		sums, err := ParseSums([]byte(text))
		if err != nil {
			return
		}
		if !slices.Equal(slices.Sorted(strings.Lines(text)), slices.Sorted(strings.Lines(string(sums.Text())))) {
			t.Errorf("it is read as %q", sums.Text())
		}
		for name := range sums {
			if !filepath.IsLocal(name) {
				t.Errorf("it names %q", name)
			}
		}
	})
}
