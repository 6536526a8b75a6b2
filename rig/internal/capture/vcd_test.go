package capture_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/rig/internal/capture"
	"github.com/wirecert/wirecert/rig/internal/capture/capturetest"
)

var hello = []byte(marker + "hello\x85:\n")

func wave(name string, baud float64, data []byte) *capturetest.Wave {
	return (&capturetest.Wave{Name: name, Baud: baud}).Pause(20).Send(data).Pause(20)
}

func clock(name string, edges int) *capturetest.Wave {
	return (&capturetest.Wave{Name: name, Baud: 1e6}).Send(bytes.Repeat([]byte("U"), edges/10))
}

func TestTheRateAndPolarityAreFoundFromTheEdges(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		nominal := rapid.SampledFrom([]int{300, 1200, 9600, 10400, 31250, 57600, 115200, 150_000, 1_000_000, 12_500_000}).Draw(t, "baud")
		w := &capturetest.Wave{
			Baud:     float64(nominal) * rapid.Float64Range(0.98, 1.02).Draw(t, "error"),
			SlowRise: rapid.Float64Range(0, 0.12).Draw(t, "rise"), Inverted: rapid.Bool().Draw(t, "inverted"),
		}
		step := time.Duration(1e9 / w.Baud / rapid.Float64Range(6, 70).Draw(t, "samples in a bit"))
		if w.Pause(15); rapid.Bool().Draw(t, "glitch") {
			w.Edges = []harness.Edge{{At: w.Now}, {At: w.Now + step, High: true}}
		}
		var sent []byte
		for range rapid.IntRange(1, 4).Draw(t, "frames") {
			frame := append([]byte(marker), rapid.SliceOfN(rapid.Byte(), 3, 20).Draw(t, "data")...)
			w.Pause(rapid.Float64Range(3, 100).Draw(t, "gap")).Send(frame)
			sent = append(sent, frame...)
		}
		expectBytes(t, capturetest.VCD(step, w), capture.Options{}, "tx", sent)
	})
}

func TestEachSignalHasItsOwnRateAndOthersAreLeftAlone(t *testing.T) {
	text := capturetest.VCD(time.Microsecond/2, clock("clk", 80_000), wave("rx", 9600, hello), wave("tx", 115200, hello), wave("idle", 9600, nil))
	r, err := record(bytes.NewReader(text), capture.Options{})
	if err != nil || !bytes.Equal(r.on("rx"), hello) || !bytes.Equal(r.on("tx"), hello) || len(r.lines) != 2 || r.doubts != "" {
		t.Fatal(err, r)
	}
	for _, phrase := range []string{"rx at 9600 baud", "tx at 115200 baud", "no serial data on clk, idle"} {
		if !strings.Contains(r.notes, phrase) {
			t.Errorf("%q lacks %q", r.notes, phrase)
		}
	}
}

func TestSerialDataThatIsLeftUnreadIsADoubt(t *testing.T) {
	log := []byte("panic: no frames today\r\n")
	two := capturetest.VCD(time.Microsecond, wave("rx", 9600, hello), wave("tx", 19200, log))
	late := capturetest.VCD(time.Microsecond, wave("tx", 9600, append(bytes.Repeat(log, 300), hello...)))
	for _, c := range []struct {
		text    []byte
		options capture.Options
		doubt   string
	}{
		{two, capture.Options{}, "tx carries serial data at 19200 baud"},
		{two, capture.Options{Signals: []string{"rx"}, Baud: 38400}, "has frames at 9600 baud"},
		{two, capture.Options{Signals: []string{"rx"}, Inverted: new(true)}, "has frames at 9600 baud"},
		{late, capture.Options{}, "was not decoded before"},
	} {
		if r, err := record(bytes.NewReader(c.text), c.options); err != nil || !strings.Contains(r.doubts, c.doubt) {
			t.Errorf("%+v: %v, %q", c.options, err, r.doubts)
		}
	}
	if r := expectBytes(t, two, capture.Options{Signals: []string{"top.TX"}, Baud: 19200}, "tx", log); r.doubts != "" || len(r.lines) != 1 {
		t.Error(r)
	}
}

