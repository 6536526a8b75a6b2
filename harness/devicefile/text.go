package devicefile

import (
	"bytes"
	"errors"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// lineEnds has every kind. TOML allows a CR only before an LF, so no good file changes.
var lineEnds = strings.NewReplacer("\r\r\n", "\r\n", "\r\n", "\r\n", "\r", "\n")

// decode gives UTF-8 for any Unicode encoding. It does not guess at a code page.
func decode(saved []byte) ([]byte, error) {
	text, _, err := transform.Bytes(decoderFor(saved), saved)
	return []byte(lineEnds.Replace(string(text))), err
}

// decoderFor can tell UTF-16 with no byte-order mark, since TOML starts in ASCII and has no NUL.
func decoderFor(saved []byte) transform.Transformer {
	unmarked := encoding.Nop
	switch {
	case bytes.HasPrefix(saved, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(saved, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.BigEndian, utf32.ExpectBOM).NewDecoder()
	case len(saved) >= 2 && saved[0] != 0 && saved[1] == 0:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case len(saved) >= 2 && saved[0] == 0 && saved[1] != 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return unicode.BOMOverride(unmarked.NewDecoder())
}

var truthValue = regexp.MustCompile(`^[\w\s.-]+=\s*([Tt][Rr][Uu][Ee]|[Ff][Aa][Ll][Ss][Ee])\s*(#.*\n?)?$`)

// unmarshal takes True and FALSE as well as TOML's true and false. It looks only at a line that the
// parser has refused, and mends that in text.
func unmarshal(text []byte, values *map[string]any) error {
	const mostMended = 20
	for mended := 0; ; mended++ {
		clear(*values)
		err := toml.Unmarshal(text, values)
		decodeError, ok := errors.AsType[*toml.DecodeError](err)
		if !ok || mended == mostMended {
			return err
		}
		row, _ := decodeError.Position()
		match := truthValue.FindSubmatch(lineAt(text, row))
		if match == nil || bytes.Equal(match[1], bytes.ToLower(match[1])) {
			return err
		}
		copy(match[1], bytes.ToLower(match[1]))
	}
}

// lineAt counts from 1, and gives the last line for a row beyond that.
func lineAt(text []byte, row int) (line []byte) {
	for line = range bytes.Lines(text) {
		if row--; row <= 0 {
			break
		}
	}
	return line
}

// adviceOnLine names the likely cause of a line that is not TOML.
func adviceOnLine(text, line []byte) string {
	_, value, isKey := bytes.Cut(line, []byte("="))
	switch {
	case bytes.Contains(text, []byte{0}) || !utf8.Valid(line):
		return "; save the file as UTF-8"
	case bytes.HasPrefix(text, []byte(`{\rtf`)):
		return "; this is rich text: save the file as plain text"
	case bytes.HasPrefix(line, []byte("```")):
		return "; this is a Markdown code fence: take the line out"
	case isKey && !bytes.ContainsAny(value, `"'`) && bytes.ContainsAny(value, "“”„‘’"):
		return `; an editor has curled the quotes: type straight ones, "`
	case bytes.ContainsAny(line, "\u00a0\u202f\u3000\u200b\ufeff"):
		return "; the line has a no-break or invisible space, as text from a web page can: type it again"
	case isKey && !bytes.ContainsAny(value, `"'`):
		return `; text and times go in straight quotes, as in reply = "200ms"`
	case bytes.Contains(line, []byte(`\`)):
		return `; a backslash inside "…" starts an escape, so write '…' or double it`
	}
	return ""
}
