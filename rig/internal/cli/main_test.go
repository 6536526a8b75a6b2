package cli

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reports"
)

// wirecert is the path of a link to this test binary, which acts as the command under that name.
var wirecert string

func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) == "wirecert" {
		os.Exit(Main(os.Args))
	}
	dir, dirErr := os.MkdirTemp("", "wirecert-test")
	self, selfErr := os.Executable()
	wirecert = filepath.Join(dir, "wirecert")
	// The real-time tests spend their time waiting, so more can run at once than there are cores.
	if err := errors.Join(dirErr, selfErr, os.Symlink(self, wirecert), flag.Set("test.parallel", "6")); err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()
	m.Run()
}

// needs skips a test that lacks a tool, except in CI.
func needs(t *testing.T, tool string) {
	t.Helper()
	if _, err := exec.LookPath(tool); err != nil && os.Getenv("CI") != "" {
		t.Fatal(err)
	} else if err != nil {
		t.Skip(err)
	}
}

// An invocation is the command, run in a folder of its own.
type invocation struct {
	*exec.Cmd
	t      *testing.T
	output bytes.Buffer
	code   int
}

func invoke(t *testing.T, args ...string) *invocation {
	i := &invocation{Cmd: exec.CommandContext(t.Context(), wirecert, args...), t: t}
	i.Dir, i.Stdout, i.Stderr = t.TempDir(), &i.output, &i.output
	return i
}

// certifying prepares a run of certify on a device file with the given text.
func certifying(t *testing.T, deviceFile string, args ...string) *invocation {
	t.Helper()
	i := invoke(t, append([]string{"certify", "device.toml", "--out", "out", "--seed", "1"}, args...)...)
	if err := os.WriteFile(filepath.Join(i.Dir, "device.toml"), []byte(deviceFile), 0o644); err != nil {
		t.Fatal(err)
	}
	return i
}

// commandLink is the [link] section for a program.
func commandLink(words ...string) string {
	list, _ := json.Marshal(words) // a JSON array of strings is TOML too
	return fmt.Sprintf("[link]\ncommand = %s\n", list)
}

// finish runs the command, if it has not been started, and waits for it.
func (i *invocation) finish() *invocation {
	i.t.Helper()
	if i.Process == nil {
		if err := i.Start(); err != nil {
			i.t.Fatal(err)
		}
	}
	_ = i.Wait() // the exit code is what the tests judge
	i.code = i.ProcessState.ExitCode()
	return i
}

// expect checks the exit code, and that the output has each of the phrases.
func (i *invocation) expect(code int, phrases ...string) *invocation {
	i.t.Helper()
	i.finish()
	if i.code != code || slices.ContainsFunc(phrases, func(phrase string) bool { return !strings.Contains(i.output.String(), phrase) }) {
		i.t.Fatalf("%q gave exit %d, want %d and %q:\n%s", i.Args[1:], i.code, code, phrases, &i.output)
	}
	return i
}

// results reads a results folder, and checks that its JUnit file has the same cases.
func (i *invocation) results(folder string) reports.Results {
	i.t.Helper()
	var results reports.Results
	var junit struct {
		Cases []struct{} `xml:"testsuite>testcase"`
	}
	jsonText, jsonErr := os.ReadFile(filepath.Join(i.Dir, folder, "results.json"))
	xmlText, xmlErr := os.ReadFile(filepath.Join(i.Dir, folder, "junit.xml"))
	if err := errors.Join(jsonErr, xmlErr, json.Unmarshal(jsonText, &results), xml.Unmarshal(xmlText, &junit)); err != nil || len(junit.Cases) != len(results.Cases) {
		i.t.Fatalf("%d cases in JUnit and %d in JSON: %v\n%s", len(junit.Cases), len(results.Cases), err, &i.output)
	}
	return results
}

const stalls = "stalls of the host kept getting in the way"

// hostWasTooBusy reports whether the rig lost so much time that a silence proves no death.
func (i *invocation) hostWasTooBusy() bool {
	return strings.Contains(i.output.String(), stalls) &&
		slices.ContainsFunc(i.results("out").Bench.Calibration, func(m verdict.Measurement) bool {
			return m.Name == "time that the host stalled" && m.Value > 2
		})
}

// expectCertifiedInRealTime allows a busy machine to leave a case inconclusive, and nothing worse.
func (i *invocation) expectCertifiedInRealTime() reports.Results {
	i.t.Helper()
	results := i.finish().results("out")
	inconclusive := requirementsWith(results, verdict.Inconclusive)
	if against := requirementsWith(results, verdict.Fail, verdict.Warn, verdict.Error, verdict.NotTested); len(against) > 0 || len(inconclusive) > 2 ||
		len(inconclusive) == 0 && (results.Outcome != reports.Certified || i.code != 0) {
		i.t.Fatalf("exit %d:\n%s", i.code, &i.output)
	}
	return results
}

func requirementsWith(results reports.Results, verdicts ...verdict.Verdict) (ids []string) {
	for _, q := range results.Requirements {
		if slices.Contains(verdicts, q.Verdict) {
			ids = append(ids, q.ID)
		}
	}
	return ids
}
