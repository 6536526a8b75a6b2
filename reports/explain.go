package reports

import (
	"fmt"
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
	if c.TraceFile != "" {
		add("Trace:", r.attachmentPath(c.TraceFile))
		for _, line := range c.Trace[max(0, len(c.Trace)-traceTail):] {
			lines = append(lines, line.Text)
		}
	}
	add("Replay:", c.Replay)
	return lines
}

func traceText(c Case) []byte {
	var text strings.Builder
	fmt.Fprintf(&text, "%s: %s\n%s: %s\n\n", c.ID, c.Text, c.Verdict, trace.Printable(c.Message))
	for _, line := range c.Trace {
		text.WriteString(line.Text + "\n")
		if line.Hex != "" {
			fmt.Fprintf(&text, "%18s%s\n", "", line.Hex)
		}
	}
	return []byte(text.String())
}
