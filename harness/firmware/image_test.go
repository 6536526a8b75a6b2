package firmware

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/harness/devicefile"
)

const (
	jump      = "\x0c\x94\x34\x00"
	endOfFile = ":00000001FF\n"
)

func record(kind byte, offset uint16, data string) string {
	content := append(binary.BigEndian.AppendUint16([]byte{byte(len(data))}, offset), kind)
	content = append(content, data...)
	var sum byte
	for _, b := range content {
		sum -= b
	}
	return fmt.Sprintf(":%X%02X\r\n", content, sum)
}

func write(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func expectRefused(t *testing.T, board devicefile.Firmware, want string) {
	t.Helper()
	if _, err := Load(board); err == nil || !strings.HasPrefix(err.Error(), board.Path+" ") || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want the file's name and %q", err, want)
	}
}

func TestWhatIsNotFirmwareForTheChipIsRefusedByName(t *testing.T) {
	vectors := record(dataRecord, 0, jump)
	for _, test := range [][2]string{
		{"", "it is empty"},
		{"void setup() {}", "neither ELF nor Intel HEX"},
		{"\x7fELF\x01", "damaged ELF"},
		{vectors, "cut short"},
		{vectors + ":0000000\n", "line 2 is not a colon and pairs of hex digits"},
		{":0200000001FD\n", "line 1 is not as long as it says"},
		{":00000001FE\n", "wrong checksum"},
		{record(linearRecord, 0, "") + endOfFile, "no known kind of record"},
		{endOfFile, "no jump at address 0"},
		{record(dataRecord, 0, "\x00\x50\x00\x20") + endOfFile, "no jump at address 0"}, // an ARM's stack pointer
		{record(linearRecord, 0, "\x08\x00") + vectors + endOfFile, "address 0x8000000, where no AVR has flash"},
		{vectors + record(dataRecord, 0x7fff, "ab") + endOfFile, "too big for the atmega328p: it needs 32769 bytes of flash"},
		{vectors + record(linearRecord, 0, "\x00\x81") + record(dataRecord, 0x400, "a") + endOfFile, "needs 1025 bytes of EEPROM"},
	} {
		expectRefused(t, uno(write(t, "node.hex", test[0])), test[1])
	}
	expectRefused(t, uno(t.TempDir()), "is not a file")
	expectRefused(t, uno(filepath.Join(t.TempDir(), "none.elf")), "no such file")
	huge := write(t, "huge.elf", "")
	if err := os.Truncate(huge, sizeLimit+1); err != nil {
		t.Fatal(err)
	}
	expectRefused(t, uno(huge), "over the limit")
}

func toHex(t *testing.T, path string) string {
	t.Helper()
	if output, err := exec.Command("avr-objcopy", "-O", "ihex", path, path+".hex").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return path + ".hex"
}

func TestABuildForSomethingElseIsRefusedByName(t *testing.T) {
	empty := write(t, "empty.c", "int main(void) {}")
	for mcu, want := range map[string][2]string{
		"atmega2560": {`write mcu = "atmega2560"`, `write mcu = "atmega2560"`},
		"atmega32u4": {`write mcu = "atmega32u4"`, `write mcu = "atmega32u4"`},
		"atmega644p": {"built for the atmega644p, not the atmega328p", "is for another chip"},
	} {
		path := compile(t, "-mmcu="+mcu, empty)
		expectRefused(t, uno(path), want[0])
		expectRefused(t, uno(toHex(t, path)), want[1])
	}
	expectRefused(t, uno(compile(t, "-mmcu=atmega328p", "-c", empty)), "not been linked")
	expectRefused(t, uno(compile(t, "-mmcu=atmega328p", "-Wl,--noinhibit-exec", write(t, "ram.c", "volatile char a[3000]; int main(void) { return *a; }"))), "needs 3000 bytes of RAM")
	big := write(t, "flash.c", `int main(void) { __asm__(".skip 40000"); }`)
	expectRefused(t, uno(compile(t, "-mmcu=atmega2560", big)), "too big for the atmega328p")
	program := filepath.Join(t.TempDir(), "program")
	if err := exec.Command("cc", "-o", program, empty).Run(); err != nil {
		t.Fatal(err)
	}
	expectRefused(t, uno(program), "not AVR firmware")
}

