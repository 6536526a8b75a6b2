package serial

import (
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	bugst "go.bug.st/serial"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
)

// ample is a limit that a busy machine does not reach.
const ample = 30 * time.Second

// newPty returns the far end of a pty, and the path that a bench opens.
func newPty(t *testing.T) (*os.File, string) {
	t.Helper()
	far, near, err := openPty()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = far.Close(), near.Close() })
	return far, near.Name()
}

func openBench(t *testing.T, device devicefile.Device, shared bool) *harness.Bench {
	t.Helper()
	device.Link.Baud, device.Dir = 9600, t.TempDir()
	bench, err := Open(t.Context(), device, shared)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = bench.Close() })
	return bench
}

func onPort(path string) devicefile.Device {
	return devicefile.Device{Link: devicefile.Link{Port: path}}
}

func script(text string) devicefile.Device {
	return devicefile.Device{Link: devicefile.Link{Command: []string{"sh", "-c", text, "{port}"}}}
}

func receive(t *testing.T, bench *harness.Bench, count int) (text string, all []harness.Byte) {
	t.Helper()
	for range count {
		b, ok, err := bench.Link.Receive(bench.Clock.Now() + ample)
		if !ok {
			t.Fatalf("got only %q: %v", text, err)
		}
		text, all = text+string(b.Value), append(all, b)
	}
	return text, all
}

