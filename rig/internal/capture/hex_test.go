package capture_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/rig/internal/capture"
)

func TestHexAsPeoplePasteIt(t *testing.T) {
	for _, text := range []string{
		"21 77 0a c0", "21770AC0\n", "0x21, 0x77, 0x0a, 0xC0,", "{0X21,0x77,0xa,0xc0};", "21:77:0a:c0", "21-77-0A-C0", "21 77 A C0 \r\n",
		`"\x21\x77\x0a\xc0"`, `b'\x21\x77\x0a\xc0'`, "21h 77h 0Ah C0h", "$21 $77 $0a $c0", "21\n77\n0a\nc0\n", "21\r77\r0a\rc0\r", "21\t77\t0a\tc0",
		"# from the lamp, 5 °C\n21 77 // start\n\n0a /* end */ c0\n", "$ cat log\n2177 0ac0\n", "```\n21 77 0a c0\n```\n", "21\u00a077\u00a00a\u00a0c0",
		"uint8_t frame[4] = { 0x21, 0x77,\n 0x0a, 0xc0 };\n", "21 77 0a c0  !w..\n", "0000   21 77 0a c0   !w..\n", "\t0x0000:  2177 0ac0  !w..\n",
		"00000000: 2177 0ac0 !w..\n", "00000000: 2177 0ac0\n", "00000040: 2177 0ac0  !W..\n", "00000000: 2177  !w\n00000000: 0ac0  ..\n",
		"00000000  21 77 0a c0  |!X..|\n", "00000000  21 77 0a c0  |!w·À|\n",
	} {
		t.Run("", func(t *testing.T) { expectBytes(t, []byte(text), capture.Options{}, "", []byte("!w\n\xc0")) })
	}
}

func TestAmbiguousOrDamagedHexIsRefused(t *testing.T) {
	for text, phrase := range map[string]string{
		"33 119 10":                              "decimal",
		"21 77\r\n21 7g\r\n":                     `line 2: "7g" is not hex`,
		"21 77 \x1b[2J\n21 77 21 77 21 77\n":     `"\x1b[2J" is not hex`,
		"0x2177, 0x0ac0":                         "either order",
		"0000000 7721 c00a\n":                    "words",
		"00000000: 21  !\n00000010: 77  w\n":     "lines are missing",
		"00000000: 21  !\n*\n":                   `ends in "*"`,
		"00000000: 21  !\n*\nffffffffffff: 21\n": "over 16 MiB",
		"00000000: 21  !\nsee above\n":           `line 2: "see" is not an offset`,
		"21 77\n00000000: 2177\n":                "offset",
	} {
		expectRefusal(t, text, capture.Options{}, phrase)
	}
	expectBytes(t, []byte("0x2177 0x0ac0"), capture.Options{Format: capture.Hex}, "", []byte("!w\n\xc0"))
	expectBytes(t, []byte("0000 21 77"), capture.Options{Format: capture.Hex}, "", []byte("\x00\x00!w"))
}

// awkward has text that looks like hex, offsets and bars, runs that a dump leaves out, and blanks at the ends of lines.
func awkward(random *rand.Rand) (data []byte) {
	parts := []string{"deadbeef", "21 77 ", "|", "  ", "00000010: ", "ab", "*", "#", "><", "\xc0\xff\n", strings.Repeat("\x00", 70), strings.Repeat("a", 50), "61"}
	for range 1 + random.IntN(12) {
		data = append(data, parts[random.IntN(len(parts))]...)
	}
	return data
}

