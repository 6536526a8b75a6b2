package reports

import (
	"bufio"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/seal"
	"github.com/wirecert/wirecert/reports/internal/vcd"
)

const (
	resultsFile  = "results.json"
	junitFile    = "junit.xml"
	pageFile     = "report.html"
	deviceFile   = "device.toml"
	tracesFolder = "traces"

	// probeSize finds a full disk before the run, not after it.
	probeSize = 256 << 10

	unsealedNote = "The folder has a " + seal.SumsFile + " that wirecert did not write. That is left alone, so these results have none."
)

// A Folder is where results go, and what goes with them.
type Folder struct {
	Dir string
	// Sign, if set, makes SHA256SUMS.sig from SHA256SUMS.
	Sign func(sums []byte) ([]byte, error)
	// DeviceFile, if set, is written as device.toml, in place of any that is there.
	DeviceFile []byte
}

// Prepare makes dir, and makes sure before a run that its results can go there.
func Prepare(dir string) error { return Folder{Dir: dir}.Prepare() }

// Write puts the results in dir, unsigned. See [Folder.Write].
func (r *Results) Write(dir string) error { return Folder{Dir: dir}.Write(r) }

// Prepare makes the folder, and makes sure before a run that its results can go there.
func (f Folder) Prepare() error {
	return f.stage(func(s *staging) error {
		s.addText("probe", make([]byte, probeSize))
		return s.err
	})
}

// Write puts results in the folder. An earlier run's stay until these are whole, and files that
// wirecert did not write are left alone.
func (f Folder) Write(r *Results) error {
	r.dir = f.Dir
	var unsigned error
	committing := false
	err := f.stage(func(s *staging) error {
		sealed := !s.earlier.taken(seal.SumsFile)
		if !sealed && !slices.Contains(r.Notes, unsealedNote) {
			r.Notes = append(r.Notes, unsealedNote)
		}
		if f.DeviceFile != nil {
			s.addText(deviceFile, f.DeviceFile)
		}
		s.addResults(r)
		if sums := s.sums.Text(); sealed {
			if s.addText(seal.SumsFile, sums); f.Sign != nil && s.err == nil {
				var signature []byte
				if signature, unsigned = f.Sign(sums); unsigned == nil {
					s.addText(seal.SignatureFile, signature)
				}
			}
		}
		committing = s.err == nil
		return s.commit()
	})
	switch {
	case err != nil && !committing:
		return fmt.Errorf("%w\nany results there are an earlier run's", err)
	case err == nil && unsigned != nil:
		return fmt.Errorf("the results are in %s, but could not be signed: %w", f.Dir, unsigned)
	}
	return err
}

// attachmentPath is how a file of the results is reached from where wirecert was started, which
// is what GitLab resolves an attachment against.
func (r *Results) attachmentPath(name string) string {
	return trace.Printable(path.Join(filepath.ToSlash(r.dir), name))
}

// staging is a hidden folder in which results are made whole. After one error it writes no more.
type staging struct {
	dir     string
	earlier *earlier
	names   []string
	sums    seal.Sums
	err     error
}

// stage has the folder to itself while use runs.
func (f Folder) stage(use func(*staging) error) (err error) {
	cannot := func(err error) error { return fmt.Errorf("cannot write results to %s: %w", f.Dir, err) }
	if err := os.MkdirAll(f.Dir, 0o755); err != nil {
		return cannot(err)
	}
	unlock, err := lock(f.Dir)
	if err != nil {
		return cannot(err)
	}
	defer unlock()
	s := &staging{sums: seal.Sums{}}
	if s.earlier, err = survey(f.Dir, f.Sign != nil); err != nil {
		return err
	}
	removeAbandoned(f.Dir)
	if s.dir, err = os.MkdirTemp(f.Dir, stagingPrefix); err == nil {
		err = errors.Join(use(s), os.RemoveAll(s.dir))
	}
	if err != nil {
		return cannot(err)
	}
	return nil
}

func (s *staging) addResults(r *Results) {
	for i := range r.Cases {
		c := &r.Cases[i]
		if c.TraceFile != "" {
			c.TraceFile = s.earlier.free(c.fileName(".txt"))
			s.add(c.TraceFile, c.writeTrace)
		}
		if c.Evidence != nil && c.Evidence.Wire != nil {
			c.VCDFile = s.earlier.free(c.fileName(".vcd"))
			s.add(c.VCDFile, func(w io.Writer) error { return vcd.Write(w, c.ID, c.Evidence.Wire) })
		}
	}
	r.Page = s.earlier.free(pageFile)
	s.add(r.Page, r.writePage)
	s.add(junitFile, r.writeJUnit)
	s.add(resultsFile, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(r)
	})
}

func (s *staging) addText(name string, text []byte) {
	s.add(name, func(w io.Writer) error {
		_, err := w.Write(text)
		return err
	})
}

func (s *staging) add(name string, write func(io.Writer) error) {
	if s.err != nil {
		return
	}
	var file *os.File
	if file, s.err = os.OpenFile(filepath.Join(s.dir, path.Base(name)), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644); s.err != nil {
		return
	}
	hash := sha256.New()
	buffer := bufio.NewWriterSize(io.MultiWriter(file, hash), 64<<10)
	if s.err = write(buffer); s.err == nil {
		s.err = buffer.Flush()
	}
	// Syncing hundreds of traces would take seconds on an SD card, and the hashes show one that a power cut spoilt.
	if s.err == nil && path.Dir(name) != tracesFolder {
		s.err = file.Sync()
	}
	s.err = errors.Join(s.err, file.Close())
	s.names, s.sums[name] = append(s.names, name), [sha256.Size]byte(hash.Sum(nil))
}

// commit moves the files into place with the seal last, so that a folder in which this was cut
// short does not check out.
func (s *staging) commit() error {
	dir, stale := s.earlier.dir, s.earlier.ours
	if s.err == nil && slices.ContainsFunc(s.names, traceName.MatchString) {
		s.err = os.MkdirAll(filepath.Join(dir, tracesFolder), 0o755)
	}
	if s.err != nil {
		return s.err
	}
	for _, name := range s.names {
		if err := os.Rename(filepath.Join(s.dir, path.Base(name)), filepath.Join(dir, name)); err != nil {
			return err
		}
		delete(stale, name)
	}
	for name, ours := range stale {
		if ours {
			_ = os.Remove(filepath.Join(dir, name)) // someone may have removed it already
		}
	}
	return nil
}
