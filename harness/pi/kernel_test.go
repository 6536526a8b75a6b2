//go:build gpiosim && linux

package pi

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
)

// uncalibrated is the bench on the real drivers, without the examination.
func uncalibrated(ctx context.Context, port string, m method) *bench {
	file := guestFile()
	file.port = port
	ctx, hw, err := claim(ctx, file, file.standIn())
	must(err)
	b := newBench(ctx, hw, file.standIn(), true)
	b.capture = get(hw.watch(m, guestBaud))
	b.line = newLine(timing{delay: harness.Span{Latest: 160 * time.Microsecond}}, guestBaud, hw.now(), true)
	if b.uart.reopenAt = harness.Never; port != "" {
		b.uart.port = get(hw.openPort())
		must(b.discardUntil(b.Now() + 100*time.Millisecond))
	}
	return b
}

func TestKernelEdgesDecodeAFrame(t *testing.T)    { expectFrameDecoded(t, byKernel) }
func TestKernelPollingDecodesAFrame(t *testing.T) { expectFrameDecoded(t, byPolling) }

func expectFrameDecoded(t *testing.T, m method) {
	c := wireUp(t, emptyBus)
	b := uncalibrated(t.Context(), c.port, m)
	defer func() { must(b.close()) }()
	frame := []byte("!wc/back~\x00\xffU\n")
	c.say(frame)
	got := receiveAll(t, b.facts, b.facts.ByteTime(len(frame)+2))
	if !bytes.Equal(values(got), frame) {
		t.Fatalf("decoded %q", values(got))
	}
	for i, one := range got {
		since := one.Start.Sub(got[0].Start)
		if want := b.facts.ByteTime(i); one.Overlapped || want < since.Earliest || want > since.Latest {
			t.Errorf("byte %d is %+v, %v after the first; want %v", i, one, since, want)
		}
	}
}

func TestKernelPulseLandsInItsBit(t *testing.T) {
	c := wireUp(t, emptyBus)
	b := uncalibrated(t.Context(), c.port, byKernel)
	defer func() { must(b.close()) }()
	for bit := range 8 {
		must(b.Arm(2, bit))
		c.say([]byte("ab\xffc"))
		receiveAll(t, b.facts, b.facts.ByteTime(8))
		pulse, damaged := b.Disarm()
		if got, want := c.heard(4), []byte{'a', 'b', 0xff &^ (1 << bit), 'c'}; !damaged || !bytes.Equal(got, want) {
			t.Errorf("bit %d: the bus carried % x, want % x; the pulse was %+v, damaged: %v", bit, got, want, pulse, damaged)
		}
	}
}

func TestKernelOverflowIsNoticed(t *testing.T) {
	b := uncalibrated(t.Context(), "", byKernel)
	defer func() { must(b.close()) }()
	sense := outside(guestFile().sense)
	burst := func(pairs int) error {
		sense.drive(true)
		must(b.waitUntil(b.Now() + 10*time.Millisecond))
		from := b.Now()
		for range pairs {
			for _, high := range []bool{false, true} {
				sense.drive(high)
				b.hw.sleep(20 * time.Microsecond)
			}
		}
		events, _, err := b.capture.read(nil)
		if must(err); len(events) != kernelQueue {
			t.Errorf("the kernel kept %d events", len(events))
		}
		b.takeEdge(events[0]) // the rest are no bytes, and only the queue is under test
		_, err = b.line.Edges(from, b.Now())
		return err
	}
	if err := burst(kernelQueue / 2); err != nil {
		t.Errorf("a full queue gave %v", err)
	}
	if err := burst(kernelQueue/2 + 1); !errors.Is(err, harness.ErrEdgesLost) {
		t.Errorf("two edges too many gave %v", err)
	}
}

