package cli

import (
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reports"
	"github.com/wirecert/wirecert/rig/internal/certify"
)

const reference = "protocol = 'wbtv'\n[link]\nreference = true\n"

func faulty(name string) string { return reference + "fault = '" + name + "'\n" }

func TestDemoLeavesAResultsFolderForEachDevice(t *testing.T) {
	run := invoke(t, "demo", "--out", "out").expect(0, "certified: every MUST", "FAIL wbtv/backoff/cease-at-newline")
	folders, _ := os.ReadDir(filepath.Join(run.Dir, "out"))
	outcomes := map[reports.Outcome]int{}
	for _, folder := range folders {
		outcomes[run.results(filepath.Join("out", folder.Name())).Outcome]++
		invoke(t, "verify", filepath.Join(run.Dir, "out", folder.Name())).expect(0, "Simulated run", "is whole")
	}
	if outcomes[reports.Certified] < 3 || outcomes[reports.NotCertified] != 1 || len(outcomes) != 2 {
		t.Errorf("outcomes: %v", outcomes)
	}
}

func TestAFailureIsExplainedAndItsCommandReplaysIt(t *testing.T) {
	run := certifying(t, faulty("takes-either-order"), "--out", "it's out").
		expect(1, "Requirement: WBTV-SUM-2", "Expected:", "Observed:", "rig >", "dev <", "Replay:", "checksum    4 pass, 1 fail", "not-certified")
	results := run.results("it's out")
	failure := results.Cases[slices.IndexFunc(results.Cases, func(c reports.Case) bool { return c.Verdict == verdict.Fail })]
	if _, err := os.Stat(filepath.Join(run.Dir, "it's out", failure.TraceFile)); err != nil || results.Format != 1 || results.Seed != 1 || results.Bench.Kind != "simulated" {
		t.Errorf("%v in %+v", err, results)
	}
	replay := exec.Command("sh", "-c", failure.Replay)
	replay.Dir = run.Dir
	if output, _ := replay.CombinedOutput(); replay.ProcessState.ExitCode() != 1 || !strings.Contains(string(output), "FAIL "+failure.ID) {
		t.Errorf("%s gave:\n%s", failure.Replay, output)
	}
}

func TestOnlyTakesAnAreaARequirementOrACase(t *testing.T) {
	results := certifying(t, reference, "--only", "checksum", "--only", "wbtv-frm-7", "--only", "wbtv/time/layout").expect(0, "partial").results("out")
	want := []string{"WBTV-FRM-7", "WBTV-SUM-1", "WBTV-SUM-2", "WBTV-SUM-3", "WBTV-SUM-4", "WBTV-SUM-5"}
	if got := requirementsWith(results, verdict.Pass); !slices.Equal(got, want) || results.Outcome != reports.Partial {
		t.Errorf("%s; passed %v", results.Outcome, got)
	}
}

func TestAKnownFailureKeepsCIGreenButEarnsNoCertificate(t *testing.T) {
	file := faulty("byte-timeout") + "[known_failures]\nWBTV-FRM-9 = 'ticket 41'\nWBTV-FRM-2 = 'mended'\n"
	if results := certifying(t, file).expect(0, "ticket 41", "WBTV-FRM-2 is listed").results("out"); results.Outcome != reports.NotCertified {
		t.Errorf("outcome %s", results.Outcome)
	}
}

func TestBadUsageAndBadFilesExit2(t *testing.T) {
	certifying(t, reference, "--only", "checksums").expect(2, `did you mean "checksum"?`)
	certifying(t, reference, "--out", "device.toml").expect(2, "cannot write results")
	certifying(t, "[link]\nreference = true").expect(2, `device.toml:1: protocol: write protocol = "wbtv"`)
	certifying(t, strings.Replace(reference, "wbtv", "wbvt", 1)).expect(2, `did you mean "wbtv"?`)
	certifying(t, faulty("gives-upp")).expect(2, "device.toml:4: link.fault", `did you mean "gives-up"?`)
	certifying(t, reference+"[wbtv]\nmedium = 'wire'\nmax_mesage = 3").expect(2, `:5: wbtv.medium`, `one of "bus", "duplex"`, `:6: wbtv.max_mesage`)
	certifying(t, reference+"[wbtv]\nbackoff = ['4ms', '1ms']").expect(2, ":5: wbtv.backoff")
	certifying(t, reference+"[probe]\nsend_channel = 'lamp/on'\nexpect_channel = 'lamp/on'").expect(2, "a bare wire would pass")
	invoke(t, "certify", "missing.toml").expect(2, "missing.toml")
	invoke(t, "certify").expect(2, "one device file", "--help")
	invoke(t, "certfy").expect(2, "certify")
	invoke(t, "list", "zigbee").expect(2, "not one of the protocols")
	invoke(t, "serve", "wbtv").expect(2, "port")
	invoke(t, "serve", "wbtv", "--listen", "0", "--fault", "nope").expect(2, "--fault")
	invoke(t, "serve", "wbtv", "--port", "x", "--baud", "-1").expect(2, "--baud")
}

