package reports

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/wirecert/wirecert/harness/trace"
)

const (
	resultsFile = "results.json"
	junitFile   = "junit.xml"
	// earlierLimit bounds how much of an earlier results.json is read.
	earlierLimit = 64 << 20
)

// Prepare makes dir, and makes sure before a run that its results can go there.
func Prepare(dir string) error {
	staging, err := stage(dir)
	if err == nil {
		_, err = earlierFiles(dir)
		err = errors.Join(err, os.Remove(staging))
	}
	return err
}

func stage(dir string) (staging string, err error) {
	if err = os.MkdirAll(dir, 0o755); err == nil {
		staging, err = os.MkdirTemp(dir, ".wirecert-")
	}
	if err != nil {
		return "", fmt.Errorf("cannot write results to %s: %w", dir, err)
	}
	return staging, nil
}

func readStart(name string, limit int64) ([]byte, error) {
	info, err := os.Lstat(name)
	if err != nil || !info.Mode().IsRegular() {
		return nil, err
	}
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return io.ReadAll(io.LimitReader(file, limit))
}

func notOurs(name string) error {
	return fmt.Errorf("%s was not written by wirecert, and would be overwritten: move it, or choose another --out", name)
}

// earlierFiles returns the traces that an earlier run wrote to dir. It is an error if results.json
// or junit.xml is someone else's.
func earlierFiles(dir string) (traces []string, err error) {
	name := filepath.Join(dir, junitFile)
	if text, err := readStart(name, 200); !errors.Is(err, fs.ErrNotExist) && !bytes.Contains(text, []byte(`<testsuites name="wirecert"`)) {
		return nil, errors.Join(notOurs(name), err)
	}
	name = filepath.Join(dir, resultsFile)
	text, err := readStart(name, earlierLimit)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var earlier struct {
		Tool  Tool
		Cases []struct{ Trace string }
	}
	if json.Unmarshal(text, &earlier) != nil || earlier.Tool.Name != "wirecert" {
		return nil, errors.Join(notOurs(name), err)
	}
	for _, c := range earlier.Cases {
		if path.Dir(c.Trace) == "traces" && path.Ext(c.Trace) == ".txt" {
			traces = append(traces, c.Trace)
		}
	}
	return traces, nil
}

// attachmentPath is how a file of the results is reached from where wirecert was started, which
// is what GitLab resolves an attachment against.
func (r *Results) attachmentPath(name string) string {
	return trace.Printable(path.Join(filepath.ToSlash(r.dir), name))
}

type outputFile struct {
	name string
	text []byte
}

// Write puts the results in dir. An earlier run's stay until these are whole, and files that
// wirecert did not write are left alone.
func (r *Results) Write(dir string) (err error) {
	r.dir = dir
	stale, err := earlierFiles(dir)
	if err != nil {
		return err
	}
	files, err := r.files(dir, stale)
	if err != nil {
		return err
	}
	staging, err := stage(dir)
	if err != nil {
		return err
	}
	defer func() {
		if err = errors.Join(err, os.RemoveAll(staging)); err != nil {
			err = fmt.Errorf("cannot write results to %s: %w", dir, err)
		}
	}()
	for _, file := range files {
		if err := writeSynced(filepath.Join(staging, path.Base(file.name)), file.text); err != nil {
			return err
		}
		if err := os.MkdirAll(filepath.Join(dir, path.Dir(file.name)), 0o755); err != nil {
			return err
		}
	}
	for _, file := range files {
		if err := os.Rename(filepath.Join(staging, path.Base(file.name)), filepath.Join(dir, file.name)); err != nil {
			return err
		}
		stale = slices.DeleteFunc(stale, func(name string) bool { return name == file.name })
	}
	for _, name := range stale {
		_ = os.Remove(filepath.Join(dir, name)) // someone may have removed it already
	}
	return nil
}

// files has results.json last, as that is what says which traces are wirecert's.
func (r *Results) files(dir string, earlier []string) ([]outputFile, error) {
	var files []outputFile
	for i := range r.Cases {
		if c := &r.Cases[i]; c.TraceFile != "" {
			c.TraceFile = unclaimed(dir, c.TraceFile, earlier)
			files = append(files, outputFile{c.TraceFile, traceText(*c)})
		}
	}
	junit, err := r.junit()
	if err != nil {
		return nil, err
	}
	var results bytes.Buffer
	encoder := json.NewEncoder(&results)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(r); err != nil {
		return nil, err
	}
	return append(files, outputFile{junitFile, junit}, outputFile{resultsFile, results.Bytes()}), nil
}

// unclaimed is name, or a numbered form of it if someone else has a file there.
func unclaimed(dir, name string, earlier []string) string {
	candidate := name
	for number := 2; !slices.Contains(earlier, candidate); number++ {
		if _, err := os.Lstat(filepath.Join(dir, candidate)); err != nil {
			break
		}
		candidate = fmt.Sprintf("%s.%d.txt", strings.TrimSuffix(name, ".txt"), number)
	}
	return candidate
}

func writeSynced(name string, text []byte) error {
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = file.Write(text)
	return errors.Join(err, file.Sync(), file.Close())
}
