package dissect_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/rig/internal/capture"
	"github.com/wirecert/wirecert/rig/internal/capture/capturetest"
	"github.com/wirecert/wirecert/rig/internal/certify"
	"github.com/wirecert/wirecert/rig/internal/dissect"
)

var everyFault = flag.Bool("every-fault", false, "compare with the suite for all the faulty devices, not only those whose frames show the fault")

// result is all that a decoder gave.
type result struct {
	*dissect.Decoder
	frames []dissect.Frame
	notes  string
}

func (r *result) Note(format string, args ...any)  { r.notes += fmt.Sprintf(format+"\n", args...) }
func (r *result) Doubt(format string, args ...any) { r.Note("doubt: "+format, args...) }

func newResult(protocol string, options dissect.Options) *result {
	r := &result{}
	options.CeaseBytes = max(options.CeaseBytes, 1)
	r.Decoder = &dissect.Decoder{
		Protocol: protocol, Options: options,
		Emit: func(f *dissect.Frame) { r.frames = append(r.frames, *f) }, Learnt: func(text string) { r.Note("%s", text) },
	}
	return r
}

func read(t rapid.TB, protocol string, options dissect.Options, format capture.Format, data []byte) *result {
	t.Helper()
	r := newResult(protocol, options)
	if err := capture.Read(bytes.NewReader(data), capture.Options{Format: format, Baud: options.Baud}, r); err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *result) count(verdict dissect.Verdict) int {
	return len(slices.DeleteFunc(slices.Clone(r.frames), func(f dissect.Frame) bool { return f.Verdict != verdict }))
}

// verdicts gives a requirement in place of "bad" or "warn".
func (r *result) verdicts() string {
	var words []string
	for _, f := range r.frames {
		if f.Verdict == dissect.Bad || f.Verdict == dissect.Warn {
			words = append(words, f.Requirement)
		} else {
			words = append(words, string(f.Verdict))
		}
	}
	return strings.Join(words, " ")
}

// String has the first few frames that are not good.
func (r *result) String() string {
	text := r.notes
	for _, f := range r.frames {
		if f.Verdict != dissect.OK && f.Verdict != dissect.Collision && len(text) < 1500 {
			text += fmt.Sprintf("%d %s %s %.100q: %s (%s)\n", f.Offset, f.Verdict, f.Requirement, f.Wire, f.Problem, f.Hint)
		}
	}
	return text
}

func bus(channel string, segments ...string) string {
	m := wbtv.Message{Channel: []byte(channel)}
	for _, segment := range segments {
		m.Segments = append(m.Segments, []byte(segment))
	}
	return string(wbtv.AppendFrame(nil, m, wbtv.FastFirst))
}

func sp(role spserial.Type, payload string) string {
	wire, _ := spserial.AppendFrame(nil, spserial.Message{Subport: 1, Type: role, Payload: []byte(payload)})
	return string(wire)
}

func mesh(layout superground.Layout, source uint32, body string) string {
	datagram, _ := layout.AppendDatagram(nil, superground.Message{Source: source, Depth: 3, Flags: superground.ForMicrobit, ID: 7, Body: []byte(body)})
	return string(slip.AppendFrame(nil, datagram))
}

func mote(source, destination uint16, kind uint8, payload ...byte) string {
	return string(tinymqtt.AppendFrame(nil, tinymqtt.Frame{Kind: tinymqtt.Data, Source: source, Destination: destination, Type: kind, Payload: payload}))
}

func changed(frame string, fromEnd int, to byte) string {
	return frame[:len(frame)-fromEnd] + string([]byte{to}) + frame[len(frame)-fromEnd+1:]
}

