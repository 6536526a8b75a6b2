// Package devicefile reads what a maker declares about a product. It knows the sections that
// every protocol shares, and each suite reads its own through a [Table].
package devicefile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/wirecert/wirecert/harness/trace"
)

const (
	sizeLimit    = 1 << 20
	problemLimit = 20 // shown at once
)

// A File is a parsed device file, and its top-level table.
type File struct {
	*Table
	name     string
	text     []byte
	offsets  map[string]uint32 // of each key, by its path
	problems []problem
	secrets  []string
}

type problem struct {
	line      int
	key, text string
}

// Load reads the file at path, which may be up to 1 MiB.
func Load(path string) (*File, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a file: give the path of a device file, such as lamp.toml", path)
	}
	reader, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the device file: %w", err)
	}
	defer func() { _ = reader.Close() }()
	text, err := io.ReadAll(io.LimitReader(reader, sizeLimit+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the device file: %w", err)
	}
	return Parse(path, text)
}

// Parse reads TOML in UTF-8, UTF-16 or UTF-32. Paths in it are relative to name.
func Parse(name string, text []byte) (*File, error) {
	if len(text) > sizeLimit {
		return nil, fmt.Errorf("%s is over the limit of 1 MB for a device file", name)
	}
	text, err := decode(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	f := &File{name: name, text: text, offsets: map[string]uint32{}}
	f.Table = &Table{file: f, values: map[string]any{}}
	if err := unmarshal(text, &f.values); err != nil {
		return nil, f.syntaxError(err)
	}
	f.findSecrets(f.values)
	var parser unstable.Parser
	parser.Reset(text)
	var section []string
	for parser.NextExpression() {
		if node := parser.Expression(); node.Kind == unstable.KeyValue {
			f.index(section, node)
		} else {
			section = f.index(nil, node)
		}
	}
	return f, nil
}

func (f *File) syntaxError(err error) error {
	reason := trace.Printable(strings.TrimPrefix(err.Error(), "toml: "))
	guarded := secretKey.Match(f.text)
	if guarded && !strings.Contains(reason, "already") { // the rest quote the value, or a piece of it
		reason = "the line is not shown, as the file may hold a password"
	}
	decodeError, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: not valid TOML: %s", f.name, reason)
	}
	row, _ := decodeError.Position()
	line := bytes.TrimSpace(lineAt(f.text, row))
	advice := adviceOnLine(f.text, line)
	if guarded {
		return fmt.Errorf("%s:%d: not valid TOML: %s%s", f.name, row, reason, advice)
	}
	return fmt.Errorf("%s:%d: not valid TOML at `%s`: %s%s", f.name, row, trace.Printable(string(line[:min(len(line), 80)])), reason, advice)
}

// index notes where the parts of a node's key stand, and returns its whole path.
func (f *File) index(parent []string, node *unstable.Node) []string {
	const deepestKey = 2 // section and key
	path := slices.Clone(parent)
	for parts := node.Key(); parts.Next() && len(path) < deepestKey; {
		path = append(path, string(parts.Node().Data))
		if _, seen := f.offsets[pathKey(path)]; !seen {
			f.offsets[pathKey(path)] = parts.Node().Raw.Offset
		}
	}
	return path
}

func pathKey(path []string) string { return strings.Join(path, "\x00") }

// lineOf is the line of a key or, for one that is absent, of its section.
func (f *File) lineOf(path []string) int {
	for ; len(path) > 0 && len(f.problems) < problemLimit; path = path[:len(path)-1] {
		if offset, ok := f.offsets[pathKey(path)]; ok {
			return 1 + bytes.Count(f.text[:offset], []byte("\n"))
		}
	}
	return 1
}

// Values is the whole file as it was read, without its secrets.
func (f *File) Values() map[string]any { return f.withoutSecrets(f.values).(map[string]any) }

// Err returns the problems noted so far, one to a line.
func (f *File) Err() error {
	if len(f.problems) == 0 {
		return nil
	}
	shown := slices.Clone(f.problems[:min(len(f.problems), problemLimit)])
	slices.SortStableFunc(shown, func(a, b problem) int { return cmp.Compare(a.line, b.line) })
	var errs []error
	for _, p := range shown {
		errs = append(errs, fmt.Errorf("%s:%d: %.100s: %s", f.name, p.line, p.key, p.text))
	}
	if more := len(f.problems) - len(shown); more > 0 {
		errs = append(errs, fmt.Errorf("and %d more", more))
	}
	return errors.Join(errs...)
}

// Finish is [File.Err] once every section has been read: a key that no one asked for is unknown.
func (f *File) Finish() error {
	f.noteUnknownKeys()
	return f.Err()
}