// The kernel's own trace shows every write to a pin, however brief.
func TestKernelOpeningAndClosingRaiseNoOutput(t *testing.T) {
	const tracing = "/sys/kernel/tracing/"
	put(tracing+"events/gpio/gpio_value/enable", "1")
	defer put(tracing+"events/gpio/gpio_value/enable", "0")
	writes := func(use func(*bench)) (lows, highs int) {
		put(tracing+"trace", "")
		b := uncalibrated(t.Context(), "", byKernel)
		use(b)
		must(b.close())
		trace := string(get(os.ReadFile(tracing + "trace")))
		return strings.Count(trace, "set 0"), strings.Count(trace, "set 1")
	}
	if lows, highs := writes(func(*bench) {}); lows < 3 || highs != 0 {
		t.Errorf("outputs were set low %d times and high %d times", lows, highs)
	}
	if _, highs := writes(func(b *bench) { get(b.Hold(time.Millisecond)) }); highs != 1 {
		t.Errorf("the trace shows %d pulses for one hold", highs)
	}
}

// holdBusUntilSignalled never closes the bench, as a run that hangs on its way out would not.
func holdBusUntilSignalled() {
	b := uncalibrated(context.Background(), "", byKernel)
	get(b.pull(true))
	fmt.Println("holding")
	time.Sleep(time.Hour)
}

func TestKernelSignalsReleaseTheBusAndDeathTheLock(t *testing.T) {
	inject := outside(guestFile().inject)
	for _, signal := range append([]os.Signal{os.Kill}, stopSignals...) {
		child := child(holder)
		output := bufio.NewReader(get(child.StdoutPipe()))
		must(child.Start())
		if get(output.ReadString('\n')); !inject.high() {
			t.Fatal("the child is not holding the bus")
		}
		if _, _, err := claim(t.Context(), guestFile(), devicefile.Device{}); err == nil || !strings.Contains(err.Error(), "in use by another run") {
			t.Errorf("a second run got %v", err)
		}
		for range 2 {
			must(child.Process.Signal(signal))
			time.Sleep(100 * time.Millisecond)
			if inject.high() {
				t.Errorf("the bus is still held after %v", signal)
			}
		}
		must(child.Process.Kill())
		if err := child.Wait(); !strings.Contains(err.Error(), "killed") {
			t.Errorf("after %v the child ended with %v, so its death may be what let go", signal, err)
		}
	}
}

func TestKernelCommandCertifiesWithoutRoot(t *testing.T) {
	c := wireUp(t, busWithNode)
	put("/tmp/node.toml", string(guestDevice(c.port)))
	put("/tmp/pi.toml", "chip = '"+guestChip+"'\n[pins]\nsense = 17\ninject = 27\nreset = 22\n")
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second) // of the guest's time
	defer cancel()
	run := func(args ...string) (string, int) {
		command := exec.CommandContext(ctx, "/wirecert", args...)
		command.Cancel = func() error { return command.Process.Signal(os.Interrupt) }
		command.Dir, command.Env = "/tmp", append(os.Environ(), "GOGC=off", "WIRECERT_BENCH=pi.toml")
		command.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 1000, Gid: 1000}}
		output, _ := command.CombinedOutput() // the exit code tells
		t.Logf("%s", output)
		return string(output), command.ProcessState.ExitCode()
	}
	if output, code := run("doctor"); code != 3 || !strings.Contains(output, "usermod") {
		t.Errorf("doctor, with no permission, exited with %d", code)
	}
	must(os.Chown("/dev/gpiochip0", 1000, 1000))
	must(os.Chown(c.port, 1000, 1000))
	if _, code := run("certify", "node.toml", "--only", "wbtv/backoff/cease-at-start", "--seed", "1", "--out", "out"); code != 0 {
		t.Errorf("certify exited with %d", code)
	}
	results := string(get(os.ReadFile("/tmp/out/results.json")))
	for _, want := range []string{`"kind": "pi"`, `"timestamp delay (kernel)"`, `"verdict": "pass"`, "--bench pi.toml"} {
		if !strings.Contains(results, want) {
			t.Errorf("results.json lacks %s", want)
		}
	}
}