func TestVerdicts(t *testing.T) {
	type options = dissect.Options
	hello, other, duplex := bus("wc/echo", "hello"), bus("kitchen/lamp", "on"), options{Duplex: true}
	swapped := string(wbtv.AppendFrame(nil, wbtv.Message{Channel: []byte("wc/echo")}, wbtv.SlowFirst))
	usual, rare, little := superground.Layout{}, superground.Layout{HashSeed: 0x1357_9BDF, LittleEndian: true}, superground.Layout{LittleEndian: true}
	connect := mote(3, 9, 6, 0x11)
	for _, c := range []struct {
		protocol   string
		options    options
		data, want string
		phrase     string
	}{
		{"wbtv", options{}, "!!" + hello + bus("temp", "1"), "ok WBTV-FRM-14", ""},
		{"wbtv", options{}, changed(hello, 2, 0x38), "WBTV-SUM-1", "85 38, not 85 3a"},
		{"wbtv", options{}, hello + changed(hello, 2, 0x3B) + hello, "ok WBTV-SUM-1 ok", ""},
		{"wbtv", options{}, hello + changed(hello, 8, 0x60) + hello, "ok WBTV-SUM-1 ok", ""},
		{"wbtv", options{}, hello + changed(hello, 2, 0x38) + other + hello, "ok collision ok ok", ""},
		{"wbtv", duplex, hello + changed(hello, 2, 0x38) + hello, "ok WBTV-SUM-1 ok", ""},
		{"wbtv", options{}, hello + "!wc/e\x01h" + "\x20" + other + hello, "ok collision ok ok", ""},
		{"wbtv", options{}, hello + "!wc/echo~`\\" + hello, "ok collision ok", ""},
		{"wbtv", options{}, hello + "!wc/echo~he" + other, "ok unsure ok", "--medium duplex"},
		{"wbtv", duplex, hello + "!wc/echo~he" + other, "ok WBTV-FRM-1 ok", "breaks off"},
		{"wbtv", options{}, hello + "!wc/echo~he" + strings.Repeat(other, 64), "ok WBTV-FRM-1" + strings.Repeat(" ok", 64), "not sent again"},
		{"wbtv", options{}, hello + "\r" + hello + "log line\n", "ok WBTV-FRM-1 ok WBTV-FRM-1", "outside a frame"},
		{"wbtv", options{}, hello + "!no tilde\n", "ok WBTV-FRM-1", "no tilde"},
		{"wbtv", options{}, "boot\n" + hello + hello[:5], "partial ok partial", ""},
		{"wbtv", options{Whole: true, Duplex: true}, "boot\n" + hello + hello[:5], "WBTV-FRM-1 ok WBTV-FRM-1", ""},
		{"wbtv", options{}, swapped, "WBTV-SUM-1", "--checksum-order slow-first"},
		{"wbtv", options{Order: wbtv.SlowFirst}, swapped, "ok", ""},
		{"wbtv", options{}, hello + strings.ReplaceAll(bus("wc/echo", "a!b\nc\nd!"), `\`, "") + hello, "ok WBTV-FRM-4 ok", ""},
		{"wbtv", options{}, strings.Repeat("x", 140_000) + hello, "WBTV-FRM-1 WBTV-FRM-1 ok", ""},

		{"spserial", options{}, sp(spserial.Pair, "a")[1:] + "\xc0\xc0" + sp(spserial.Req, "\x80\x00\x00\x01"), "ok ok", ""},
		{"spserial", options{}, changed(sp(spserial.Pair, "ab"), 2, 'c')[1:], "SPS-SUM-1", ""},
		{"spserial", options{}, sp(spserial.Rep, "ping") + sp(spserial.Sub, "") + sp(0x99, ""), "SPS-PAT-2 SPS-HDR-1 SPS-HDR-1", ""},
		{"spserial", options{}, "\xc0" + strings.Repeat("x", 140_000) + sp(spserial.Pub, ""), "SPS-FRM-1 partial ok", "no frame ends"},

		{"superground", options{}, mesh(little, 1, "") + mesh(little, 1, "a"), "ok ok", `byte_order = "little"`},
		{"superground", options{}, mesh(rare, 1, "") + mesh(rare, 1, "") + mesh(rare, 2, "b"), "ok ok ok", "hash_seed = 0x13579BDF"},
		{"superground", options{}, mesh(rare, 1, "a") + mesh(rare, 1, "a"), "SGC-SUM-1 SGC-SUM-1", "--hash-seed 0x13579BDF"},
		{"superground", options{HashSeed: &rare.HashSeed}, mesh(rare, 1, "a"), "ok", ""},
		{"superground", options{}, changed(mesh(usual, 1, "a"), 2, 'b') + mesh(usual, 1, "a"), "SGC-SUM-1 ok", ""},
		{"superground", options{}, mesh(usual, 1, "a") + mesh(little, 2, "a") + mesh(usual, 0, "a"), "ok SGC-FRM-1 SGC-FRM-5", "little-endian"},

		{"tinymqtt", options{}, connect + connect[1:] + changed(connect, 4, 0x12), "ok ok TMQ-FRM-1", "wrong CRC"},
		{"tinymqtt", options{}, changed(changed(connect, 2, connect[len(connect)-3]), 3, connect[len(connect)-2]), "TMQ-FRM-1", "high byte first"},
		{"tinymqtt", options{}, mote(3, 9, 6, 0x12) + mote(3, 4, 6, 0x11) + mote(3, 9, 6, 0x51), "TMQ-FRM-1 TMQ-FRM-1 TMQ-FRM-1", ""},
		{"tinymqtt", options{Bridge: true}, mote(70, 0xFFFF, 0x93, 1, 2, 3) + connect, "other ok", ""},
	} {
		r := read(t, c.protocol, c.options, capture.Raw, []byte(c.data))
		if r.verdicts() != c.want || !strings.Contains(r.String(), c.phrase) {
			t.Errorf("%s %.120q gave %.200s, want %.200s and %q:\n%v", c.protocol, c.data, r.verdicts(), c.want, c.phrase, r)
		}
		protocol, _ := certify.Find(c.protocol)
		for _, f := range r.frames {
			if f.Requirement != "" && !slices.Contains(protocol.Suite.RequirementIDs(), f.Requirement) {
				t.Errorf("the suite has no %s", f.Requirement)
			}
		}
	}
}

// vectors returns the known-good frames of a protocol.
func vectors(t testing.TB, protocol string) (frames [][]byte) {
	text, err := os.ReadFile("../../../fixtures/vectors/" + protocol + ".json")
	type group []struct{ Wire string }
	var file struct{ Frames, Time, Segmented, Messages, Link group }
	if err != nil || json.Unmarshal(text, &file) != nil {
		t.Fatal(protocol, err)
	}
	if protocol == "tinymqtt" {
		file.Messages = nil // these are payloads
	}
	for _, vector := range slices.Concat(file.Frames, file.Time, file.Segmented, file.Messages, file.Link) {
		wire, _ := hex.DecodeString(vector.Wire)
		frames = append(frames, wire)
	}
	return frames
}

func TestACaptureMayStartAndEndAtAnyByteOrEdge(t *testing.T) {
	for _, protocol := range dissect.Protocols() {
		frames := vectors(t, protocol)
		data := slices.Concat(frames...)
		if r := read(t, protocol, dissect.Options{}, capture.Raw, data); r.count(dissect.OK) != len(frames) || len(frames) < 3 {
			t.Fatalf("%s: %s\n%v", protocol, r.verdicts(), r)
		}
		expectGood := func(r *result, where string, least int) {
			if r.count(dissect.Bad)+r.count(dissect.Unsure) > 0 || r.count(dissect.OK) < least || strings.Contains(r.notes, "doubt") {
				t.Errorf("%s, cut %s: %s\n%v", protocol, where, r.verdicts(), r)
			}
		}
		for at := range data {
			expectGood(read(t, protocol, dissect.Options{}, capture.Raw, slices.Concat(data[at:], data, data[:at])), fmt.Sprint("at byte ", at), 2*len(frames)-1)
		}
		three := slices.Concat(frames[:3]...)
		w := (&capturetest.Wave{Baud: 9600}).Send(three).Send(three).Send(three)
		third := len(w.Edges) / 3
		for at := range third {
			cut := capturetest.Wave{Now: w.Edges[2*third+at].At - w.Edges[at].At}
			for _, e := range w.Edges[at : 2*third+at+1] {
				cut.Edges = append(cut.Edges, harness.Edge{At: e.At - w.Edges[at].At, High: e.High})
			}
			text := bytes.Replace(capturetest.VCD(time.Microsecond, &cut), []byte("#0\n1!\n"), []byte("#0\n"), 1)
			expectGood(read(t, protocol, dissect.Options{}, capture.VCD, text), fmt.Sprint("at edge ", at), 3)
		}
	}
}

func TestNoFlippedBitPasses(t *testing.T) {
	for protocol, frame := range map[string]string{
		"wbtv": bus("wc/echo", "hello"), "spserial": sp(spserial.Pair, "hello"), "tinymqtt": mote(3, 9, 6, 0x11), "superground": mesh(superground.Layout{}, 1, "hello"),
	} {
		unprotected := map[string]int{"superground": 14}[protocol] // its hash covers only the body
		for bit := 8 * unprotected; bit < 8*len(frame); bit++ {
			data := frame + changed(frame, len(frame)-bit/8, frame[bit/8]^1<<(bit%8)) + frame
			if r := read(t, protocol, dissect.Options{Duplex: true}, capture.Raw, []byte(data)); r.count(dissect.Bad) == 0 {
				t.Errorf("%s, bit %d: %s", protocol, bit, r.verdicts())
			}
		}
	}
}

func TestAHeldFrameDoesNotHoldUpALiveCapture(t *testing.T) {
	r := newResult("wbtv", dissect.Options{})
	line := r.Listen(capture.Signal{})
	for _, b := range []byte(changed(bus("wc/echo", "hello"), 2, 0xFF) + bus("kitchen/lamp")) {
		line.Take(capture.Byte{Value: b})
	}
	r.Quiet()
	if line.Interrupt(); r.verdicts() != "pending ok WBTV-SUM-1" {
		t.Error(r.verdicts())
	}
}

// FuzzFrames checks that no byte is lost, but for spare delimiters, and that every verdict is final.
func FuzzFrames(f *testing.F) {
	for i, protocol := range dissect.Protocols() {
		f.Add(uint8(i), slices.Concat(vectors(f, protocol)[:3]...))
	}
	f.Fuzz(func(t *testing.T, choice uint8, data []byte) {
		protocol := dissect.Protocols()[choice%4]
		r := read(t, protocol, dissect.Options{Duplex: choice&4 != 0, Whole: choice&8 != 0}, capture.Raw, append(data, 'x'))
		rest := append(data, 'x')
		for _, f := range r.frames {
			if f.Verdict == dissect.Pending { // it comes again, out of turn
				return
			}
			if f.Message != nil && strings.ContainsFunc(f.Message.String(), func(r rune) bool { return r < ' ' || r > '~' }) {
				t.Fatalf("%q is not plain text", f.Message)
			}
			gap := bytes.Index(rest, f.Wire)
			if gap < 0 || len(bytes.Trim(rest[:gap], "\xc0~")) > 0 || (f.Verdict == dissect.Bad) && f.Requirement == "" {
				t.Fatalf("%+v does not come next in %q", f, rest)
			}
			rest = rest[gap+len(f.Wire):]
		}
		if len(rest) > 0 {
			t.Fatalf("%q is lost", rest)
		}
	})
}
