package capture

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/wirecert/wirecert/harness/trace"
)

// repeatLimit is the most bytes that one "*" may stand for.
const repeatLimit = 1 << 24

// dump reads lines that start with an offset, and holds each offset against the bytes before it.
type dump struct {
	// bases are those in which all offsets so far add up: xxd and hexdump write hex, od octal, xxd -d decimal.
	bases          []int
	offset         string
	previous, data []byte
	repeats        bool
	hasText        bool
}

// cutOffset takes "0000:", "0x0000:" and "0000".
func cutOffset(line []byte) (digits, rest []byte, colon bool) {
	digits, rest = cutToken(line)
	if digits, colon = bytes.CutSuffix(digits, []byte(":")); colon {
		digits = bytes.TrimPrefix(digits, []byte("0x"))
	}
	if countDigits(digits) < len(digits) {
		return nil, line, false
	}
	return digits, rest, colon
}

// hasOffset tells an offset from a group of bytes by its colon, or by being the wider.
func hasOffset(line []byte) bool {
	digits, rest, colon := cutOffset(line)
	next, _ := cutToken(rest)
	if len(digits) < 4 || len(digits) > 16 || len(next) < 2 || countDigits(next) < len(next) {
		return false
	}
	_, after := cutToken(rest)
	isLast := len(bytes.TrimSpace(after)) == 0
	return colon || digits[0] == '0' && len(digits) > len(next) && (!isLast || len(bytes.Trim(digits, "0")) == 0 && len(digits) > 4)
}

func (d *dump) take(line []byte, out Line) (err error) {
	if string(bytes.TrimSpace(line)) == "*" {
		if d.repeats = true; len(d.previous) == 0 {
			return errors.New(`"*" repeats the line before it, and there is none`)
		}
		return nil
	}
	digits, rest, colon := cutOffset(line)
	if len(digits) == 0 {
		word, _ := cutToken(line)
		return fmt.Errorf("%s is not an offset, which each line of a dump starts with: take the line out, or start it with #", trace.Quote(word))
	}
	if d.data, err = d.appendColumns(d.data[:0], rest, colon); err != nil {
		return err
	}
	repeats, err := d.moveTo(string(digits))
	if err != nil {
		return err
	}
	for range repeats {
		emit(out, d.previous)
	}
	emit(out, d.data)
	d.previous, d.data = d.data, d.previous
	return nil
}

// moveTo returns how many more times the line before has to come to reach an offset.
func (d *dump) moveTo(offset string) (repeats uint64, err error) {
	from, starred, size := d.offset, d.repeats, uint64(len(d.previous))
	d.offset, d.repeats = offset, false
	if value, err := strconv.ParseUint(offset, 16, 64); from == "" || err == nil && value == 0 && !starred { // another dump starts
		d.bases = []int{16, 8, 10}
		if len(offset) == 7 { // only od writes so many digits with single bytes
			d.bases = []int{8, 16}
		}
		return 0, nil
	}
	distance := func(base int) uint64 {
		start, startErr := strconv.ParseUint(from, base, 64)
		end, endErr := strconv.ParseUint(offset, base, 64)
		if startErr != nil || endErr != nil || end < start {
			return 0
		}
		return end - start
	}
	d.bases = slices.DeleteFunc(d.bases, func(base int) bool {
		moved := distance(base)
		return moved != size && (!starred || moved == 0 || moved%size != 0)
	})
	switch {
	case len(d.bases) == 0:
		return 0, fmt.Errorf("the offset %.20s does not follow from %.20s and the %d bytes there: lines are missing or damaged; if these are not offsets, use --format hex", offset, from, size)
	case !starred:
		return 0, nil
	case distance(d.bases[0]) > repeatLimit:
		return 0, fmt.Errorf(`the "*" before it stands for over %d MiB`, repeatLimit>>20)
	}
	return distance(d.bases[0])/size - 1, nil
}

func (d *dump) finish() error {
	if d.repeats {
		return errors.New(`the dump ends in "*", with no offset to say how often the line repeats`)
	}
	return nil
}

