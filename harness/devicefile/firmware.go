package devicefile

import (
	"fmt"
	"path/filepath"

	"github.com/wirecert/wirecert/harness/internal/avr"
)

// Firmware is an AVR binary and the board that it is meant for.
type Firmware struct {
	Path string
	MCU  string
	// ClockHz is the crystal's nominal rate, and ClockPPM how fast it really runs, in millionths.
	ClockHz, ClockPPM int
	// USART is the number of the one that is wired to the link.
	USART int
}

func (d *Device) readFirmware(t *Table) *Firmware {
	f := &Firmware{
		Path:     t.String("firmware", ""),
		MCU:      t.Choice("mcu", avr.MCUs[0].Name, avr.Names()...),
		ClockHz:  t.Int("clock_hz", 16_000_000, 32_768, 32_000_000),
		ClockPPM: t.Int("clock_ppm", 0, -100_000, 100_000),
	}
	if t.values["firmware"] == "" {
		t.Problem("firmware", `write the path of an ELF or Intel HEX file, such as "node.elf"`)
	} else if !filepath.IsAbs(f.Path) {
		f.Path = filepath.Join(d.Dir, f.Path)
	}

	mcu, _ := avr.Find(f.MCU)
	first, last := int(mcu.USARTs[0].Number), int(mcu.USARTs[len(mcu.USARTs)-1].Number)
	f.USART = typed(t, "usart", first, describeUSARTs(f.MCU, first, last), func(value any) (int, bool) {
		number, ok := value.(int64)
		return int(number), ok && number >= int64(first) && number <= int64(last)
	})
	if t.Has("uart") {
		t.Problem("uart", "firmware always runs on a simulated wire: leave this out, or write usart = %d to choose one of the chip's", last)
	}
	if t.Has("latency") {
		t.Problem("latency", "firmware runs on a simulated wire: leave this out")
	}
	return f
}

func describeUSARTs(mcu string, first, last int) string {
	if first == last {
		return fmt.Sprintf("%d, the only USART of the %s", first, mcu)
	}
	return fmt.Sprintf("a number from %d to %d, the USARTs of the %s", first, last, mcu)
}
