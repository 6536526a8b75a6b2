package pi

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func load(t *testing.T, text string) (File, error) {
	path := filepath.Join(t.TempDir(), "pi.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return LoadFile(path)
}

func TestTheShippedBenchFilesAreTheDefaultWiring(t *testing.T) {
	paths, _ := filepath.Glob("../../rig/pi/pi*.toml")
	if len(paths) != 4 {
		t.Fatalf("found %q", paths)
	}
	for _, path := range paths {
		if file, err := LoadFile(path); err != nil || !reflect.DeepEqual(file, DefaultFile()) {
			t.Errorf("%s: %+v, %v", path, file, err)
		}
	}
}

func TestEveryKeyOfABenchFileIsRead(t *testing.T) {
	got, err := load(t, "port = '/dev/ttyAMA2'\nbaud = 1200\nchip = 'x'\ncapture = 'polling'\n[pins]\nsense = 4\ninject = 9\nreset = 10\npower_off = 11")
	want := File{port: "/dev/ttyAMA2", baud: 1200, chip: "x", methods: []method{byPolling}, sense: 4, inject: 9, reset: 10, powerOff: 11}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestABadBenchFileIsExplained(t *testing.T) {
	const pins = "[pins]\nsense = 17\n"
	for text, want := range map[string]string{
		"":                               "pins.sense: write the GPIO number",
		pins + "inject = 17":             ":3: pins.inject: GPIO17 is already the sense pin",
		pins + "inject = 15":             "already the UART's RX",
		pins + "inject = 4":              "pulled up while the Pi boots",
		pins + "inject = 40":             "from 2 to 27",
		pins + "inject = 27\npower = 23": `did you mean "power_off"`,
		"capture = 'dma'\n" + pins + "inject = 9": `one of "auto", "kernel", "polling"`,
		"port = 'ttyAMA0'":                        "whole path",
		"protocol = 'wbtv'":                       "is a device file",
		"[pins":                                   "not valid TOML",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
	if _, err := LoadFile(filepath.Join(t.TempDir(), "none.toml")); err == nil || !strings.Contains(err.Error(), "cannot read the bench file") {
		t.Errorf("a missing file gave %v", err)
	}
}

func FuzzLoadFile(f *testing.F) {
	f.Add("baud = 9600\n[pins]\nsense = 17\ninject = 27\nreset = 22")
	f.Fuzz(func(t *testing.T, text string) {
		file, err := load(t, text)
		if err == nil && (file.sense == 0 || file.inject == 0 || file.sense == file.inject || file.inject == file.reset || file.baud <= 0) {
			t.Errorf("took %+v", file)
		}
	})
}