// appendColumns reads what follows an offset.
func (d *dump) appendColumns(data, columns []byte, colon bool) ([]byte, error) {
	if data, found := cutTextColumn(data, columns, d.hasText); found {
		d.hasText = true
		return data, nil
	}
	// There is no text column, or someone has edited the hex and left the text as it was.
	digits, text := bytes.TrimSpace(columns), []byte(nil)
	if bar := bytes.IndexAny(digits, "|>"); bar >= 0 && (!colon || isPlain(digits[:bar]) && bytes.HasSuffix(digits, []byte("|"))) {
		digits, text = digits[:bar], digits[bar:]
	} else if first, _ := cutToken(digits); len(first) > 2 || !isPlain(digits) {
		if gap := bytes.Index(digits, []byte("   ")); gap >= 0 && !colon {
			digits, text = digits[:gap], digits[gap:]
		} else if colon {
			digits, text, _ = bytes.Cut(digits, []byte("  "))
		}
	}
	groups := bytes.Fields(digits)
	var reversed []byte
	for _, group := range groups {
		switch {
		case countDigits(group) < len(group) || len(group)%2 == 1:
			return nil, fmt.Errorf("%s is not whole bytes in hex: make the dump with xxd or hexdump -C", trace.Quote(group))
		case len(group) > 2 && !colon:
			return nil, errors.New("it shows words, in the byte order of the machine that made it: make the dump with xxd or hexdump -C")
		}
		data, reversed = appendDigits(data, group), appendDigits(reversed, group)
		slices.Reverse(reversed[len(reversed)-len(group)/2:])
	}
	switch text = bytes.TrimSpace(text); {
	case len(text) == 0 || len(groups) == 0:
	case showsAs(reversed, text) || len(groups[0]) > 2 && len(text) > len(data):
		return nil, errors.New("its text column does not fit its groups, as with xxd -e: make the dump without -e")
	case len(groups[0]) == 8 && len(text) <= len(groups) && len(bytes.Trim(digits, "01 ")) == 0:
		return nil, errors.New("it shows bits, as with xxd -b: make the dump without -b")
	}
	return data, nil
}

// cutTextColumn reads groups of hex up to where the rest of the line is those same bytes as text.
// That tells the two apart even if the text looks like hex. Unless it is expected, text that does
// has to stand well apart.
func cutTextColumn(data, line []byte, expected bool) ([]byte, bool) {
	if len(line) > longestDumpLine {
		return data, false
	}
	for start := len(data); ; {
		group, rest := cutToken(line)
		if len(group) == 0 || len(group)%2 == 1 || countDigits(group) < len(group) {
			return data[:start], false
		}
		data, line = appendDigits(data, group), rest
		text := bytes.TrimSpace(rest)
		if len(text) == 0 {
			return data[:start], false
		}
		framed := len(text) > 2 && (text[0] == '|' && text[len(text)-1] == '|' || text[0] == '>' && text[len(text)-1] == '<')
		if framed && showsAs(data[start:], text[1:len(text)-1]) ||
			showsAs(data[start:], text) && (expected || bytes.HasPrefix(rest, []byte("  ")) || countDigits(text) < len(text) && !isSpacedHex(text)) {
			return data, true
		}
	}
}

func isSpacedHex(text []byte) bool {
	return !slices.ContainsFunc(text, func(c byte) bool { return c != ' ' && digitValue[c] < 0 })
}

// showsAs reports whether text is how a dump shows data. Blanks do not count, since editors trim them.
func showsAs(data, text []byte) bool {
	for _, b := range data {
		if b == ' ' {
			continue
		}
		for len(text) > 0 && text[0] == ' ' {
			text = text[1:]
		}
		shown, size := utf8.DecodeRune(text)
		if printable := b > ' ' && b <= '~'; size == 0 || printable && shown != rune(b) || !printable && shown != '.' && shown < utf8.RuneSelf {
			return false
		}
		text = text[size:]
	}
	return len(bytes.TrimSpace(text)) == 0
}
