package firmware

import (
	"bytes"
	"crypto/sha256"
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/internal/avr"
	"github.com/wirecert/wirecert/harness/trace"
)

const sizeLimit = 32 << 20

// avr-gcc gives each memory a stretch of one address space.
const (
	ramBase    = 0x800000
	eepromBase = 0x810000
	fuseBase   = 0x820000
	spaceEnd   = 0x860000
)

// An Image is firmware that has been read and found to suit its board.
type Image struct {
	board devicefile.Firmware
	mcu   avr.MCU
	usart avr.USART

	hash          [sha256.Size]byte
	flash, eeprom []byte
	// flashUsed and eepromUsed are how far the file reaches, which may be past the chip's end.
	flashUsed, eepromUsed uint64
	functions             []function
}

// Load reads an ELF or Intel HEX file of up to 32 MiB. Its errors name the file.
func Load(board devicefile.Firmware) (*Image, error) {
	content, err := readFile(board.Path)
	var image *Image
	if err == nil {
		image, err = parse(board, content)
	}
	if err != nil {
		return nil, fmt.Errorf("%s %w", trace.Printable(board.Path), err)
	}
	return image, nil
}

// SHA256 is the hash of the file, in hex.
func (i *Image) SHA256() string { return fmt.Sprintf("%x", i.hash) }

func readFile(path string) (content []byte, err error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("is not a file: give the .elf or .hex that the build makes")
	}
	file, err := os.Open(path)
	if err == nil {
		defer func() { _ = file.Close() }()
		content, err = io.ReadAll(io.LimitReader(file, sizeLimit+1))
	}
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot be read: %w", pathError.Err)
	}
	if len(content) > sizeLimit {
		return nil, errors.New("is over the limit of 32 MiB for a firmware file")
	}
	return content, err
}

// parse returns errors that complete a sentence about the file.
func parse(board devicefile.Firmware, content []byte) (*Image, error) {
	mcu, _ := avr.Find(board.MCU)
	if mcu.Name == "" || board.ClockHz <= 0 || board.ClockPPM <= -1e6 {
		return nil, fmt.Errorf("cannot run on an %q at %d Hz and %d ppm", board.MCU, board.ClockHz, board.ClockPPM)
	}
	usart, ok := mcu.USART(board.USART)
	if !ok {
		return nil, fmt.Errorf("cannot use USART %d: the %s has none", board.USART, mcu.Name)
	}
	erased := []byte{0xff}
	i := &Image{
		board: board, mcu: mcu, usart: usart, hash: sha256.Sum256(content),
		flash: bytes.Repeat(erased, mcu.Flash), eeprom: bytes.Repeat(erased, mcu.EEPROM),
	}
	var err error
	switch text := bytes.TrimLeft(content, "\ufeff \t\r\n"); {
	case bytes.HasPrefix(content, []byte(elf.ELFMAG)):
		err = i.readELF(content)
	case bytes.HasPrefix(text, []byte(":")):
		err = i.readHex(text)
	case len(content) == 0:
		err = errors.New("is not AVR firmware: it is empty")
	default:
		err = errors.New("is not AVR firmware: it is neither ELF nor Intel HEX; give the .elf or .hex that the build makes")
	}
	if err == nil {
		err = i.vet()
	}
	return i, err
}

// place programs the chip. What does not fit is counted, for vet to report.
func (i *Image) place(address uint64, data []byte) error {
	memory, used := i.flash, &i.flashUsed
	switch {
	case len(data) == 0, address >= fuseBase && address < spaceEnd:
		return nil
	case address >= eepromBase && address < fuseBase:
		memory, used, address = i.eeprom, &i.eepromUsed, address-eepromBase
	case address >= ramBase:
		return fmt.Errorf("is not AVR firmware: it has data for address %#x, where no AVR has flash", address)
	}
	copy(memory[min(address, uint64(len(memory))):], data)
	*used = max(*used, address+uint64(len(data)))
	return nil
}

func (i *Image) tooBig(memory string, needs uint64, has int) error {
	return fmt.Errorf("is too big for the %s: it needs %d bytes of %s, and the chip has %d; if it is for another chip, set mcu", i.mcu.Name, needs, memory, has)
}

func (i *Image) vet() error {
	first := uint16(i.flash[0]) | uint16(i.flash[1])<<8
	isJump := first&0xfe0e == 0x940c || first&0xf000 == 0xc000
	switch {
	case i.flashUsed > uint64(i.mcu.Flash):
		return i.tooBig("flash", i.flashUsed, i.mcu.Flash)
	case i.eepromUsed > uint64(i.mcu.EEPROM):
		return i.tooBig("EEPROM", i.eepromUsed, i.mcu.EEPROM)
	case !isJump:
		return errors.New("is not AVR firmware: it has no jump at address 0, where the reset vector belongs")
	}
	// A HEX file does not name its chip, but the wrong one would look like a fault in the firmware.
	top := i.stackTop()
	for _, other := range avr.MCUs {
		if top == other.RAMEnd && other.Name != i.mcu.Name {
			return fmt.Errorf("puts its stack at %#x, as for the %s and not the %s: write mcu = %q", top, other.Name, i.mcu.Name, other.Name)
		}
	}
	if top > i.mcu.RAMEnd {
		return fmt.Errorf("is for another chip: it puts its stack at %#x, and the RAM of the %s ends at %#x", top, i.mcu.Name, i.mcu.RAMEnd)
	}
	return nil
}

// stackTop reads the stack pointer out of avr-libc's start-up code. It is 0 for any other.
func (i *Image) stackTop() int {
	const clearStatus, setStack = "\x11\x24\x1f\xbe", "\xde\xbf\xcd\xbf" // with two LDIs between them
	_, code, _ := bytes.Cut(i.flash, []byte(clearStatus))
	if len(code) < 8 || string(code[4:8]) != setStack {
		return 0
	}
	immediate := func(ldi []byte) int { return int(ldi[1]&0x0f<<4 | ldi[0]&0x0f) }
	return immediate(code[2:])<<8 | immediate(code)
}

func (i *Image) wrongChip(builtFor string) error {
	if _, known := avr.Find(builtFor); known {
		return fmt.Errorf("was built for the %s, not the %s: write mcu = %q", builtFor, i.mcu.Name, builtFor)
	}
	return fmt.Errorf("was built for the %s, not the %s; the chips that can be emulated are %s", builtFor, i.mcu.Name, strings.Join(avr.Names(), ", "))
}
