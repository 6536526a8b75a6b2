package reports

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/evidence"
	"github.com/wirecert/wirecert/reports/internal/bytediff"
	"github.com/wirecert/wirecert/reports/internal/picture"
)

// These bound one failure on the page. The trace file has the rest.
const (
	shownLines   = 8
	foldedLines  = 60
	bytesPerLine = 96
	columnLimit  = 192
	// margin is how many equal bytes stay on each side of a difference.
	margin = 24
)

// A failure is a case that went wrong, as the page shows it.
type failure struct {
	Case
	Requirement Requirement
	// Repeat says that an earlier failure is of the same requirement.
	Repeat   bool
	Bytes    *comparison
	Pictures []picture.Picture
	// Shown is the part of the exchange that matters most. Omitted counts what is not on the page at all.
	Earlier, Shown, Later []exchangeLine
	Omitted               int
}

type exchangeLine struct {
	Time, Who, Bytes, Meaning, Note string
	// Compared marks the bytes that the finding is about.
	Compared bool
}

type comparison struct {
	What      string
	Columns   []column
	Differing int
}

// A column is a byte of each side, or stands for Skipped pairs.
type column struct {
	Expected, Observed cell
	Differs            bool
	Skipped            int
}

type cell struct {
	Hex, Glyph string
}

func (r *Results) failure(c Case) failure {
	f := failure{Case: c, Requirement: r.Requirement(c)}
	var observed string
	if c.Evidence != nil {
		f.Pictures = picture.Draw(c.Evidence.Figures)
		if f.Bytes = compare(c.Evidence.Bytes); f.Bytes != nil {
			observed = string(c.Evidence.Bytes.Observed)
		}
	}
	// It ends with the case, or just after the bytes that the finding is about.
	end := len(c.Trace)
	if i := slices.IndexFunc(c.Trace, func(line trace.Line) bool { return isObserved(line, observed) }); i >= 0 {
		end = min(i+3, end)
	}
	start := max(0, end-shownLines)
	f.Earlier = exchange(c.Trace[max(0, start-foldedLines):start], observed)
	f.Shown = exchange(c.Trace[start:end], observed)
	f.Later = exchange(c.Trace[end:min(end+foldedLines, len(c.Trace))], observed)
	f.Omitted = len(c.Trace) - len(f.Earlier) - len(f.Shown) - len(f.Later)
	return f
}

// isObserved allows for a read that holds several frames, unless the bytes are too few to tell.
func isObserved(line trace.Line, observed string) bool {
	return line.Direction == trace.FromDevice && observed != "" &&
		(line.Data == observed || len(observed) >= 8 && strings.Contains(line.Data, observed))
}

func exchange(traced []trace.Line, observed string) (lines []exchangeLine) {
	for _, line := range traced {
		shown := exchangeLine{Who: "note", Note: line.Text}
		if line.Direction != "" {
			shown = exchangeLine{
				Time: fmt.Sprintf("%.6f", line.At.Seconds()), Bytes: showBytes(line), Meaning: meaningOf(line), Note: line.Note,
				Who:      map[trace.Direction]string{trace.ToDevice: "rig", trace.FromDevice: "device", trace.Remark: "note"}[line.Direction],
				Compared: isObserved(line, observed),
			}
		}
		if strings.Contains(shown.Meaning, shown.Note) {
			shown.Note = ""
		}
		lines = append(lines, shown)
	}
	return lines
}

// showBytes quotes what starts as text and mostly is, and gives the rest in hex.
func showBytes(line trace.Line) string {
	data, legible := []byte(line.Data[:min(len(line.Data), bytesPerLine)]), 0
	for _, b := range data {
		if picture.Glyph(b) != "" || b == ' ' {
			legible++
		}
	}
	text := fmt.Sprintf("% x", data)
	if legible*4 > len(data)*3 && data[0] >= ' ' && data[0] <= '~' {
		text = trace.Quote(data)
	}
	if line.Size > len(data) {
		text += fmt.Sprintf(" … %d bytes in all", line.Size)
	}
	return text
}

// compare is nil if there is no difference to mark.
func compare(b *evidence.Bytes) *comparison {
	if b == nil || slices.Equal(b.Expected, b.Observed) {
		return nil
	}
	c, pairs := &comparison{What: b.What}, bytediff.Align(b.Expected, b.Observed)
	near := make([]bool, len(pairs))
	for i, pair := range pairs {
		if pair.Differs() {
			c.Differing++
			for j := max(0, i-margin); j < min(len(pairs), i+margin+1); j++ {
				near[j] = true
			}
		}
	}
	for i, pair := range pairs {
		switch last := len(c.Columns) - 1; {
		case near[i] && len(c.Columns) < columnLimit:
			c.Columns = append(c.Columns, column{Expected: cellOf(pair.Expected), Observed: cellOf(pair.Observed), Differs: pair.Differs()})
		case last >= 0 && c.Columns[last].Skipped > 0:
			c.Columns[last].Skipped++
		default:
			c.Columns = append(c.Columns, column{Skipped: 1})
		}
	}
	return c
}

func cellOf(value int) cell {
	if value == bytediff.None {
		return cell{Hex: "··"}
	}
	return cell{fmt.Sprintf("%02x", value), picture.Glyph(byte(value))}
}
