package cli

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/rig/internal/capture/capturetest"
)

// busyLine is WBTV frames at 115200 baud with 2 ms between them, as bytes and as a logic analyser
// sees them at 1 MHz.
func busyLine(frames int) (raw, vcd []byte) {
	random, wave := rand.NewChaCha8([32]byte{}), &capturetest.Wave{Baud: 115200}
	data := make([]byte, 16)
	for range frames {
		_, _ = random.Read(data) // it never fails
		frame := wbtv.AppendFrame(nil, wbtv.Message{Channel: []byte("hall/lamp"), Segments: [][]byte{data}}, wbtv.FastFirst)
		raw = append(raw, frame...)
		wave.Pause(230).Send(frame)
	}
	return raw, capturetest.VCD(time.Microsecond, wave.Pause(230))
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

// heapWatch notes the most memory that is in use at any eighth of its input, and at the end.
type heapWatch struct {
	*bytes.Reader
	next int
	peak uint64
}

func (w *heapWatch) Read(p []byte) (int, error) {
	if w.Len() <= w.next {
		w.peak, w.next = max(w.peak, liveHeap()), max(0, w.Len()-int(w.Size())/8)
	}
	return w.Reader.Read(p)
}

// BenchmarkDecode shows the same speed and the same memory for a capture and one ten times as long.
func BenchmarkDecode(b *testing.B) {
	decode := func(b *testing.B, input io.Reader) {
		command := decodeCommand()
		command.SetArgs([]string{"wbtv", "-"})
		command.SetIn(input)
		command.SetOut(io.Discard)
		command.SetErr(io.Discard)
		if err := command.ExecuteContext(b.Context()); err != nil {
			b.Fatal(err)
		}
	}
	for _, format := range []string{"raw", "hex", "dump", "vcd"} {
		for _, times := range []int{1, 10} {
			b.Run(fmt.Sprintf("%s/%dx", format, times), func(b *testing.B) {
				raw, vcd := busyLine(5000 * times)
				text := map[string][]byte{"raw": raw, "hex": fmt.Appendf(nil, "% x", raw), "dump": []byte(hex.Dump(raw)), "vcd": vcd}[format]
				b.SetBytes(int64(len(text)))
				for b.Loop() {
					decode(b, bytes.NewReader(text))
				}
				before, watch := liveHeap(), &heapWatch{Reader: bytes.NewReader(text), next: len(text)}
				decode(b, watch)
				b.ReportMetric(float64(int64(watch.peak-before))/1024, "KiB-live")
			})
		}
	}
}

// BenchmarkAgainstSigrok times both commands whole, on one file, and makes sure that they read the
// same bytes. sigrok-cli is told the rate, and has only to find the bytes.
func BenchmarkAgainstSigrok(b *testing.B) {
	if _, err := exec.LookPath("sigrok-cli"); err != nil {
		b.Skip(err)
	}
	raw, vcd := busyLine(5000)
	path := filepath.Join(b.TempDir(), "line.vcd")
	if err := os.WriteFile(path, vcd, 0o644); err != nil {
		b.Fatal(err)
	}
	run := func(total *time.Duration, command ...string) []byte {
		began := time.Now()
		out, err := exec.CommandContext(b.Context(), command[0], command[1:]...).Output()
		if *total += time.Since(began); err != nil {
			b.Fatal(command, err)
		}
		return out
	}
	var ours, theirs time.Duration
	for b.Loop() {
		var decoded []byte
		for line := range bytes.Lines(run(&ours, wirecert, "decode", "wbtv", path, "--json")) {
			var frame struct{ Hex string }
			if err := json.Unmarshal(line, &frame); err != nil {
				b.Fatal(err)
			}
			decoded, _ = hex.AppendDecode(decoded, []byte(frame.Hex))
		}
		bySigrok := run(&theirs, "sigrok-cli", "-I", "vcd", "-i", path, "-P", "uart:rx=tx:baudrate=115200", "-B", "uart=rx")
		if !bytes.Equal(decoded, raw) || !bytes.Equal(bySigrok, raw) {
			b.Fatalf("of %d bytes, wirecert read %d and sigrok-cli %d, and not the same", len(raw), len(decoded), len(bySigrok))
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ours.Seconds()/float64(b.N), "s-wirecert")
	b.ReportMetric(theirs.Seconds()/float64(b.N), "s-sigrok")
	b.ReportMetric(float64(theirs)/float64(ours), "times-as-fast")
}
