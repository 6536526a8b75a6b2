package reports_test

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/crypto/ssh"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/internal/seal"
	"github.com/wirecert/wirecert/reports"
)

func put(t *testing.T, dir, name, text string) {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644)); err != nil {
		t.Fatal(err)
	}
}

func snapshot(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	if err := fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[name] = string(read(t, dir, name))
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return files
}

func expectFlaws(t *testing.T, dir string, want ...string) *seal.Inspection {
	t.Helper()
	inspection, err := seal.Inspect(t.Context(), dir, nil, "")
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, flaw := range inspection.Flaws {
		got = append(got, string(flaw.Kind)+" "+flaw.Name)
	}
	if !slices.Equal(got, want) {
		t.Errorf("the flaws are %q, want %q", got, want)
	}
	return inspection
}

func sign(sums []byte) ([]byte, error) {
	signer, err := ssh.NewSignerFromKey(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	if err != nil {
		return nil, err
	}
	return seal.Sign(sums, signer)
}

func passing() *reports.Results { return results(verdict.Pass, verdict.Pass, nil) }
func failing() *reports.Results { return results(verdict.Fail, verdict.Warn, nil) }

func TestAUsersFilesAreNeitherTouchedNorSigned(t *testing.T) {
	dir := t.TempDir()
	mine := []string{"device.toml", "report.html", "traces/p_a_0.txt"}
	for _, name := range mine {
		put(t, dir, name, "mine")
	}
	for range 2 {
		r := failing()
		if err := (reports.Folder{Dir: dir, Sign: sign}).Write(r); err != nil || r.Page != "report.2.html" || r.Cases[0].TraceFile != "traces/p_a_0.2.txt" {
			t.Fatalf("%v; it wrote %s and %s", err, r.Page, r.Cases[0].TraceFile)
		}
		expectFlaws(t, dir, "added device.toml", "added report.html", "added traces/p_a_0.txt")
	}
	for _, name := range mine {
		if string(read(t, dir, name)) != "mine" {
			t.Errorf("%s was overwritten", name)
		}
	}
}

func TestAUsersOwnHashesOrSignatureStopOnlyASignedRun(t *testing.T) {
	sum := strings.Repeat("0", 64)
	for name, text := range map[string]string{"SHA256SUMS": sum + "  junit.xml\n" + sum + "  results.json\n", "SHA256SUMS.sig": "-----BEGIN PGP SIGNATURE-----"} {
		dir, r := t.TempDir(), passing()
		put(t, dir, name, text)
		if err := (reports.Folder{Dir: dir, Sign: sign}).Prepare(); err == nil || !strings.Contains(err.Error(), name+" was not written by wirecert") {
			t.Errorf("%s: %v", name, err)
		}
		if write(t, r, dir); string(read(t, dir, name)) != text || (len(r.Notes) == 1) != (name == "SHA256SUMS") {
			t.Errorf("%s was overwritten, or the notes are %q", name, r.Notes)
		}
	}
}

func TestNamesInEarlierResultsCannotHaveOtherFilesRemoved(t *testing.T) {
	top := t.TempDir()
	dir := filepath.Join(top, "out")
	put(t, top, "precious.txt", "mine")
	put(t, dir, "notes.txt", "mine")
	put(t, dir, "results.json", `{"tool": {"name": "wirecert"}, "page": "notes.txt", "cases": [{"trace": "traces/../../precious.txt", "vcd": "../precious.txt"}]}`)
	write(t, failing(), dir)
	if string(read(t, top, "precious.txt"))+string(read(t, dir, "notes.txt")) != "minemine" {
		t.Error("they were changed")
	}
}

func TestARunClearsUpAfterAnyEarlierOne(t *testing.T) {
	for what, remove := range map[string][]string{
		"a signed run": nil, "one that wrote no page or hashes": {"report.html", "SHA256SUMS", "SHA256SUMS.sig"}, "one that has lost its results": {"results.json"},
	} {
		t.Run(what, func(t *testing.T) {
			dir := t.TempDir()
			err := reports.Folder{Dir: dir, Sign: sign}.Write(failing())
			for _, name := range remove {
				err = errors.Join(err, os.Remove(filepath.Join(dir, name)))
			}
			put(t, dir, ".wirecert-123/left-by-a-killed-run", "")
			write(t, passing(), dir)
			if names := slices.Sorted(maps.Keys(snapshot(t, dir))); err != nil || fmt.Sprint(names) != "[SHA256SUMS junit.xml report.html results.json]" {
				t.Errorf("%v; it left %v", err, names)
			}
			expectFlaws(t, dir)
		})
	}
}

func TestResultsThatCannotBeSignedAreKeptUnsigned(t *testing.T) {
	folder := reports.Folder{Dir: t.TempDir(), Sign: sign}
	if err := folder.Write(passing()); err != nil || expectFlaws(t, folder.Dir).Signer == nil {
		t.Fatal(err)
	}
	folder.Sign = func([]byte) ([]byte, error) { return nil, errors.New("the agent has gone") }
	if err := folder.Write(failing()); err == nil || !strings.Contains(err.Error(), "could not be signed: the agent has gone") {
		t.Errorf("got %v", err)
	}
	if expectFlaws(t, folder.Dir).Signer != nil || !strings.Contains(string(read(t, folder.Dir, "results.json")), "not-certified") {
		t.Error("the earlier run's signature or results are still there")
	}
}

func TestRunsThatEndTogetherDoNotMixTheirFiles(t *testing.T) {
	dir := t.TempDir()
	for range 4 {
		var runs sync.WaitGroup
		for _, r := range []*reports.Results{passing(), failing(), passing(), failing()} {
			runs.Go(func() {
				if err := (reports.Folder{Dir: dir, Sign: sign}).Write(r); err != nil {
					t.Error(err)
				}
			})
		}
		runs.Wait()
		expectFlaws(t, dir)
	}
}