// rewritten is hello at 10,000 baud, with its times in units of 100 µs and its levels in other words.
func rewritten(header string, scale uint64, low, high string) []byte {
	_, body, _ := bytes.Cut(capturetest.VCD(100*time.Microsecond, wave("tx", 10_000, hello)), []byte("$enddefinitions $end\n"))
	text := regexp.MustCompile(`#\d+`).ReplaceAllStringFunc(string(body), func(time string) string {
		ticks, _ := strconv.ParseUint(time[1:], 10, 64)
		return fmt.Sprint("#", ticks*scale)
	})
	return []byte(header + " $enddefinitions $end\n" + strings.NewReplacer("0!", low, "1!", high).Replace(text))
}

func TestVCDAsToolsWriteIt(t *testing.T) {
	const tx = " $var wire 1 ! tx $end"
	for name, c := range map[string]struct {
		text   []byte
		signal string
	}{
		"femtoseconds and std_logic":      {rewritten("$date\n today\n$end $timescale\n 1 fs\n$end $var reg 1 ! tx $end", 1e11, "L!", "H!"), ""},
		"no blank in the timescale":       {rewritten("$timescale 10ps $end"+tx, 1e7, "0!", "z!"), ""},
		"a fraction of a millisecond":     {rewritten("$timescale 0.1 ms $end"+tx, 1, "0!", "X!"), ""},
		"one-bit vectors":                 {rewritten("$timescale 1us $end $var wire 1 #$ tx $end", 100, "b0 #$", "B1 #$"), ""},
		"reals, strings and comments":     {rewritten("$timescale 1us $end $var real 1 # v $end"+tx, 100, "0! r1.5 #", "$comment 0! $end sidle % 1!"), ""},
		"a name with a blank, and CRLF":   {bytes.ReplaceAll(rewritten("\uFEFF$timescale 1us $end $var wire 1 ! Channel 0 $end", 100, "0!", "1!"), []byte("\n"), []byte("\r\n")), "Channel 0"},
		"a bit of a port":                 {rewritten("$timescale 1us $end $var wire 8 ! PORTD $end", 100, "b1 !", "b10000010 !"), "PORTD[1]"},
		"a bit of an ascending vector":    {rewritten("$timescale 1us $end $var wire 4 ! pins [4:7] $end", 100, "b1011 !", "b100 !"), "pins[5]"},
		"stopped in the middle of a word": {append(rewritten("$timescale 1us $end"+tx, 100, "0!", "1!"), "#1"...), ""},
	} {
		t.Run(name, func(t *testing.T) {
			options, signal := capture.Options{}, "tx"
			if c.signal != "" {
				options.Signals, signal = []string{c.signal}, c.signal
			}
			if r := expectBytes(t, c.text, options, signal, hello); !strings.Contains(r.notes, " 10000 baud") {
				t.Error(r.notes)
			}
		})
	}
}

func TestADataRegisterGivesItsValues(t *testing.T) {
	text := "$timescale 10ns $end $var wire 8 ! UDR0 $end $enddefinitions $end $dumpvars bxxxxxxxx ! $end\n"
	for i, b := range hello {
		text += fmt.Sprintf("#%d\nb%08b !\n", i*104_000, b)
	}
	expectBytes(t, []byte(text), capture.Options{Signals: []string{"UDR0"}}, "UDR0", hello)
}

func TestAPauseInTheDumpInterruptsTheLine(t *testing.T) {
	text := string(capturetest.VCD(time.Microsecond, wave("tx", 9600, hello))) + "$dumpoff x! $end #900000 $dumpon 0! $end #900300 1! #990000\n"
	if r := expectBytes(t, []byte(text), capture.Options{}, "tx", hello); r.lines["tx"].interrupts != 2 {
		t.Error(r.lines["tx"])
	}
}

