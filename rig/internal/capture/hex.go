package capture

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"regexp"

	"github.com/wirecert/wirecert/harness/trace"
)

// longestDumpLine is over what xxd makes of 256 columns. Only plain hex has longer lines.
const longestDumpLine = 1100

var (
	// remark matches a comment, a shell prompt, a code fence, and the length that xxd -i declares.
	remark = regexp.MustCompile("^\\s*(#|//|;|\\$ |```|unsigned int \\w+ = \\d+;)")
	// declaration matches the start of an array in C or Python.
	declaration  = regexp.MustCompile(`^[\w\s\[\]*]+=\s*(\w*\(?[{\[]|b?["'])`)
	inlineRemark = regexp.MustCompile(`/\*.*?\*/|(#|//).*`)
)

func isRemark(line []byte) bool { return remark.Match(line) }

type hexReader struct {
	// format is empty until the first line of data settles it.
	format   Format
	given    bool
	out      Line
	listener Listener
	number   int
	// inRemark and inLine are for a line that comes in several pieces.
	inRemark, inLine bool
	dump             dump
	data             []byte
}

func readHex(reader *bufio.Reader, format Format, out Line, listener Listener) error {
	h := &hexReader{format: format, given: format != "", out: out, listener: listener, number: 1}
	for text, final := peekBuffered(reader), false; len(text) > 0 || !final; {
		size := h.pieceSize(text, final)
		if size == 0 {
			var err error
			if text, final, err = peekMore(reader); err != nil {
				return err
			}
			final = final && len(text) < bufferSize
			continue
		}
		if err := h.take(text[:size], final && size == len(text)); err != nil {
			return fmt.Errorf("line %d: %w", h.number, err)
		}
		if text[size-1] == '\n' || text[size-1] == '\r' && size < len(text) {
			h.number++
		}
		_, _ = reader.Discard(size) // it is buffered
		text = text[size:]
	}
	return h.dump.finish()
}

// pieceSize is how much of text can be read now: a line or, of a line too long to have offsets or
// a text column, its whole tokens.
func (h *hexReader) pieceSize(text []byte, final bool) int {
	if end := bytes.IndexAny(text, "\r\n"); end >= 0 {
		if bytes.HasPrefix(text[end:], []byte("\r\n")) {
			end++
		}
		return end + 1
	}
	switch {
	case final:
		return len(text)
	case len(text) <= longestDumpLine && !h.inLine:
		return 0
	}
	if end := bytes.LastIndexAny(text, " \t,:-\\"); end > 0 {
		return end
	}
	start := len(text) - len(bytes.TrimLeft(text, " \t,:-"))
	if digits := len(text) - start; digits > longestDumpLine {
		return start + digits&^1 - 2 // what is left still starts a run
	}
	if start == bufferSize {
		return start
	}
	return 0
}

func (h *hexReader) take(piece []byte, last bool) (err error) {
	line := bytes.TrimRight(piece, "\r\n")
	ends := last || len(line) < len(piece)
	whole := ends && !h.inLine
	if bytes.IndexByte(line, 0xC2) >= 0 { // web pages keep their columns with no-break spaces
		line = bytes.ReplaceAll(line, []byte("\u00A0"), []byte(" "))
	}
	skip := h.inRemark || len(bytes.TrimSpace(line)) == 0 || !h.inLine && digitValue[line[0]] < 0 && isRemark(line)
	h.inRemark, h.inLine = !ends && (h.inRemark || !h.inLine && isRemark(line)), !ends
	if skip {
		return nil
	}
	if h.format == "" {
		if h.format = Hex; whole && hasOffset(line) {
			h.format = Dump
			h.listener.Note("reading a hex dump with offsets")
		} else if looksLikeHex(line) {
			h.listener.Note("reading hex")
		}
	}
	switch {
	case h.format == Dump && !whole:
		return fmt.Errorf("it is over the %d characters that a line with an offset may have", longestDumpLine)
	case h.format == Dump:
		return h.dump.take(line, h.out)
	case whole && !h.given && hasOffset(line):
		return errors.New("it seems to start with an offset, unlike the lines before it: --format hex reads every digit as data")
	}
	if h.data, err = appendPlain(h.data[:0], line, h.given); err != nil {
		return err
	}
	emit(h.out, h.data)
	return nil
}

