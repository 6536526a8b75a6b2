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
	"regexp"
	"strings"

	"github.com/wirecert/wirecert/internal/seal"
)

// earlierLimit bounds how much of an earlier results.json is read.
const earlierLimit = 64 << 20

var (
	traceName = regexp.MustCompile(`^traces/[^/\\]+\.(txt|vcd)$`)
	pageName  = regexp.MustCompile(`^report(\.\d+)?\.html$`)
)

// earlier is what a folder holds before a run writes to it.
type earlier struct {
	dir string
	// ours has the files that wirecert wrote, apart from results.json and junit.xml.
	ours map[string]bool
}

// survey is an error if a file that has to be written is someone else's.
func survey(dir string, signing bool) (*earlier, error) {
	e := &earlier{dir: dir, ours: map[string]bool{}}
	if text, err := e.readStart(junitFile, 200); !errors.Is(err, fs.ErrNotExist) && !bytes.Contains(text, []byte(`<testsuites name="wirecert"`)) {
		return nil, errors.Join(e.notOurs(junitFile), err)
	}
	if err := e.readResults(); err != nil {
		return nil, err
	}
	if info, err := os.Stat(filepath.Join(dir, tracesFolder)); err == nil && !info.IsDir() {
		return nil, e.notOurs(tracesFolder)
	}
	e.readSeal()
	for _, name := range []string{seal.SumsFile, seal.SignatureFile} {
		if signing && e.taken(name) {
			return nil, e.notOurs(name)
		}
	}
	return e, nil
}

func (e *earlier) readStart(name string, limit int64) ([]byte, error) {
	name = filepath.Join(e.dir, name)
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

func (e *earlier) notOurs(name string) error {
	return fmt.Errorf("%s was not written by wirecert, and would be overwritten: move it, or choose another --out", filepath.Join(e.dir, name))
}

func (e *earlier) readResults() error {
	text, err := e.readStart(resultsFile, earlierLimit)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	var results struct {
		Tool  Tool
		Page  string
		Cases []struct{ Trace, VCD string }
	}
	if json.Unmarshal(text, &results) != nil || results.Tool.Name != "wirecert" {
		return errors.Join(e.notOurs(resultsFile), err)
	}
	e.claim(results.Page)
	for _, c := range results.Cases {
		e.claim(c.Trace)
		e.claim(c.VCD)
	}
	return nil
}

// claim takes a name from a file in the folder, and so only one that wirecert could have chosen.
func (e *earlier) claim(name string) {
	if traceName.MatchString(name) {
		info, err := os.Lstat(filepath.Join(e.dir, name))
		e.ours[name] = err == nil && info.Mode().IsRegular()
	} else if pageName.MatchString(name) {
		text, _ := e.readStart(name, 400) // what cannot be read is not ours
		e.ours[name] = bytes.Contains(text, []byte(`<meta name="generator" content="wirecert">`))
	}
}

// readSeal knows a list of hashes for ours by its having a page of ours, and nothing strange. It
// still says which files are ours when results.json has gone.
func (e *earlier) readSeal() {
	signature, _ := e.readStart(seal.SignatureFile, seal.SignatureLimit)
	e.ours[seal.SignatureFile] = seal.IsSignature(signature)
	e.claim(pageFile)
	text, _ := e.readStart(seal.SumsFile, seal.SumsLimit)
	sums, _ := seal.ParseSums(text)
	hasPage := false
	for name := range sums {
		if pageName.MatchString(name) {
			e.claim(name)
			hasPage = hasPage || !e.taken(name)
		} else if !traceName.MatchString(name) && name != resultsFile && name != junitFile && name != deviceFile {
			return
		}
	}
	if e.ours[seal.SumsFile] = hasPage; hasPage {
		for name := range sums {
			e.claim(name)
		}
	}
}

// taken reports whether someone else has a file of that name.
func (e *earlier) taken(name string) bool {
	_, err := os.Lstat(filepath.Join(e.dir, name))
	return err == nil && !e.ours[name]
}

// free is name, or a numbered form of it if that is taken.
func (e *earlier) free(name string) string {
	candidate, extension := name, path.Ext(name)
	for number := 2; e.taken(candidate); number++ {
		candidate = fmt.Sprintf("%s.%d%s", strings.TrimSuffix(name, extension), number, extension)
	}
	return candidate
}
