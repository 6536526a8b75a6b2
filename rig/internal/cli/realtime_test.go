package cli

import (
	"bufio"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/term"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reports"
)

const (
	wbtvFile       = "protocol = 'wbtv'\n"
	duplexFollower = "[wbtv]\nmedium = 'duplex'\ntime = 'follower'\n"
)

// serving starts serve, and returns where it says that it is.
func serving(t *testing.T, args ...string) string {
	t.Helper()
	server := invoke(t, append([]string{"serve"}, args...)...)
	server.Stderr = nil
	announcements, err := server.StderrPipe()
	if err != nil || server.Start() != nil {
		t.Fatal("serve did not start", err)
	}
	t.Cleanup(func() { _ = server.Wait() }) // the test's context has ended it by then
	line, _ := bufio.NewReader(announcements).ReadString('\n')
	_, where, ok := strings.Cut(strings.TrimSpace(line), " on ")
	if !ok {
		t.Fatalf("serve said %q", line)
	}
	return where
}

// oneWire makes ptys on which everyone hears everything, their own bytes included.
func oneWire(t *testing.T, count int) (paths []string) {
	t.Helper()
	var ends []io.Writer
	for range count {
		far, near, err := pty.Open()
		if err == nil {
			_, err = term.MakeRaw(int(near.Fd()))
		}
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _, _ = near.Close(), far.Close() })
		paths, ends = append(paths, near.Name()), append(ends, far)
	}
	var wire sync.Mutex
	for _, end := range ends {
		go func() {
			buffer := make([]byte, 4096)
			for n, err := 0, error(nil); err == nil; n, err = end.(io.Reader).Read(buffer) {
				wire.Lock()
				_, _ = io.MultiWriter(ends...).Write(buffer[:n])
				wire.Unlock()
			}
		}()
	}
	return paths
}

func TestThePythonNodeIsCertifiedOverAPty(t *testing.T) {
	t.Parallel()
	needs(t, "python3")
	file, _ := filepath.Abs("../../../fixtures/wbtv/devices/python.toml")
	if results := invoke(t, "certify", file, "--out", "out").expectCertifiedInRealTime(); results.Bench.Kind != "serial" {
		t.Errorf("bench %+v", results.Bench)
	}
}

func TestTheServedReferenceIsCertifiedOverTCPWithoutAReset(t *testing.T) {
	t.Parallel()
	address := serving(t, "wbtv", "--listen", "0", "--baud", "115200")
	if !strings.HasPrefix(address, "127.0.0.1:") {
		t.Fatalf("it listens on %s", address)
	}
	certifying(t, wbtvFile+"[link]\nport = 'tcp://"+address+"'\nbaud = 115200\nuart = false\n"+duplexFollower).expectCertifiedInRealTime()
}

func TestOnOneWireTheRigHearsItselfAndCannotJudgeBackoff(t *testing.T) {
	t.Parallel()
	ports := oneWire(t, 2)
	file := wbtvFile + "[link]\nport = '" + ports[0] + "'\nbaud = 115200\n[wbtv]\nmedium = 'bus'\n"
	run := certifying(t, file, "--only", "checksum", "--only", "WBTV-FRM-1", "--only", "WBTV-FRM-7", "--only", "backoff")
	serving(t, "wbtv", "--port", ports[1], "--device", filepath.Join(run.Dir, "device.toml"))
	results := run.expect(3, "needs a bench that sees the edges").results("out")
	if passed := requirementsWith(results, verdict.Pass); len(passed) != 7 {
		t.Errorf("passed %v:\n%s", passed, &run.output)
	}
	certifying(t, strings.Replace(file, "'bus'", "'duplex'", 1)).expect(3, "this is a bus")
}

func TestAFaultIsFoundInRealTimeAndTheRunGoesOn(t *testing.T) {
	t.Parallel()
	for fault, want := range map[string]string{"buffer-overrun": "WBTV-FRM-11", "takes-either-order": "WBTV-SUM-2"} {
		link := commandLink(wirecert, "serve", "wbtv", "--port", "{port}", "--baud", "115200", "--fault", fault)
		run := certifying(t, wbtvFile+link+duplexFollower, "--only", "wbtv/framing/oversize", "--only", "checksum").finish()
		code, found := 1, verdict.Fail
		if fault == "buffer-overrun" && run.code == 3 && run.hostWasTooBusy() { // it hangs, and that shows only as silence
			code, found = 3, verdict.Inconclusive
		}
		results := run.expect(code).results("out")
		if failed := requirementsWith(results, found); !slices.Equal(failed, []string{want}) || !slices.Contains(requirementsWith(results, verdict.Pass), "WBTV-SUM-4") {
			t.Errorf("%s failed %v", fault, failed)
		}
	}
}

