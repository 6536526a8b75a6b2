package apilist

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const source = `package lamp
const Most = 3
type Dimmer interface{ Dim(level byte) }
type base struct{ Watts int }
type Lamp struct {
	base
	Name string "json:\"name\""
}
func (Lamp) On() {}
func New(names ...string) *state { return nil }
type state struct{ Lit bool }
func Each[T any](T) {}
`

func TestALineGoesJustWhenAProgramCouldBreak(t *testing.T) {
	changes := []struct {
		from, to string
		breaks   bool
	}{
		{from: "Most", to: "Most"},
		{from: "level byte", to: "to uint8"},
		{from: "\tbase\n", to: "\tbase\n\tColour int\n"},
		{from: "func Each", to: "func (*Lamp) Off() {}\nfunc Each"},
		{"Most", "Greatest", true},
		{"= 3", "= 4", true},
		{"byte) }", "byte); Off() }", true},
		{"Watts int", "Watts uint", true},
		{"\tbase\n", "\tbase\n\tnotes []string\n", true},
		{`\"name`, `\"title`, true},
		{"(Lamp) On", "(*Lamp) On", true},
		{"...string", "[]string", true},
		{"Lit", "lit", true},
		{"T any", "T comparable", true},
	}
	dir := t.TempDir()
	err := os.WriteFile(filepath.Join(dir, "go.mod"), []byte("module example.invalid/m\ngo 1.22\n"), 0o644)
	for i, c := range changes {
		folder := filepath.Join(dir, fmt.Sprintf("v%02d", i))
		err = errors.Join(err, os.Mkdir(folder, 0o755), os.WriteFile(filepath.Join(folder, "lamp.go"), []byte(strings.Replace(source, c.from, c.to, 1)), 0o644))
	}
	lines, listErr := List(t.Context(), dir)
	if err = errors.Join(err, listErr); err != nil {
		t.Fatal(err)
	}
	for i, c := range changes {
		broken := slices.ContainsFunc(lines, func(line string) bool {
			return strings.HasPrefix(line, "v00.") && !slices.Contains(lines, strings.ReplaceAll(line, "v00.", fmt.Sprintf("v%02d.", i)))
		})
		if broken != c.breaks {
			t.Errorf("%q for %q: broken is %v", c.to, c.from, broken)
		}
	}
}
