package capture_test

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/wirecert/wirecert/rig/internal/capture"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

// marker is what the recorder takes for a frame.
const marker = "!wc/echo~"

// recorder keeps what it hears, up to a limit.
type recorder struct {
	lines         map[string]*track
	notes, doubts string
}

type track struct {
	data       []byte
	interrupts int
}

func (t *track) Take(b capture.Byte) {
	if len(t.data) < 1<<20 {
		t.data = append(t.data, b.Value)
	}
}

func (t *track) Interrupt() { t.interrupts++ }

func (r *recorder) Listen(s capture.Signal) capture.Line {
	r.lines[s.Name] = &track{}
	return r.lines[s.Name]
}

func (r *recorder) Recognise(data []capture.Byte) int {
	var t track
	for _, b := range data {
		t.Take(b)
	}
	return bytes.Count(t.data, []byte(marker))
}

func (r *recorder) Note(format string, args ...any)  { r.notes += fmt.Sprintf(format+"\n", args...) }
func (r *recorder) Doubt(format string, args ...any) { r.doubts += fmt.Sprintf(format+"\n", args...) }

func (r *recorder) on(signal string) []byte {
	if t := r.lines[signal]; t != nil {
		return t.data
	}
	return nil
}

func record(input io.Reader, options capture.Options) (*recorder, error) {
	r := &recorder{lines: map[string]*track{}}
	return r, capture.Read(input, options, r)
}

type failer interface {
	Helper()
	Fatalf(string, ...any)
}

// expectBytes reads text whole, and again as a slow pipe gives it.
func expectBytes(t failer, text []byte, options capture.Options, signal string, want []byte) *recorder {
	t.Helper()
	var r *recorder
	for _, input := range []io.Reader{iotest.OneByteReader(bytes.NewReader(text)), bytes.NewReader(text)} {
		var err error
		if r, err = record(input, options); err != nil || !bytes.Equal(r.on(signal), want) {
			t.Fatalf("%T: %v %s%s\n got %.300x\nwant %.300x\nfrom %.2000s", input, err, r.notes, r.doubts, r.on(signal), want, text)
		}
	}
	return r
}

func expectRefusal(t *testing.T, text string, options capture.Options, phrase string) {
	t.Helper()
	if _, err := record(strings.NewReader(text), options); err == nil || !strings.Contains(err.Error(), phrase) {
		t.Errorf("%.300q gave %v, want %q", text, err, phrase)
	}
}

// run returns the output of a tool. It skips the test without the tool, except in CI.
func run(t *testing.T, input []byte, command ...string) []byte {
	t.Helper()
	if _, err := exec.LookPath(command[0]); err != nil && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	tool := exec.CommandContext(t.Context(), command[0], command[1:]...)
	tool.Stdin, tool.Stderr = bytes.NewReader(input), os.Stderr
	out, err := tool.Output()
	if err != nil {
		t.Fatal(command, err)
	}
	return out
}

func TestRawStaysRaw(t *testing.T) {
	for _, raw := range []string{
		"!wc/echo~hi12\n", "ab\n!wc/echo~hi12\n", "booting\r\nv1.2 ready\r\n\xc0b\x01\x00\x10\xc0", "\xff\xfe\xc0b\x01\x00\x10\x9d",
		"#\x01\n!a~bc\n", "\x00\x00\x00\x00\x00\x00\x00\x01\xc0", "~E\x00\x00\x09\x00\x03",
	} {
		expectBytes(t, []byte(raw), capture.Options{}, "", []byte(raw))
	}
	expectBytes(t, []byte("21 77"), capture.Options{Format: capture.Raw}, "", []byte("21 77"))
}

func TestWhatIsNoCaptureIsNamed(t *testing.T) {
	for text, phrase := range map[string]string{
		"": "empty", "PK\x03\x04\x14\x00\x00\x00": "sigrok session", "\x1f\x8b\x08\x00": "zcat", "<SALEAE>\x00": "Saleae",
		"Time [s],Value\n0.001,0x21\n": `line 1: "Time" is not hex`, "\xff\xfe!\x00a\x00~\x00b\x00\n\x00": "UTF-16",
	} {
		expectRefusal(t, text, capture.Options{}, phrase)
	}
	expectRefusal(t, "21 77", capture.Options{Signals: []string{"tx"}}, "for VCD")
}
