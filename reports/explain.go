package reports

import (
	"fmt"
	"io"
	"strings"

	"github.com/wirecert/wirecert/harness/trace"
)

// traceTail is how many lines of a trace an explanation shows.
const traceTail = 10

// Explain tells, in printable lines, what became of a case: the requirement, what was expected
// and observed, the end of the trace, and how to replay it.
func (r *Results) Explain(c Case) []string {
	requirement := r.Requirement(c)
	var lines []string
	add := func(label, text string) {
		if text != "" {
			lines = append(lines, fmt.Sprintf("%-12s %s", label, trace.Printable(text)))
		}
	}
	add("Requirement:", fmt.Sprintf("%s (%s) The device %s.", requirement.ID, requirement.Level, requirement.Text))
	if requirement.KnownFailure != nil {
		add("Known:", "listed under [known_failures]: "+*requirement.KnownFailure)
	}
	if c.Expected == "" {
		add("Reason:", string(c.Verdict)+": "+c.Message)
	}
	add("Expected:", c.Expected)
	add("Observed:", c.Observed)
	add("Hint:", c.Hint)
	if c.TraceFile != "" && wentWrong(c.Verdict) {
		add("Trace:", r.attachmentPath(c.TraceFile))
		for _, line := range c.Trace[max(0, len(c.Trace)-traceTail):] {
			lines = append(lines, line.Text)
		}
	}
	add("Replay:", c.Replay)
	return lines
}

func (c Case) writeTrace(w io.Writer) error {
	_, err := fmt.Fprintf(w, "%s: %s\n%s: %s\n\n", c.ID, c.Text, c.Verdict, trace.Printable(c.Message))
	for _, line := range c.Trace {
		text := line.Text + "\n"
		if line.Hex != "" {
			text += indent + line.Hex + "\n"
		}
		if meaning := meaningOf(line); meaning != "" {
			text += indent + "= " + trace.Printable(meaning) + "\n"
		}
		if err == nil {
			_, err = io.WriteString(w, text)
		}
	}
	return err
}

// indent puts text under the bytes of a line.
var indent = strings.Repeat(" ", 18)

// meaningOf is empty if the line's note has it all.
func meaningOf(line trace.Line) string {
	if strings.Contains(line.Note, line.Meaning) {
		return ""
	}
	return line.Meaning
}
