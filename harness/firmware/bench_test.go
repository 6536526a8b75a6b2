package firmware

import (
	"context"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
)

const baud = 9600

func uno(path string) devicefile.Firmware {
	return devicefile.Firmware{Path: path, MCU: "atmega328p", ClockHz: 16_000_000}
}

func needTools(t *testing.T) {
	t.Helper()
	_, err := exec.LookPath("avr-gcc")
	if err == nil {
		err = exec.Command("cc", "-E", "-include", "simavr/sim_avr.h", "-x", "c", os.DevNull).Run()
	}
	if err != nil && os.Getenv("CI") != "" {
		t.Fatalf("needs avr-gcc and simavr: %v", err)
	} else if err != nil {
		t.Skipf("needs avr-gcc and simavr: %v", err)
	}
}

func compile(t *testing.T, arguments ...string) string {
	t.Helper()
	needTools(t)
	path := filepath.Join(t.TempDir(), "test.elf")
	if output, err := exec.Command("avr-gcc", append([]string{"-o", path}, arguments...)...).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return path
}

func exercise(t *testing.T) devicefile.Firmware {
	return uno(compile(t, "-mmcu=atmega328p", "-DF_CPU=16000000", "-Os", "-Wall", "-Wextra", "-Werror", "testdata/exercise.c"))
}

// A board is a bench with firmware that has had time to boot.
type board struct {
	*harness.Bench
	t *testing.T
}

func powerUp(t *testing.T, firmware devicefile.Firmware, shared bool, seed uint64) board {
	t.Helper()
	image, err := Load(firmware)
	if err != nil {
		t.Fatal(err)
	}
	bench, err := image.Open(t.Context(), baud, shared, seed)
	b := board{bench, t}
	b.check(err)
	t.Cleanup(func() { b.check(bench.Close()) })
	b.listen(time.Millisecond)
	return b
}

func (b board) check(err error) {
	if b.t.Helper(); err != nil {
		b.t.Fatal(err)
	}
}

func (b board) send(text string) {
	b.t.Helper()
	_, err := b.Link.Send([]byte(text))
	b.check(err)
}

func (b board) tryListening(length time.Duration) (heard []harness.Byte, err error) {
	for until := b.Clock.Now() + length; ; {
		next, ok, err := b.Link.Receive(until)
		if !ok {
			return heard, err
		}
		heard = append(heard, next)
	}
}

func (b board) listen(length time.Duration) []harness.Byte {
	b.t.Helper()
	heard, err := b.tryListening(length)
	b.check(err)
	return heard
}

func (b board) ask(text string) (answer string) {
	b.t.Helper()
	b.send(text)
	for _, heard := range b.listen(150 * time.Millisecond) {
		answer += string([]byte{heard.Value})
	}
	return answer
}

func (b board) expect(text, want string) {
	b.t.Helper()
	if got := b.ask(text); got != want {
		b.t.Errorf("%q got %q, want %q", text, got, want)
	}
}

func (b board) hold(length time.Duration) {
	b.t.Helper()
	_, err := b.Injector.Hold(length)
	b.check(err)
}

func TestTheChipBehavesAsTheDataSheetSays(t *testing.T) {
	firmware := exercise(t)
	for name, test := range map[string]struct{ send, want string }{
		"a write to a full buffer is lost":             {"d", "12"},
		"three bytes can wait":                         {"bxyz", "\x00x\x00y\x00z"},
		"more overwrite the third, as an overrun":      {"bvwxyz", "\x00v\x00w\x08z"},
		"interrupts drive sending, and tell its end":   {"i", "abc."},
		"the receive interrupt fires for each waiting": {"qHAL", "IBM"},
		"no byte is received in power-down":            {"zaaa", ""},
		"a pin change flag is cleared by writing 1":    {"gx", "\x04\x00"},
		"a flag that is up fires once it is enabled":   {"l", "\x01"},
		"a watchdog that is fed stays quiet":           {"f", "k"},
	} {
		t.Run(name, func(t *testing.T) { powerUp(t, firmware, false, 1).expect(test.send, test.want) })
	}
}

func TestTimerAlarmsComeOnTime(t *testing.T) {
	firmware := exercise(t)
	for name, letter := range map[string]string{"compare moved on": "o", "counter zeroed": "z", "CTC": "c"} {
		b := powerUp(t, firmware, false, 1)
		b.send("a" + letter)
		last, heard := b.Clock.Now(), b.listen(time.Second)
		for _, alarm := range heard {
			if took := alarm.Start.Mid() - last; (took - 10*time.Millisecond).Abs() > 2*b.BitTime() {
				t.Errorf("%s: alarm %d took %v", name, alarm.Value, took)
			}
			last = alarm.Start.Mid()
		}
		if len(heard) != 12 {
			t.Errorf("%s: %d alarms", name, len(heard))
		}
	}
}

func TestEdgesOnTheRXPinsOfA2560Interrupt(t *testing.T) {
	for usart, base := range map[int]string{0: "0xc0", 1: "0xc8", 3: "0x130"} { // that of USART 2 has no interrupt
		path := compile(t, "-mmcu=atmega2560", "-DBASE="+base, "-Os", "-Wall", "-Wextra", "-Werror", "testdata/edges.c")
		powerUp(t, devicefile.Firmware{Path: path, MCU: "atmega2560", ClockHz: 16_000_000, USART: usart}, false, 1).expect("U\x00", "\x0a\x0c")
	}
}

func TestASleepingChipWakesAtOnce(t *testing.T) {
	b := powerUp(t, exercise(t), false, 1)
	b.expect("q", "")
	began := b.Clock.Now()
	b.send("a")
	heard := b.listen(time.Second)
	if len(heard) != 1 || heard[0].Value != 'b' || heard[0].Start.Latest-began > 11*b.BitTime() {
		t.Errorf("sent at %v, and heard %v", began, heard)
	}
}