func TestELFAndHexOfOneBuildProgramTheChipAlike(t *testing.T) {
	board := exercise(t)
	fromELF, err := Load(board)
	if err != nil {
		t.Fatal(err)
	}
	fromHex, err := Load(uno(toHex(t, board.Path)))
	if err != nil || !bytes.Equal(fromELF.flash, fromHex.flash) || !bytes.Equal(fromELF.eeprom, fromHex.eeprom) || fromHex.eeprom[0] != 42 {
		t.Errorf("they differ (%v)", err)
	}
}

func TestFunctionNamesAreReadableAndPrintable(t *testing.T) {
	image := Image{functions: []function{{"_ZN14HardwareSerial5writeEh", 0x10, 8}, {"bell\a", 0x20, 2}}}
	if got := image.functionAt(0x16); got != "HardwareSerial::write" {
		t.Errorf("got %q", got)
	}
	if got := image.functionAt(0x20) + image.functionAt(0x18); !strings.HasPrefix(got, "bell") || strings.ContainsAny(got, "\aH") {
		t.Errorf("got %q", got)
	}
}

func TestHexRecordsLandWhereTheySay(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		board := devicefile.Firmware{MCU: "atmega2560", ClockHz: 16_000_000}
		want := append([]byte(jump), bytes.Repeat([]byte{0xff}, 256<<10-len(jump))...)
		text := record(dataRecord, 0, jump)
		for range rapid.IntRange(0, 8).Draw(t, "records") {
			data := rapid.SliceOfN(rapid.Byte(), 0, 255).Draw(t, "data")
			page, offset := rapid.IntRange(0, 3).Draw(t, "page"), rapid.IntRange(len(jump), 0x10000-256).Draw(t, "offset")
			if rapid.Bool().Draw(t, "linear") {
				text += record(linearRecord, 0, string([]byte{0, byte(page)}))
			} else {
				text += record(segmentRecord, 0, string([]byte{byte(page << 4), 0}))
			}
			text += record(dataRecord, uint16(offset), string(data))
			copy(want[page<<16+offset:], data)
		}
		if image, err := parse(board, []byte(text+endOfFile)); err != nil || !bytes.Equal(image.flash, want) {
			t.Fatalf("wrong flash (%v)", err)
		}
	})
}

// smallestELF is a header, one segment and a jump.
const smallestELF = "\x7fELF\x01\x01\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00" +
	"\x02\x00\x53\x00\x01\x00\x00\x00\x00\x00\x00\x00\x34\x00\x00\x00\x00\x00\x00\x00\x05\x00\x00\x00\x34\x00\x20\x00\x01\x00\x28\x00\x00\x00\x00\x00" +
	"\x01\x00\x00\x00\x54\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x04\x00\x00\x00\x04\x00\x00\x00\x05\x00\x00\x00\x02\x00\x00\x00" + jump

func FuzzParse(f *testing.F) {
	for _, seed := range []string{smallestELF, record(dataRecord, 0, jump) + endOfFile} {
		if _, err := parse(uno(""), []byte(seed)); err != nil {
			f.Fatal(err)
		}
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		image, err := parse(uno(""), content)
		if err != nil && strings.ContainsAny(err.Error(), "\x1b\n\x00") {
			t.Errorf("%q is not one line of text", err)
		} else if err == nil && (image.flashUsed == 0 || image.flashUsed > 32<<10 || len(image.flash) != 32<<10) {
			t.Errorf("took %d bytes of flash", image.flashUsed)
		}
	})
}
