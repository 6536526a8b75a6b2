package capture

import (
	"bufio"
	"bytes"
	"fmt"
	"regexp"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// enoughHex is how many characters of hex no raw capture starts with by chance.
const enoughHex = 12

var (
	// sigrok-cli may put a line of its own before the header.
	vcdStart = regexp.MustCompile(`^\s*(META [^\n]*\n\s*)*\$(date|version|timescale|comment|scope|var)\s`)
	// A WBTV frame can be all text.
	textFrame = regexp.MustCompile(`^!.*~`)

	containers = []struct{ magic, advice string }{
		{"PK\x03\x04", "a zip file, such as a sigrok session: convert it with `sigrok-cli -i FILE -O vcd`, or export VCD from the analyser"},
		{"\x1f\x8b\x08", "compressed: pipe it through zcat"},
		{"<SALEAE>", "a Saleae binary export: export VCD instead"},
		{"\xd4\xc3\xb2\xa1", "a pcap file: export the serial bytes as raw or hex"},
		{"\x0a\x0d\x0d\x0a", "a pcapng file: export the serial bytes as raw or hex"},
	}
)

// identify works out the format unless it is given, and returns a reader that is past any
// byte-order mark and gives text as UTF-8. Hex stands for a Dump too. It waits for no more input
// than it needs.
func identify(reader *bufio.Reader, given Format) (Format, *bufio.Reader, error) {
	if given == Raw {
		return Raw, reader, nil
	}
	const longestMagic = 8
	opening, _ := reader.Peek(longestMagic) // an error comes again
	for _, c := range containers {
		if bytes.HasPrefix(opening, []byte(c.magic)) {
			return "", nil, fmt.Errorf("it is %s (--format raw reads it as it is)", c.advice)
		}
	}
	order, wide := utf16Order(opening)
	if wide {
		decoder := unicode.UTF16(order, unicode.UseBOM).NewDecoder()
		reader = bufio.NewReaderSize(transform.NewReader(reader, decoder), bufferSize)
	} else if bytes.HasPrefix(opening, []byte("\uFEFF")) {
		_, _ = reader.Discard(len("\uFEFF")) // it is buffered
	}
	if given != "" {
		return given, reader, nil
	}
	sample, final := peekBuffered(reader), false
	for {
		format := classify(sample, final)
		if wide && format == Raw {
			return "", nil, fmt.Errorf("it is UTF-16 text but not hex: bytes do not survive being saved as text, as by PowerShell's > (--format raw reads it as it is)")
		} else if format != "" {
			return format, reader, nil
		}
		var err error
		if sample, final, err = peekMore(reader); err != nil {
			return "", nil, err
		}
	}
}

// utf16Order recognises ASCII in UTF-16, with a byte-order mark or without.
func utf16Order(opening []byte) (unicode.Endianness, bool) {
	for low, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		fits := len(opening) >= 6
		for i := 0; fits && i+1 < len(opening); i += 2 {
			r := rune(opening[i+low]) | rune(opening[i+1-low])<<8
			fits = i == 0 && r == 0xFEFF || r < utf8.RuneSelf && !isBinary(r)
		}
		if fits {
			return order, true
		}
	}
	return unicode.LittleEndian, false
}

func isBinary(r rune) bool {
	return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0x7F || r == utf8.RuneError
}

// classify weighs the lines that are hex against those that only a raw capture would have. It
// returns nothing if it needs more. Other text is left to the hex reader, which says what is wrong with it.
func classify(sample []byte, final bool) Format {
	if vcdStart.Match(sample) {
		return VCD
	}
	for start := len(sample) - 1; !final && start >= max(0, len(sample)-utf8.UTFMax); start-- {
		if !utf8.FullRune(sample[start:]) { // the rest of the character is still to come
			sample = sample[:start]
		}
	}
	hex, raw := 0, 0
	for line := range bytes.Lines(sample) {
		whole := final || len(line) > longestDumpLine || line[len(line)-1] == '\n'
		switch isHex := looksLikeHex(line); {
		case isHex && whole:
			hex += len(line)
		case isHex, isRemark(line) && !bytes.Contains(line, []byte{0}) && (!whole || line[len(line)-1] == '\n'):
		case bytes.ContainsFunc(line, isBinary) || textFrame.Match(line):
			raw += len(line)
		}
	}
	switch {
	case raw > 0 && (raw > hex || hex < enoughHex):
		return Raw
	case hex >= enoughHex || final:
		return Hex
	}
	return ""
}
