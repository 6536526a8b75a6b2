package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/reports"
	"github.com/wirecert/wirecert/rig/internal/certify"
	"github.com/wirecert/wirecert/suites/psrt"
	spserialsuite "github.com/wirecert/wirecert/suites/spserial"
	"github.com/wirecert/wirecert/suites/superground"
	"github.com/wirecert/wirecert/suites/tinymqtt"
	"github.com/wirecert/wirecert/suites/wbtv"
)

// leaves gives each value in the JSON form of whole as a line, by way of describe.
func leaves(t *testing.T, whole any, describe func(path string, value any) string) (lines []string) {
	t.Helper()
	text, err := json.Marshal(whole)
	var tree any
	if err = errors.Join(err, json.Unmarshal(text, &tree)); err != nil {
		t.Fatal(err)
	}
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case map[string]any:
			for key, item := range value {
				walk(path+"."+key, item)
			}
		case []any:
			for i, item := range value {
				walk(fmt.Sprintf("%s[%d]", path, i), item)
			}
			lines = append(lines, describe(path, []any{}))
		default:
			lines = append(lines, describe(path, value))
		}
	}
	walk("", tree)
	return lines
}

func withValue(path string, value any) string { return fmt.Sprintf("%s %#v", path, value) }

func settingsIn(file *devicefile.File, subject *certify.Subject) any {
	switch subject.Protocol.Suite.Protocol {
	case "wbtv":
		return wbtv.ReadSettings(file, subject.Device.Link.Baud, wbtv.DefaultSettings())
	case "spserial":
		return spserialsuite.ReadSettings(file, spserial.TestApplication{})
	case "superground":
		return superground.ReadSettings(file, 0, "")
	case "tinymqtt":
		return tinymqtt.ReadSettings(file, tinymqtt.DefaultSettings())
	case "psrt":
		return psrt.ReadSettings(file, subject.Device, psrt.DefaultSettings())
	}
	return nil
}

func TestReleasedDeviceFilesAreReadAsTheyWere(t *testing.T) {
	paths, _ := filepath.Glob(released + "/devices/*.toml")
	var lines []string
	for _, path := range paths {
		subject, err := certify.Load(path)
		file, fileErr := devicefile.Load(path)
		if err = errors.Join(err, fileErr); err != nil {
			t.Fatal(err)
		}
		read := map[string]any{"file": file.Values(), "role": subject.Role, "device": subject.Device, "settings": settingsIn(file, subject)}
		lines = append(lines, leaves(t, read, func(key string, value any) string { return withValue(filepath.Base(path)+key, value) })...)
	}
	expectPromisesKept(t, "devices.txt", lines)
}

// inSample prepares a command that runs in a copy of a stored folder.
func inSample(t *testing.T, sample string, args ...string) *invocation {
	t.Helper()
	run := invoke(t, args...)
	if err := os.CopyFS(run.Dir, os.DirFS(filepath.Join(released, sample))); err != nil {
		t.Fatal(err)
	}
	return run
}

func (i *invocation) read(name string) []byte {
	i.t.Helper()
	text, err := os.ReadFile(filepath.Join(i.Dir, name))
	if err != nil {
		i.t.Fatal(err)
	}
	return text
}

func expectAllAmong(t *testing.T, wanted, got []string, complaint string) {
	t.Helper()
	if missing := slices.DeleteFunc(slices.Clone(wanted), func(line string) bool { return slices.Contains(got, line) }); len(missing) > 0 || len(wanted) == 0 {
		t.Errorf("%s: %q", complaint, missing)
	}
}

func TestStoredResultsOpenWhole(t *testing.T) {
	for _, sample := range []string{"format-1", "signed"} {
		stored := inSample(t, sample).read("out/results.json")
		var results reports.Results
		decoder := json.NewDecoder(bytes.NewReader(stored))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&results); err != nil || results.Outcome != reports.NotCertified {
			t.Fatalf("%s is %s: %v", sample, results.Outcome, err)
		}
		expectAllAmong(t, leaves(t, json.RawMessage(stored), withValue), leaves(t, results, withValue), sample+" has lost")
	}
}

func TestANewRunIntoStoredResultsWritesEveryKeyThatTheyHave(t *testing.T) {
	index := regexp.MustCompile(`\[\d+]`)
	withType := func(path string, value any) string {
		return fmt.Sprintf("%s %T", index.ReplaceAllString(path, "[]"), value)
	}
	for _, sample := range []string{"format-1", "signed"} {
		run := inSample(t, sample)
		stored, before := run.read("out/results.json"), run.results("out")
		run.Args = append(strings.Fields(before.Reproduce), "--out", "out")
		after := run.expect(1).results("out")
		if after.Format != 1 || after.Outcome != before.Outcome || !after.Started.After(before.Started) {
			t.Errorf("%s: format %d, %s, started %v", sample, after.Format, after.Outcome, after.Started)
		}
		expectAllAmong(t, leaves(t, json.RawMessage(stored), withType), leaves(t, json.RawMessage(run.read("out/results.json")), withType), sample+": no longer written")
		invoke(t, "verify", filepath.Join(run.Dir, "out")).expect(0)
	}
}

func TestANewRunClearsAwayTheTracesOfStoredResults(t *testing.T) {
	run := inSample(t, "format-1", "certify", "lamp.toml", "--only", "WBTV-FRM-2", "--out", "out")
	stale, _ := filepath.Glob(filepath.Join(run.Dir, "out/traces/*"))
	run.expect(0)
	left, _ := filepath.Glob(filepath.Join(run.Dir, "out/traces/*"))
	if len(stale) == 0 || slices.ContainsFunc(stale, func(name string) bool { return slices.Contains(left, name) }) {
		t.Errorf("there were %q, and are %q", stale, left)
	}
}

func TestAStoredSignatureStillChecksOut(t *testing.T) {
	inSample(t, "signed", "verify", "out", "--signer", "signer.pub").expect(0, "not-certified")
	forged := inSample(t, "signed", "verify", "out", "--signer", "signer.pub")
	text := bytes.Replace(forged.read("out/results.json"), []byte("not-certified"), []byte("certified"), 1)
	if err := os.WriteFile(filepath.Join(forged.Dir, "out/results.json"), text, 0o644); err != nil {
		t.Fatal(err)
	}
	forged.expect(1, "results.json")
}
