package devicefile

import (
	"strings"
	"testing"
)

func readFirmwareLink(t *testing.T, lines string) (*Firmware, error) {
	t.Helper()
	file, err := Parse("lamp/lamp.toml", []byte("[link]\n"+lines))
	if err != nil {
		t.Fatal(err)
	}
	device := file.Device(nil)
	return device.Link.Firmware, file.Finish()
}

func TestAFirmwareLinkHasDefaultsThatSuitItsChip(t *testing.T) {
	for lines, want := range map[string]Firmware{
		"firmware = 'a.elf'":                      {Path: "lamp/a.elf", MCU: "atmega328p", ClockHz: 16_000_000},
		"firmware = '/a.hex'\nmcu = 'ATmega32U4'": {Path: "/a.hex", MCU: "atmega32u4", ClockHz: 16_000_000, USART: 1},
		"firmware = 'a.elf'\nmcu = 'atmega2560'\nusart = 3\nclock_hz = 8_000_000\nclock_ppm = -50": {
			Path: "lamp/a.elf", MCU: "atmega2560", ClockHz: 8_000_000, ClockPPM: -50, USART: 3,
		},
	} {
		if got, err := readFirmwareLink(t, lines); err != nil || *got != want {
			t.Errorf("%q: got %+v and %v", lines, got, err)
		}
	}
}

func TestAWrongFirmwareLinkSaysWhatToWrite(t *testing.T) {
	for lines, want := range map[string]string{
		"firmware = ''":                           "write the path",
		"firmware = 'a.elf'\nmcu = 'atmega328'":   `did you mean "atmega328p"`,
		"firmware = 'a.elf'\nusart = 1":           "0, the only USART of the atmega328p",
		"firmware = 'a.elf'\nuart = 0":            "write usart = 0",
		"firmware = 'a.elf'\nlatency = '1ms'":     "leave this out",
		"firmware = 'a.elf'\nclock_hz = 16":       "from 32768 to 32000000",
		"firmware = 'a.elf'\nport = '/dev/x'":     "keep one",
		"firmware = 'a.elf'\n[reset]\ndtr = true": "leave [reset] out",
		"port = '/dev/x'\nmcu = 'atmega328p'":     "unknown key",
	} {
		if _, err := readFirmwareLink(t, lines); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", lines, err, want)
		}
	}
}
