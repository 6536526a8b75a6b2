// Package trace records what passed between the rig and the device, and writes it as safe text.
package trace

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

const (
	entryLimit = 4000 // the newest are kept
	byteLimit  = 2048 // of one entry, and of its note
	quoteLimit = 120
)

// Direction says who an entry is from.
type Direction string

// The marks that stand before the entries of a trace.
const (
	ToDevice   Direction = "rig >"
	FromDevice Direction = "dev <"
	Remark     Direction = "    #"
)

type entry struct {
	at        time.Duration
	direction Direction
	data      []byte
	size      int
	note      string
}

// A Log is the trace of one case. Its memory is bounded. The zero value is ready to use.
type Log struct {
	entries []entry
	dropped int
}

// Add records a copy of data, which started at the given bench time.
func (l *Log) Add(at time.Duration, direction Direction, data []byte, note string) {
	if len(l.entries) == entryLimit {
		l.entries = slices.Delete(l.entries, 0, entryLimit/2)
		l.dropped += entryLimit / 2
	}
	if len(note) > byteLimit {
		note = note[:byteLimit] + "..."
	}
	l.entries = append(l.entries, entry{at, direction, slices.Clone(data[:min(len(data), byteLimit)]), len(data), note})
}

// A Line is one entry as text.
type Line struct {
	// Text has the time in seconds, the direction, the bytes in quotes and any note.
	Text string
	// Hex has the same bytes, if there are any.
	Hex string

	// The rest is the entry in parts. Data has the first of its Size bytes, and Note is as it was given.
	At        time.Duration
	Direction Direction
	Data      string
	Size      int
	Note      string
	// Meaning is what the protocol makes of the bytes, where a suite has filled it in.
	Meaning string
}

// Lines returns the trace in time order.
func (l *Log) Lines() []Line {
	var lines []Line
	if l.dropped > 0 {
		lines = append(lines, Line{Text: fmt.Sprintf("(%d earlier lines left out)", l.dropped)})
	}
	for _, e := range slices.SortedStableFunc(slices.Values(l.entries), func(a, b entry) int { return cmp.Compare(a.at, b.at) }) {
		text := fmt.Sprintf("%11.6f %s", e.at.Seconds(), e.direction)
		if e.size > 0 {
			text += " " + quote(e.data, e.size)
		}
		if e.note != "" {
			text += " (" + Printable(e.note) + ")"
		}
		lines = append(lines, Line{
			Text: text, Hex: fmt.Sprintf("% x", e.data), At: e.at, Direction: e.direction, Data: string(e.data), Size: e.size, Note: e.note,
		})
	}
	return lines
}

// Quote shows wire bytes in ASCII, with everything unprintable in hex. The middle of a long
// stretch is left out.
func Quote(data []byte) string { return quote(data, len(data)) }

func quote(data []byte, size int) string {
	if len(data) > quoteLimit {
		return fmt.Sprintf("%s...%s [%d bytes]", Quote(data[:quoteLimit/2]), Quote(data[len(data)-quoteLimit/4:]), size)
	}
	text := []byte{'"'}
	for _, b := range data {
		switch {
		case b == '\n':
			text = append(text, `\n`...)
		case b == '\\' || b == '"':
			text = append(text, '\\', b)
		case b < ' ' || b > '~':
			text = fmt.Appendf(text, `\x%02x`, b)
		default:
			text = append(text, b)
		}
	}
	return string(append(text, '"'))
}

// Printable makes text from a user or a device safe for one line of a terminal or an XML file,
// by spelling out control characters and invalid UTF-8.
func Printable(text string) string {
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if unicode.IsGraphic(r) && (r != utf8.RuneError || size > 1) {
			out.WriteRune(r)
		} else {
			quoted := strconv.QuoteToASCII(text[:size])
			out.WriteString(quoted[1 : len(quoted)-1])
		}
		text = text[size:]
	}
	return out.String()
}
