package cli

import (
	"bufio"
	"encoding/hex"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/rig/internal/capture/capturetest"
)

const helloFrame = "!wc/echo~hello\x85:\n"

func decoding(t *testing.T, input string, args ...string) *invocation {
	i := invoke(t, append([]string{"decode"}, args...)...)
	i.Stdin = strings.NewReader(input)
	return i
}

func waveOf(name string, baud float64, data string) *capturetest.Wave {
	return (&capturetest.Wave{Name: name, Baud: baud}).Pause(20).Send([]byte(data)).Pause(20)
}

func expectPlainText(t *testing.T, text string) {
	t.Helper()
	if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }) {
		t.Errorf("not plain text: %q", text)
	}
}

func TestDecodeExitsByWhatItSaw(t *testing.T) {
	t.Parallel()
	bad := strings.Replace(helloFrame, "\x85:", ":\x85", 1)
	twoSignals := string(capturetest.VCD(time.Microsecond, waveOf("RX", 9600, helloFrame), waveOf("TX", 9600, "assertion failed\r\n")))
	for _, c := range []struct {
		input, args string
		code        int
		phrases     []string
	}{
		{helloFrame, "wbtv -", 0, []string{`"wc/echo" "hello"`, "1 ok, 0 bad"}},
		{hex.Dump([]byte(helloFrame + bad)), "WBTV -", 1, []string{"WBTV-SUM-1", "swapped", "puts the correct checksum"}},
		{bad, "wbtv - --checksum-order slow-first", 0, nil},
		{"7e 43 07 78 28 7e", "tinymqtt -", 0, []string{"link ack seq=7"}},
		{"", "wbtv -", 3, []string{"empty"}},
		{"\n\n", "wbtv -", 3, []string{"no whole wbtv frame"}},
		{helloFrame, "spserial -", 3, []string{"no whole spserial frame"}},
		{helloFrame[:9], "wbtv -", 3, []string{"partial"}},
		{twoSignals, "wbtv -", 3, []string{"TX carries serial data at 9600 baud"}},
		{twoSignals, "wbtv - --signal rx", 0, []string{"RX at 9600 baud (guessed"}},
		{"21 7z", "wbtv -", 2, []string{"standard input: line 1"}},
		{"", "wbtv missing.vcd", 2, []string{"missing.vcd"}},
		{"", "wbtv .", 2, []string{"folder"}},
		{"", "psrt -", 2, []string{"serial protocols"}},
		{"", "wbtv - --hash-seed 1", 2, []string{"is for superground"}},
		{"", "superground - --hash-seed x --byte-order litle --baud 0", 2, []string{"--hash-seed", `did you mean "little"`, "--baud 0"}},
	} {
		decoding(t, c.input, strings.Fields(c.args)...).expect(c.code, c.phrases...)
	}
}

func TestDecodedTextStaysText(t *testing.T) {
	t.Parallel()
	const hostile = "\x1b[2J<b>]]>\xff\u202e../\r\x07"
	frame := wbtv.AppendFrame(nil, wbtv.Message{Channel: []byte(hostile), Segments: [][]byte{[]byte(hostile + "\n")}}, wbtv.FastFirst)
	text := capturetest.VCD(time.Microsecond, waveOf("<b>\xff\u009b2J\x7f", 9600, string(frame)+hostile+"\n"), waveOf("\u202e", 9600, ""))
	expectPlainText(t, decoding(t, string(text), "wbtv", "-").expect(1, `\x1b[2J<b>]]>\xff`).output.String())
	expectPlainText(t, decoding(t, "", "wbtv", hostile).expect(2).output.String())

	run := decoding(t, string(text), "wbtv", "-", "--json")
	run.Stderr = io.Discard
	lines := run.expect(1).output.String()
	expectPlainText(t, lines)
	var first struct {
		Verdict, Hex string
		Message      struct{ Channel string }
	}
	err := json.Unmarshal([]byte(strings.SplitN(lines, "\n", 2)[0]), &first)
	if err != nil || strings.Count(lines, "\n") != 2 || first.Verdict != "ok" || first.Hex != hex.EncodeToString(frame) || first.Message.Channel != hex.EncodeToString([]byte(hostile)) {
		t.Errorf("%v:\n%s", err, lines)
	}
}

func TestDecodeFollowsALivePipeUntilInterrupted(t *testing.T) {
	t.Parallel()
	for _, input := range []string{helloFrame, hex.EncodeToString([]byte(helloFrame)) + "\n", string(capturetest.VCD(time.Microsecond, waveOf("tx", 9600, helloFrame)))} {
		run := invoke(t, "decode", "wbtv", "-")
		run.Stdout = nil
		in, inErr := run.StdinPipe()
		out, outErr := run.StdoutPipe()
		if inErr != nil || outErr != nil || run.Start() != nil {
			t.Fatal(inErr, outErr)
		}
		_, _ = io.WriteString(in, input)
		stuck := time.AfterFunc(time.Minute, func() { _ = in.Close() })
		if line, _ := bufio.NewReader(out).ReadString('\n'); !stuck.Stop() || !strings.Contains(line, `"hello"`) {
			t.Errorf("with the pipe still open, %.20q gave %q", input, line)
		}
		if err := run.Process.Signal(os.Interrupt); err != nil {
			t.Fatal(err)
		}
		run.expect(3, "1 ok", "interrupted")
	}
}

func TestTheTracesOfARunDecode(t *testing.T) {
	t.Parallel()
	for protocol, only := range map[string]string{"wbtv": "backoff", "spserial": "checksum", "superground": "discovery", "tinymqtt": "session"} {
		run := certifying(t, "protocol = '"+protocol+"'\n[link]\nreference = true\n", "--only", only).expect(0)
		traces, _ := filepath.Glob(filepath.Join(run.Dir, "out", "traces", "*.vcd"))
		if len(traces) < 4 {
			t.Fatalf("%s has the traces %v", protocol, traces)
		}
		for _, path := range traces {
			invoke(t, "decode", protocol, path).expect(0, " 0 bad")
		}
	}
}
