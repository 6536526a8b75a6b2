package firmware

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/ianlancetaylor/demangle"

	"github.com/wirecert/wirecert/harness/trace"
)

// A function is a stretch of flash with a name. One from assembly may have no size.
type function struct {
	name        string
	start, size uint64
}

func (i *Image) readELF(content []byte) error {
	file, err := elf.NewFile(bytes.NewReader(content))
	switch {
	case err != nil:
		return fmt.Errorf("is a damaged ELF file: %s", trace.Printable(err.Error()))
	case file.Machine != elf.EM_AVR || file.Class != elf.ELFCLASS32:
		return fmt.Errorf("is not AVR firmware: it is an ELF file for %s", strings.TrimPrefix(file.Machine.String(), "EM_"))
	case file.Type != elf.ET_EXEC:
		return errors.New("is not AVR firmware yet: it has not been linked")
	}
	var ramEnd uint64
	for _, segment := range file.Progs {
		if segment.Type != elf.PT_LOAD {
			continue
		}
		if segment.Off+segment.Filesz > uint64(len(content)) {
			return errors.New("is a damaged ELF file: it is cut short")
		}
		if err := i.place(segment.Paddr, content[segment.Off:][:segment.Filesz]); err != nil {
			return err
		}
		if segment.Vaddr >= ramBase && segment.Vaddr < eepromBase && segment.Memsz > 0 {
			ramEnd = max(ramEnd, segment.Vaddr-ramBase+segment.Memsz)
		}
	}
	const flagsOffset, architectureMask = 36, 0x7f
	architecture := binary.LittleEndian.Uint32(content[flagsOffset:]) & architectureMask
	switch builtFor := deviceName(file); {
	case i.flashUsed > uint64(i.mcu.Flash) && builtFor != "" && builtFor != i.mcu.Name:
		return fmt.Errorf("%w (it was built for the %s)", i.tooBig("flash", i.flashUsed, i.mcu.Flash), builtFor)
	case builtFor != "" && builtFor != i.mcu.Name && builtFor+"p" != i.mcu.Name: // a P only saves power
		return i.wrongChip(builtFor)
	case architecture != i.mcu.Architecture:
		return i.wrongChip(fmt.Sprintf("avr%d family", architecture))
	case ramEnd > uint64(i.mcu.RAMEnd)+1:
		return i.tooBig("RAM", ramEnd-uint64(i.mcu.RAMStart), i.mcu.RAMEnd+1-i.mcu.RAMStart)
	}
	i.readFunctions(file)
	return nil
}

var chipName = regexp.MustCompile(`\x00(at[a-z0-9]{3,20})\x00`)

// deviceName is the chip that avr-libc's start-up code names, if it does.
func deviceName(file *elf.File) string {
	const noteLimit = 256
	if section := file.Section(".note.gnu.avr.deviceinfo"); section != nil {
		note, _ := io.ReadAll(io.LimitReader(section.Open(), noteLimit)) // a damaged note names no chip
		if match := chipName.FindSubmatch(note); match != nil {
			return string(match[1])
		}
	}
	return ""
}

func (i *Image) readFunctions(file *elf.File) {
	for _, section := range file.Sections {
		if (section.Type == elf.SHT_SYMTAB || section.Type == elf.SHT_STRTAB) && section.Size > sizeLimit {
			return // it would unpack to more than a whole file may be
		}
	}
	symbols, _ := file.Symbols() // a stripped file runs just as well
	for _, symbol := range symbols {
		inCode := int(symbol.Section) < len(file.Sections) && file.Sections[symbol.Section].Flags&elf.SHF_EXECINSTR != 0
		kind := elf.ST_TYPE(symbol.Info)
		// Every interrupt with no handler is a weak name for __bad_interrupt.
		isLabel := kind == elf.STT_NOTYPE && elf.ST_BIND(symbol.Info) == elf.STB_GLOBAL
		if inCode && (kind == elf.STT_FUNC && symbol.Size > 0 || isLabel) {
			i.functions = append(i.functions, function{symbol.Name, symbol.Value, symbol.Size})
		}
	}
}

// functionAt is the name of the function that has an address in it, or else of the label before it.
func (i *Image) functionAt(pc uint32) string {
	const longestName = 200
	var best function
	for _, f := range i.functions {
		if f.start <= uint64(pc) && uint64(pc) < f.start+f.size {
			best = f
			break
		}
		if f.start <= uint64(pc) && f.size == 0 && f.start >= best.start {
			best = f
		}
	}
	name := demangle.Filter(best.name[:min(len(best.name), longestName)], demangle.NoParams, demangle.MaxLength(8))
	return trace.Printable(name)
}