func TestWhatIsNoNodeIsNamedAndPassesNothing(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ script, medium, cause string }{
		"exits":             {"echo no config >&2; exit 4", "duplex", "exit status 4"},
		"mute":              {`cat <"$0" >/dev/null`, "duplex", "mute"},
		"noise":             {`while :; do head -c 40 /dev/urandom | tr -d '!' >"$0"; sleep 0.05; done`, "duplex", "noise"},
		"flood":             {`yes >"$0"`, "duplex", "noise"},
		"flood on a bus":    {`cat <"$0" >/dev/null & yes >"$0"`, "bus", "noise"},
		"loopback":          {`cat <"$0" >"$0"`, "duplex", "loopback"},
		"loopback on a bus": {`cat <"$0" >"$0"`, "bus", "loopback"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			results := certifying(t, wbtvFile+commandLink("sh", "-c", c.script, "{port}")+"[wbtv]\nmedium = '"+c.medium+"'").expect(3).results("out")
			passed := slices.ContainsFunc(results.Cases, func(c reports.Case) bool { return c.Verdict == verdict.Pass || c.Verdict == verdict.Noted })
			if results.Outcome != reports.Incomplete || passed || !strings.Contains(results.Reason, c.cause) {
				t.Errorf("%s: %s", results.Outcome, results.Reason)
			}
		})
	}
}

func TestAMissingPortOrProgramIsNoAnswer(t *testing.T) {
	certifying(t, wbtvFile+"[link]\nport = 'unplugged'").expect(3, "there is no port").results("out")
	certifying(t, wbtvFile+commandLink("./unbuilt", "{port}")).expect(3, "cannot start ./unbuilt").results("out")
}

// startedUpTo starts a run, and returns once it has printed the phrase.
func startedUpTo(t *testing.T, run *invocation, phrase string) {
	t.Helper()
	reader, writer, err := os.Pipe()
	if run.Stdout = writer; err != nil || run.Start() != nil || writer.Close() != nil {
		t.Fatal("the run did not start", err)
	}
	for lines := bufio.NewScanner(reader); lines.Scan() && !strings.Contains(lines.Text(), phrase); {
	}
	_ = reader.Close() // as a pager that quits would
}

func servedReference() string {
	return wbtvFile + commandLink(wirecert, "serve", "wbtv", "--port", "{port}", "--baud", "115200") + duplexFollower
}

func TestAnInterruptedRunStillWritesItsResults(t *testing.T) {
	t.Parallel()
	for presses := 1; presses <= 3; presses++ {
		run := certifying(t, servedReference())
		startedUpTo(t, run, "wbtv/framing/short-gaps")
		for range presses {
			_ = run.Process.Signal(os.Interrupt) // it may have gone already
		}
		results := run.finish().results("out")
		if run.code != 3 || results.Outcome != reports.Incomplete || !strings.Contains(results.Reason, "interrupted") || results.Cases[0].Verdict != verdict.Pass {
			t.Errorf("%d presses: exit %d, %s: %s", presses, run.code, results.Outcome, results.Reason)
		}
	}
}

func TestAHostThatStallsNeverFailsTheDevice(t *testing.T) {
	t.Parallel()
	run := certifying(t, servedReference(), "--only", "checksum", "--only", "WBTV-FRM-2", "--only", "WBTV-TIME-3")
	startedUpTo(t, run, "wbtv/framing/data-bytes")
	for stall := range time.Duration(12) {
		_ = run.Process.Signal(syscall.SIGSTOP)
		time.Sleep(stall * 100 * time.Millisecond)
		_ = run.Process.Signal(syscall.SIGCONT)
		time.Sleep(300 * time.Millisecond)
	}
	results := run.finish().results("out")
	if against := requirementsWith(results, verdict.Fail, verdict.Warn, verdict.Error); len(against) > 0 || len(requirementsWith(results, verdict.Pass)) == 0 {
		t.Errorf("against it: %v: %s", against, results.Reason)
	}
}