func TestBadVCDIsRefusedByName(t *testing.T) {
	const header = "$timescale 1ns $end\n$scope module a $end $var wire 1 ! tx $end $upscope $end $scope module b $end $var wire 1 # tx $end $enddefinitions $end\n"
	for text, phrase := range map[string]string{
		"$timescale 1ns $end $var wire 1 ! tx $end\n":                       "no $enddefinitions",
		"$var wire 1 ! tx $end $enddefinitions $end\n":                      "no $timescale",
		"$timescale 0 ns $end\n":                                            "not a timescale",
		"$timescale 1ns $end $var wire 8 ! PORTD $end $enddefinitions $end": "PORTD[0] to [7]",
		header + "#10\n#9\n":                                                "line 4: time goes backwards",
		header + "#99999999999999999999\n":                                  "64 bits",
		header + "#9999999999999999999\n":                                   "36 years",
		header + "q\x7f\xff\n":                                              `"q\x7f\xff" is neither`,
		header + header:                                                     "second header",
		header + strings.Repeat("1", 70_000):                                "characters long",
	} {
		expectRefusal(t, text, capture.Options{}, phrase)
	}
	expectRefusal(t, header, capture.Options{Signals: []string{"tx"}}, "a.tx or b.tx")
	expectRefusal(t, header, capture.Options{Signals: []string{"rx"}}, "it has tx, tx")
}

func TestSigroksOwnVCD(t *testing.T) {
	for _, rate := range []int{1_000_000, 3_000_000, 24_000_000} {
		w := wave("", 115200, hello)
		samples := make([]byte, int(w.Now.Seconds()*float64(rate)))
		for i, edges, high := 0, w.Edges, true; i < len(samples); i++ {
			if len(edges) > 0 && edges[0].At.Seconds()*float64(rate) <= float64(i) {
				high, edges = edges[0].High, edges[1:]
			}
			samples[i] = map[bool]byte{true: 1 << 2}[high] | byte(i/50&1)
		}
		path := filepath.Join(t.TempDir(), "samples")
		if err := os.WriteFile(path, samples, 0o644); err != nil {
			t.Fatal(err)
		}
		expectBytes(t, run(t, nil, "sigrok-cli", "-I", fmt.Sprint("binary:samplerate=", rate), "-i", path, "-O", "vcd"), capture.Options{}, "2", hello)
	}
}

func TestIcarusVerilog(t *testing.T) {
	program := filepath.Join(t.TempDir(), "uart")
	run(t, nil, "iverilog", "-o", program, "testdata/uart.v")
	t.Chdir(filepath.Dir(program))
	run(t, nil, "vvp", program)
	text, err := os.ReadFile(program + ".vcd")
	if err != nil {
		t.Fatal(err)
	}
	if r := expectBytes(t, text, capture.Options{}, "line", hello); r.doubts != "" {
		t.Error(r.doubts)
	}
}

// FuzzVCD holds the reader to one result, however its input is divided.
func FuzzVCD(f *testing.F) {
	f.Add(capturetest.VCD(time.Microsecond, wave("tx", 9600, hello), clock("clk", 30)), uint32(0), "")
	f.Add(rewritten("$timescale 1us $end $var wire 4 ! pins [4:7] $end", 100, "b1011 !", "b100 !"), uint32(10_000), "pins[5]")
	f.Add(rewritten("$timescale 1 s $end $var wire 1 ! tx $end", 1, "$dumpoff $end 0!", "z!"), uint32(1), "tx")
	f.Fuzz(func(t *testing.T, text []byte, baud uint32, signal string) {
		options := capture.Options{Format: capture.VCD, Baud: int(baud % capture.MostBaud), Signals: strings.Fields(signal)}
		whole, err := record(bytes.NewReader(text), options)
		slow, slowErr := record(iotest.OneByteReader(bytes.NewReader(text)), options)
		if fmt.Sprint(err) != fmt.Sprint(slowErr) || whole.notes != slow.notes {
			t.Fatalf("whole: %v, %s; in pieces: %v, %s", err, whole.notes, slowErr, slow.notes)
		}
		for name, line := range whole.lines {
			if !bytes.Equal(line.data, slow.on(name)) || len(line.data) > len(text) {
				t.Fatalf("%s: %x whole, %x in pieces", name, line.data, slow.on(name))
			}
		}
	})
}
