package pi

import (
	"errors"
	"path/filepath"
	"strings"

	"github.com/wirecert/wirecert/harness/devicefile"
)

// A File is a bench file: which pins of the lab's Pi do what.
type File struct {
	port    string
	baud    int
	chip    string
	methods []method // to try, in order
	// The pins are GPIO numbers, or 0 where there is none.
	sense, inject, reset, powerOff int
}

// DefaultFile is the wiring in the diagram, without its reset and power lines.
func DefaultFile() File {
	return File{port: "/dev/ttyAMA0", baud: 9600, methods: []method{byKernel, byPolling}, sense: 17, inject: 27}
}

// LoadFile reads a bench file.
func LoadFile(path string) (File, error) {
	text, err := devicefile.Load(path)
	if err != nil {
		reworded := strings.NewReplacer(
			"a device file, such as lamp.toml", "a bench file, such as pi4.toml", "read the device file", "read the bench file", "for a device file", "for a bench file",
		)
		return File{}, errors.New(reworded.Replace(err.Error()))
	}
	if text.Values()["protocol"] != nil {
		return File{}, errors.New(path + " is a device file, not a bench file such as pi4.toml")
	}
	f := DefaultFile()
	if f.port = text.String("port", f.port); !filepath.IsAbs(f.port) {
		text.Problem("port", `write the whole path of a serial port, such as "/dev/ttyAMA0"`)
	}
	f.baud = text.Int("baud", f.baud, devicefile.LeastBaud, devicefile.MostBaud)
	f.chip = text.String("chip", "")
	if choice := text.Choice("capture", "auto", "auto", string(byKernel), string(byPolling)); choice != "auto" {
		f.methods = []method{method(choice)}
	}
	f.readPins(text.Section("pins"))
	return f, text.Finish()
}

func (f *File) readPins(t *devicefile.Table) {
	uses := map[int]string{14: "the UART's TX", 15: "the UART's RX"}
	read := func(key string, required bool) int {
		number := t.Int(key, 0, 2, 27)
		if required && !t.Has(key) {
			t.Problem(key, "write the GPIO number (not the place on the header) of this pin under [pins]")
		}
		if use, taken := uses[number]; taken && number != 0 {
			t.Problem(key, "GPIO%d is already %s: choose another pin", number, use)
		}
		const lastPulledUp = 8
		if key != "sense" && number != 0 && number <= lastPulledUp {
			t.Problem(key, "GPIO%d is pulled up while the Pi boots, which would switch this line on: choose one from 9 up", number)
		}
		uses[number] = "the " + key + " pin"
		return number
	}
	f.sense, f.inject, f.reset, f.powerOff = read("sense", true), read("inject", true), read("reset", false), read("power_off", false)
}
