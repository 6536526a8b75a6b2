package cli

import (
	"bytes"
	"encoding/hex"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/wirecert/wirecert/harness/verdict"
)

var tracedBytes = regexp.MustCompile(`(?m)^ *[\d.]+ (rig >|dev <).*\n +([0-9a-f ]+)$`)

func TestSigrokDecodesTheVCDToTheBytesOfTheTrace(t *testing.T) {
	needs(t, "sigrok-cli")
	for _, c := range []struct{ file, only, baud, signal string }{
		{reference, "wbtv/checksum/swapped-bytes", "9600", "bus"},
		{reference, "WBTV-FRM-2", "9600", "bus"},
		{reference + "baud = 115200\n[wbtv]\nmedium = 'duplex'", "WBTV-FRM-2", "115200", "tx"},
		{builtIn("tinymqtt", "") + "baud = 57600", "tinymqtt/qos/resend", "57600", "tx"},
	} {
		run := certifying(t, c.file, "--only", c.only).expect(0)
		for _, result := range run.results("out").Cases {
			var want []byte
			for _, line := range tracedBytes.FindAllStringSubmatch(contents(t, run.Dir, "out", result.TraceFile), -1) {
				if data, _ := hex.DecodeString(strings.ReplaceAll(line[2], " ", "")); c.signal == "bus" || line[1] == "dev <" {
					want = append(want, data...)
				}
			}
			got, err := exec.CommandContext(t.Context(), "sigrok-cli", "-i", filepath.Join(run.Dir, "out", result.VCDFile),
				"-P", "uart:rx="+c.signal+":baudrate="+c.baud, "-B", "uart=rx").Output()
			if err != nil || len(want) < 20 || !bytes.Equal(got, want) {
				t.Errorf("%s: sigrok gives %v and\n% x\nfor\n% x", result.ID, err, got, want)
			}
		}
	}
}

func TestEachCaseThatRanHasATraceAndAFailureAttachesIt(t *testing.T) {
	run := certifying(t, faulty("never-resends")).expect(1)
	junit := contents(t, run.Dir, "out", "junit.xml")
	for _, c := range run.results("out").Cases {
		if c.BenchSeconds == 0 {
			continue
		}
		if !strings.Contains(contents(t, run.Dir, "out", c.TraceFile), "dev <") || !strings.Contains(contents(t, run.Dir, "out", c.VCDFile), " bus $end") {
			t.Errorf("%s has no trace", c.ID)
		}
		if attached := strings.Contains(junit, "[[ATTACHMENT|out/"+c.TraceFile+"]]"); attached != (c.Verdict == verdict.Fail || c.Verdict == verdict.Inconclusive) {
			t.Errorf("%s is %s, and attached: %v", c.ID, c.Verdict, attached)
		}
	}
	if !strings.Contains(contents(t, run.Dir, "out/traces/wbtv_backoff_resend.vcd"), " injector $end") {
		t.Error("the VCD of a collision lacks the injector")
	}
}