func emit(out Line, data []byte) {
	for _, b := range data {
		out.Take(Byte{Value: b})
	}
}

// looksLikeHex reports whether a line, which may be cut short, has data in either format.
func looksLikeHex(line []byte) bool {
	line = bytes.ReplaceAll(line[:min(len(line), longestDumpLine)], []byte("\u00A0"), []byte(" "))
	data, _ := appendPlain(nil, line, true)
	_, rest := cutToken(line)
	return hasOffset(line) || len(data) >= 8 || !isRemark(line) && isPlain(line) && (len(data) > 0 || len(rest) > 0)
}

func isPlain(line []byte) bool {
	_, err := appendPlain(nil, line, true)
	return err == nil
}

// digitValue is negative for what is not a hex digit.
var digitValue = func() (values [256]int8) {
	for c := range values {
		values[c] = int8(max(bytes.IndexByte([]byte("0123456789abcdef"), byte(c)), bytes.IndexByte([]byte("0123456789ABCDEF"), byte(c))))
	}
	return values
}()

var isPunctuation = func() (is [256]bool) {
	for _, c := range []byte(" \t\r\n,;:-{}[]()<>\"'`") {
		is[c] = true
	}
	return is
}()

func countDigits(text []byte) (n int) {
	for n < len(text) && digitValue[text[n]] >= 0 {
		n++
	}
	return n
}

// appendDigits takes one digit, or an even number.
func appendDigits(data, digits []byte) []byte {
	if len(digits) == 1 {
		return append(data, byte(digitValue[digits[0]]))
	}
	for i := 0; i+1 < len(digits); i += 2 {
		data = append(data, byte(digitValue[digits[i]])<<4|byte(digitValue[digits[i+1]]))
	}
	return data
}

// appendPlain reads a line without an offset. With an error it returns the bytes before it.
func appendPlain(data, line []byte, takeWords bool) ([]byte, error) {
	if columns, found := cutTextColumn(data, line, false); found {
		return columns, nil
	}
	if bytes.ContainsAny(line, "=#/") {
		line = inlineRemark.ReplaceAll(line[len(declaration.Find(line)):], []byte(" "))
	}
	for len(line) > 0 {
		if isPunctuation[line[0]] {
			line = line[1:]
			continue
		}
		prefix := 0
		switch {
		case len(line) > 1 && (line[0] == '0' || line[0] == '\\') && line[1]|0x20 == 'x':
			prefix = 2
		case line[0] == '$':
			prefix = 1
		case bytes.HasPrefix(line, []byte(`b'\x`)) || bytes.HasPrefix(line, []byte(`b"\x`)):
			prefix = 4
		}
		size := countDigits(line[prefix:])
		digits, rest := line[prefix:prefix+size], line[prefix+size:]
		if prefix == 0 && size <= 2 && len(rest) > 0 && rest[0]|0x20 == 'h' {
			rest = rest[1:]
		}
		switch escaped := line[0] == '\\' || prefix == 4; {
		case size == 0 || len(rest) > 0 && !isPunctuation[rest[0]] && rest[0] != '\\' || escaped && size != 2:
			word, _ := cutToken(line)
			return data, fmt.Errorf("%s is not hex: take it out, or start the line with #; for raw bytes use --format raw", trace.Quote(word))
		case size > 1 && size%2 == 1:
			return data, fmt.Errorf("%s has an odd number of digits: is it decimal, or cut short?", trace.Quote(digits))
		case prefix > 0 && (size == 4 || size == 8) && !takeWords:
			return data, fmt.Errorf("%s is a word, whose bytes may go in either order: --format hex reads them from left to right", trace.Quote(line[:prefix+size]))
		}
		data, line = appendDigits(data, digits), rest
	}
	return data, nil
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' || c == '\r' || c == '\n' }

// cutToken returns the first run of characters that are not blanks, and all that follows it.
func cutToken(text []byte) (token, rest []byte) {
	start := 0
	for start < len(text) && isBlank(text[start]) {
		start++
	}
	end := start
	for end < len(text) && !isBlank(text[end]) {
		end++
	}
	return text[start:end], text[end:]
}