func send(t *testing.T, bench *harness.Bench, text string) harness.Sent {
	t.Helper()
	sent, err := bench.Link.Send([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return sent
}

// answer has the far end reply, once it has read count bytes.
func answer(far io.ReadWriter, count int, reply string) {
	go func() {
		if _, err := io.ReadFull(far, make([]byte, count)); err == nil {
			_, _ = io.WriteString(far, reply)
		}
	}()
}

func TestASpanCoversTheTrueTimeEvenIfTheRigStalls(t *testing.T) {
	far, path := newPty(t)
	bench := openBench(t, onPort(path), false)
	before := bench.Clock.Now()
	if _, err := far.WriteString("x"); err != nil {
		t.Fatal(err)
	}
	after := bench.Clock.Now()
	time.Sleep(200 * time.Millisecond)
	_, got := receive(t, bench, 1)
	if span := got[0].Start; span.Earliest > after || span.Latest < before || bench.Clock.Stalled() < 150*time.Millisecond {
		t.Errorf("written from %v to %v, stamped %+v, stalled %v", before, after, span, bench.Clock.Stalled())
	}
}

func TestOnOneWireTheRigsOwnBytesAreTakenOut(t *testing.T) {
	for name, c := range map[string]struct {
		wire, want        string
		garbled, doubtful bool
	}{
		"clean echo":            {wire: "pingpong", want: "pong"},
		"device spoke first":    {wire: "hiping", want: "hi", garbled: true, doubtful: true},
		"echo lost a collision": {wire: "pXng", want: "pXng", garbled: true, doubtful: true},
	} {
		far, path := newPty(t)
		bench := openBench(t, onPort(path), true)
		if strings.Contains(c.wire, "ping") {
			bench.Grace = ample
		} else {
			bench.Grace = 3 * time.Second
		}
		answer(far, 4, c.wire)
		sent := send(t, bench, "ping")
		if text, got := receive(t, bench, len(c.want)); text != c.want || sent.Garbled != c.garbled || got[0].Overlapped != c.doubtful {
			t.Errorf("%s: sent %+v, got %+v", name, sent, got)
		}
	}
}

func TestAnAdapterThatDoesNotHearItselfIsFoundOut(t *testing.T) {
	_, path := newPty(t)
	bench := openBench(t, onPort(path), true)
	bench.Grace = 0
	for range 3 {
		send(t, bench, "ping")
	}
	if sent := send(t, bench, "ping"); sent.Garbled {
		t.Error("the rig still waits for an echo")
	}
}

func TestAProgramOnABusHearsItsOwnBytes(t *testing.T) {
	bench := openBench(t, script(`exec 3<>"$0"; printf a >&3; [ "$(head -c1 <&3)" = a ] && printf b >&3; sleep 60`), true)
	if text, _ := receive(t, bench, 2); text != "ab" {
		t.Errorf("got %q", text)
	}
}

func TestAProgramIsRestartedToResetItAndLeavesNothingBehind(t *testing.T) {
	// The background job holds the FIFO open, so the read below ends only when that too is gone.
	fifo := filepath.Join(t.TempDir(), "alive")
	bench := openBench(t, script(`[ -p `+fifo+` ] || mkfifo `+fifo+`; exec 4<>`+fifo+`; sleep 600 & echo x >>boots; wc -l <boots | tr -d ' \n' >"$0"; wait`), false)
	first, _ := receive(t, bench, 1)
	if err := bench.Reset(); err != nil {
		t.Fatal(err)
	}
	second, _ := receive(t, bench, 1)
	alive, err := os.Open(fifo)
	if err != nil {
		t.Fatal(err)
	}
	_ = alive.SetReadDeadline(time.Now().Add(ample))
	closeErr := bench.Close()
	if _, err := io.ReadAll(alive); errors.Join(err, closeErr, alive.Close()) != nil || first+second != "12" {
		t.Errorf("boots %q and %q; %v, %v", first, second, err, closeErr)
	}
}

func TestAProgramThatEndsIsADeathWithItsLastWords(t *testing.T) {
	bench := openBench(t, script("echo out of cheese >&2; exit 7"), false)
	_, _, err := bench.Link.Receive(ample)
	if died, ok := errors.AsType[*harness.DeviceDied](err); !ok || !strings.Contains(died.Cause, `exit status 7, having printed "out of cheese"`) {
		t.Errorf("got %v", err)
	}
}

func TestAHangUpIsTheRigsTroubleAndNotADeath(t *testing.T) {
	far, path := newPty(t)
	bench := openBench(t, onPort(path), false)
	_ = far.Close()
	_, _, err := bench.Link.Receive(ample)
	if _, died := errors.AsType[*harness.DeviceDied](err); err == nil || died || !strings.Contains(err.Error(), "link was lost") {
		t.Errorf("got %v", err)
	}
}

func TestAWriteThatNoOneReadsHasALimit(t *testing.T) {
	_, path := newPty(t)
	port, err := openPort(path, 9600)
	if err != nil {
		t.Fatal(err)
	}
	if err := port.write(t.Context(), make([]byte, 1<<20), 100*time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	if err := port.Close(); err != nil {
		t.Error(err)
	}
}

func TestPortsThatCannotBeUsedAreNamed(t *testing.T) {
	_, taken := newPty(t)
	openBench(t, onPort(taken), false)
	for path, want := range map[string]string{taken: "in use by another program", filepath.Join(t.TempDir(), "gone"): "there is no port", t.TempDir(): "not a serial port"} {
		if _, err := openPort(path, 9600); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", path, err)
		}
	}
}

func TestAResetCommandDoesNotInheritThePortAndItsFailureIsReported(t *testing.T) {
	_, path := newPty(t)
	device := onPort(path)
	device.ResetCommand = []string{"sh", "-c", `! ls -l /proc/$$/fd | grep "$0$"`, path}
	if err := openBench(t, device, false).Reset(); err != nil {
		t.Error(err)
	}
	_, device.Link.Port = newPty(t)
	device.ResetCommand = []string{"sh", "-c", "echo no hub; exit 1"}
	if err := openBench(t, device, false).Reset(); err == nil || !strings.Contains(err.Error(), "no hub") {
		t.Errorf("got %v", err)
	}
}

// modemLines is a port that has DTR, which a pty does not.
type modemLines struct {
	bugst.Port
	levels []bool
}

func (m *modemLines) SetDTR(level bool) error {
	m.levels = append(m.levels, level)
	return nil
}

func TestDTRIsDroppedAndRaised(t *testing.T) {
	_, path := newPty(t)
	device := onPort(path)
	device.ResetDTR = true
	opened := openBench(t, device, false)
	if err := opened.Reset(); err == nil || !strings.Contains(err.Error(), "cannot reset through DTR") {
		t.Errorf("a pty gave %v", err)
	}
	port := opened.Link.(*link).conn.(*portConn)
	lines := &modemLines{Port: port.port}
	port.port = lines
	if err := opened.Reset(); err != nil || !slices.Equal(lines.levels, []bool{false, true}) {
		t.Errorf("levels %v, %v", lines.levels, err)
	}
}

func TestALinkThatAResetTakesAwayIsOpenedAgain(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	device := onPort("tcp://" + listener.Addr().String())
	device.ResetCommand, device.Boot = []string{"true"}, ample
	bench := openBench(t, device, false)
	first, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(first.Close(), bench.Reset()); err != nil {
		t.Fatal(err)
	}
	go func() {
		if second, err := listener.Accept(); err == nil {
			_, _ = io.WriteString(second, "back")
			_, _ = io.Copy(io.Discard, second)
		}
	}()
	if text, _ := receive(t, bench, 4); text != "back" {
		t.Errorf("got %q", text)
	}
}