func TestBitsAreTimedByTheFirmwareAndItsCrystal(t *testing.T) {
	firmware := exercise(t)
	for _, test := range []struct {
		send      string
		ppm       int
		edge      int
		wantMicro float64
	}{
		{"u", 0, 1, 104}, {"u", 0, 10, 1040}, {"u", 20_000, 10, 1040 / 1.02}, {"u", -100, 10, 1040 / 0.9999},
		{"h", 0, 1, 52},
		{"p", 0, 1, 10 * 104}, {"p", 0, 2, 12 * 104}, // a low parity bit, and then two stop bits
	} {
		firmware.ClockPPM = test.ppm
		b := powerUp(t, firmware, false, 1)
		b.ask(test.send)
		edges, err := b.Scope.Edges(0, b.Clock.Now())
		b.check(err)
		if got := float64(edges[test.edge].At-edges[0].At) / 1000; math.Abs(got-test.wantMicro) > 0.002 {
			t.Errorf("%+v: took %v µs", test, got)
		}
	}
}

func TestTheReceiverFollowsTheBus(t *testing.T) {
	firmware := exercise(t)
	t.Run("a break is a framing error, and a glitch is nothing", func(t *testing.T) {
		b := powerUp(t, firmware, true, 1)
		b.send("b")
		b.hold(b.BitTime() / 4)
		b.listen(b.ByteTime(2))
		b.hold(b.ByteTime(2))
		if heard := b.listen(25 * time.Millisecond); len(heard) < 2 || heard[0].Value != 0x10 || heard[1].Value != 0 {
			t.Errorf("heard %v", heard)
		}
	})
	t.Run("the pin reads low, whatever is written to the port", func(t *testing.T) {
		b := powerUp(t, firmware, true, 1)
		b.send("t")
		b.hold(100 * 64 * time.Microsecond)
		if heard := b.listen(3 * time.Millisecond); len(heard) < 2 || heard[0].Value < 99 || heard[0].Value > 101 || heard[1].Value != 2 {
			t.Errorf("heard %v, want a length of 100 and 2 pin changes", heard)
		}
	})
	t.Run("its echo shows a collision", func(t *testing.T) {
		b := powerUp(t, firmware, true, 1)
		b.check(b.Injector.Arm(0, 3))
		b.expect("c", "\xff\xf7")
		b.expect("c", "\xff\xff")
	})
}

func TestAResetStartsFromTheFileAndTheSeed(t *testing.T) {
	firmware := exercise(t)
	b := powerUp(t, firmware, false, 1)
	noise := b.ask("n")
	b.expect("e", "\x2a")
	b.expect("e", "\x07")
	b.check(b.Reset())
	b.listen(time.Millisecond)
	b.expect("e", "\x2a")
	if again, other := powerUp(t, firmware, false, 1).ask("n"), powerUp(t, firmware, false, 2).ask("n"); again != noise || other == noise {
		t.Errorf("RAM held %q and %q with one seed, and %q with another", noise, again, other)
	}
}

func TestADeathIsNamedAndPlacedAndAResetUndoesIt(t *testing.T) {
	b := powerUp(t, exercise(t), true, 1)
	for letter, want := range map[string]string{
		"R": "read from 0x9000, which is outside RAM, at PC in read_wild",
		"W": "wrote to 0xfff0, which is outside RAM, at PC in write_wild",
		"N": "jumped to the reset vector.* at PC in call_null",
		"E": "went to 0x6000, where there is no code, at PC in call_erased",
		"O": "0x0001 is no instruction, at PC in run_data",
		"S": "stack ran off the bottom of RAM, at PC in recurse",
		"D": "watchdog reset the chip, at PC in starve_watchdog",
		"Z": "halted with interrupts off, at PC in sleep_deaf",
		"J": "bus is stuck.* at PC in jam",
		"V": "interrupt with no handler.* at PC in __bad_interrupt",
		"A": "halted with interrupts off, at PC in _?exit",
	} {
		_, sendErr := b.Link.Send([]byte(letter))
		_, err := b.tryListening(time.Second)
		died, ok := errors.AsType[*harness.DeviceDied](err)
		if !ok || sendErr != nil && !errors.Is(sendErr, err) || !regexp.MustCompile(strings.Replace(want, "PC", "PC 0x[0-9a-f]{4}", 1)+"$").MatchString(died.Cause) {
			t.Errorf("%s: %v, want %s", letter, err, want)
		}
		b.check(b.Reset())
		b.listen(time.Millisecond)
		b.expect("u", "UU")
	}
}

func TestALostHelperIsTheRigsTroubleAndNotADeath(t *testing.T) {
	image, err := Load(exercise(t))
	if err != nil {
		t.Fatal(err)
	}
	helper, discard, err := findHelper(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = discard() }()
	e := startEmulator(helper, image, 1)
	defer e.Stop()
	if err := e.process.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	_, err = e.Run(nil, time.Minute)
	if _, died := errors.AsType[*harness.DeviceDied](err); died || err == nil || !strings.Contains(err.Error(), "the emulator ended (signal: killed)") {
		t.Errorf("got %v", err)
	}
}

func TestAnInterruptEndsALongWait(t *testing.T) {
	image, err := Load(exercise(t))
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	bench, err := image.Open(ctx, baud, true, 1)
	if err != nil {
		t.Fatal(err)
	}
	time.AfterFunc(10*time.Millisecond, cancel)
	if _, _, err := bench.Link.Receive(harness.Never); !errors.Is(errors.Join(err, bench.Close()), context.Canceled) {
		t.Errorf("got %v", err)
	}
}