func TestANameStaysTextAndInsideTheResultsFolder(t *testing.T) {
	run := certifying(t, `name = "../../\u001b[31m<Lamp>"`+"\n"+reference, "--out=", "--only", "WBTV-FRM-2").expect(0, `\x1b[31m<Lamp>`)
	if name := run.results("reports/out/31m-lamp").Device.Name; name != "../../\x1b[31m<Lamp>" || strings.Contains(run.output.String(), "\x1b") {
		t.Errorf("name %q; output %q", name, &run.output)
	}
}

func TestATerminalGetsProgressAndColourUnlessTurnedOff(t *testing.T) {
	for variable, want := range map[string][2]bool{"NO_COLOR=": {true, true}, "NO_COLOR=1": {true, false}, "CI=true": {false, false}} {
		run := certifying(t, reference, "--only", "WBTV-FRM-7")
		run.Env, run.Stdout, run.Stderr = append(os.Environ(), "TERM=xterm", "CI=", variable), nil, nil
		screen, err := pty.Start(run.Cmd)
		if err != nil {
			t.Fatal(err)
		}
		shown, _ := io.ReadAll(screen) // ends in an error when the command exits
		run.expect(0)
		if got := [2]bool{strings.Contains(string(shown), "\r[2/2] "), strings.Contains(string(shown), "\x1b")}; got != want || screen.Close() != nil {
			t.Errorf("%s: %q", variable, shown)
		}
	}
}

func TestListVersionAndCompletion(t *testing.T) {
	invoke(t, "list").expect(0, "WBTV-SUM-2 MUST", "wbtv/checksum/swapped-bytes")
	invoke(t, "list", "wbtv", "--faults").expect(0, "gives-up", "WBTV-CSMA-7")
	invoke(t, "--version").expect(0, "wirecert version")
	invoke(t, "completion", "bash").expect(0, "complete ")
	invoke(t, "__complete", "certify", "x.toml", "--only", "").expect(0, "WBTV-TIME-11")
	var listed []listedRequirement
	if err := json.Unmarshal(invoke(t, "list", "wbtv", "--json").expect(0).output.Bytes(), &listed); err != nil || len(listed) != 41 || len(listed[0].Cases) == 0 {
		t.Errorf("%d requirements, %v", len(listed), err)
	}
}

func TestEveryExampleDeviceFileIsGood(t *testing.T) {
	paths, _ := filepath.Glob("../../../fixtures/*/devices/*.toml")
	for _, path := range paths {
		if _, err := certify.Load(path); err != nil {
			t.Error(err)
		}
	}
	if len(paths) == 0 {
		t.Error("there are no examples")
	}
}

func TestGinkgosOwnCommandGivesTheSameVerdicts(t *testing.T) {
	file := certifying(t, faulty("gives-up")).Dir
	root, _ := filepath.Abs("../../..")
	relative, _ := filepath.Rel(root, filepath.Join(file, "device.toml"))
	ginkgo := exec.CommandContext(t.Context(), "go", "tool", "ginkgo", "--no-color", "--label-filter=WBTV-CSMA-7 || WBTV-FRM-2", "./suites/wbtv")
	ginkgo.Dir, ginkgo.Env = root, append(os.Environ(), "WIRECERT_DEVICE="+relative)
	if output, err := ginkgo.CombinedOutput(); err == nil || !strings.Contains(string(output), "WBTV-CSMA-7 fail") || !strings.Contains(string(output), "1 Passed | 1 Failed") {
		t.Errorf("%v:\n%s", err, output)
	}
}

// Ginkgo runs a folder that it does not recognise as a plain Go test, and drops the filter.
func TestGinkgosLabelFilterReachesEverySuite(t *testing.T) {
	for _, protocol := range certify.ProtocolNames() {
		ginkgo := exec.CommandContext(t.Context(), "go", "tool", "ginkgo", "--no-color", "--label-filter=no-such-label", "./suites/"+protocol)
		ginkgo.Dir = "../../.."
		if output, err := ginkgo.CombinedOutput(); err == nil || !strings.Contains(string(output), "Will run 0 of") {
			t.Errorf("%s: %v:\n%s", protocol, err, output)
		}
	}
}