func TestTheRealToolsDumps(t *testing.T) {
	for _, command := range []string{
		"xxd", "xxd -g1", "xxd -g4 -u", "xxd -g0", "xxd -c7 -g3", "xxd -c256", "xxd -a", "xxd -d", "xxd -p", "xxd -p -c0", "xxd -i", "xxd -i -n frame", "xxd -c2 -g1",
		"hexdump -C", "hexdump -Cv", "od -Ax -tx1z", "od -An -v -tx1", "od -tx1",
	} {
		t.Run(command, func(t *testing.T) {
			random := rand.New(rand.NewPCG(1, 1))
			for range 12 {
				data := awkward(random)
				expectBytes(t, run(t, data, strings.Fields(command)...), capture.Options{}, "", data)
			}
		})
	}
	for command, phrase := range map[string]string{"xxd -e": "without -e", "xxd -e -g2": "without -e", "xxd -b": "without -b", "hexdump": "words", "od -x": "words"} {
		t.Run(command, func(t *testing.T) {
			expectRefusal(t, string(run(t, []byte("!wc/echo~hello\x85:\n"), strings.Fields(command)...)), capture.Options{}, phrase)
		})
	}
}

func TestAnyBytesSurviveAnyWayOfSavingHex(t *testing.T) {
	styles := []func([]byte) string{
		hex.Dump, hex.EncodeToString,
		func(data []byte) string { return fmt.Sprintf("% X\n", data) },
		func(data []byte) string { return strings.ReplaceAll(fmt.Sprintf("% #x\n", data), " ", ",") },
	}
	rapid.Check(t, func(t *rapid.T) {
		data := bytes.Repeat(rapid.SliceOfN(rapid.Byte(), 2, 40).Draw(t, "data"), rapid.SampledFrom([]int{1, 1, 3, 70}).Draw(t, "copies"))
		text := rapid.SampledFrom(styles).Draw(t, "style")(data)
		text = strings.ReplaceAll(text, "\n", rapid.SampledFrom([]string{"\n", "\r\n", " \n\n"}).Draw(t, "line end"))
		switch encoding := rapid.IntRange(0, 5).Draw(t, "encoding"); encoding {
		case 0:
		case 1:
			text = "\uFEFF" + text
		default:
			bom := []unicode.BOMPolicy{unicode.IgnoreBOM, unicode.UseBOM}[encoding/4]
			text, _ = unicode.UTF16(encoding%2 == 0, bom).NewEncoder().String(text)
		}
		expectBytes(t, []byte(text), capture.Options{}, "", data)
	})
}

func TestALineMayBeLongerThanAnyBuffer(t *testing.T) {
	data := bytes.Repeat([]byte("\x21\x77\x00\xc0\x0a"), 40_000)
	for _, format := range []string{"%x", "% x", "% #x", "# %x\n%[1]x", strings.Repeat(" ", 70_000) + "%x"} {
		if r, err := record(strings.NewReader(fmt.Sprintf(format, data)), capture.Options{}); err != nil || !bytes.Equal(r.on(""), data) {
			t.Errorf("%.20q: %v, and %d bytes", format, err, len(r.on("")))
		}
	}
}

// FuzzHex holds the reader to one result, however its input is divided.
func FuzzHex(f *testing.F) {
	for _, seed := range []string{"21 77\r\n", "0x21,", hex.Dump([]byte("!wc/echo~hello, 21 77\n")), "00000000: 2177  !w\n*\n00000008: 0a  .\n", "\xff\xfe2\x001\x00 \x00"} {
		f.Add([]byte(seed), false)
	}
	f.Fuzz(func(t *testing.T, text []byte, dump bool) {
		_, _ = record(bytes.NewReader(text), capture.Options{}) // it only must not panic or hang
		options := capture.Options{Format: map[bool]capture.Format{false: capture.Hex, true: capture.Dump}[dump]}
		whole, err := record(bytes.NewReader(text), options)
		slow, slowErr := record(iotest.OneByteReader(bytes.NewReader(text)), options)
		if len(text) < 1000 && ((err == nil) != (slowErr == nil) || !bytes.Equal(whole.on(""), slow.on(""))) {
			t.Fatalf("whole: %x, %v; in pieces: %x, %v", whole.on(""), err, slow.on(""), slowErr)
		}
		if len(text) > 1 {
			expectBytes(t, []byte(hex.Dump(text)), capture.Options{}, "", text)
		}
	})
}
