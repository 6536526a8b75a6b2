package reports

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/wirecert/wirecert/harness/trace"
)

// These keep a summary under about 100 KiB. GitHub drops one of over 1 MiB.
const (
	explainedLimit = 10
	listLimit      = 20
	spanLimit      = 300
)

var outcomeMarks = map[Outcome]string{Certified: "✅", NotCertified: "❌", Partial: "☑️", Incomplete: "⚠️"}

// Markdown sums the results up for a CI job's page. All that comes from a user or a device is set
// as code, where it can make no markup, link or mention.
func (r *Results) Markdown() string {
	var md strings.Builder
	add := func(format string, args ...any) { fmt.Fprintf(&md, format, args...) }
	add("\n## %s %s: %s\n\n%s\n\n", outcomeMarks[r.Outcome], codeSpan(r.Device.Name), r.Outcome, codeSpan(r.Reason))
	if title, text := r.Bench.Caveat(); title != "" {
		add("> **%s.** %s\n\n", title, text)
	}
	add("%s on the %s bench, seed %d", codeSpan(r.Device.Protocol+" "+r.Device.Role), codeSpan(r.Bench.Kind), r.Seed)
	if r.Device.FirmwareSHA256 != "" {
		add(", firmware SHA-256 %s", codeSpan(r.Device.FirmwareSHA256))
	}
	add("\n\n| Area | Requirements |\n|---|---|\n")
	for _, area := range r.areas() {
		var parts []string
		for _, t := range tallies(area.Requirements) {
			parts = append(parts, fmt.Sprintf("%d %s", t.Count, t.Verdict))
		}
		add("| %s | %s |\n", area.Name, strings.Join(parts, ", "))
	}
	var gaps []string
	for _, gap := range r.Untested() {
		gaps = append(gaps, gap.Reason+" ("+strings.Join(gap.Requirements, ", ")+")")
	}
	for _, list := range []struct {
		title string
		items []string
	}{{"Not tested", gaps}, {"Restrictions", r.Restrictions}, {"Notes", r.Notes}} {
		if len(list.items) > 0 {
			add("\n**%s**\n\n", list.title)
		}
		for _, item := range list.items[:min(len(list.items), listLimit)] {
			add("- %s\n", codeSpan(item))
		}
		if len(list.items) > listLimit {
			add("- and %d more\n", len(list.items)-listLimit)
		}
	}
	wrong := r.wrongCases()
	for _, c := range wrong[:min(len(wrong), explainedLimit)] {
		lines := r.Explain(c)
		for i, line := range lines {
			lines[i] = shorten(line, 2*spanLimit)
		}
		text := strings.Join(lines, "\n")
		add("\n### %s: %s\n\n%[3]stext\n%[4]s\n%[3]s\n", c.Verdict, codeSpan(c.ID), "``"+longerThanAnyRun(text), text)
	}
	if len(wrong) > explainedLimit {
		add("\nThe report has %d more.\n", len(wrong)-explainedLimit)
	}
	return md.String()
}

var backticks = regexp.MustCompile("`+")

func longerThanAnyRun(text string) string {
	longest := 0
	for _, run := range backticks.FindAllString(text, -1) {
		longest = max(longest, len(run))
	}
	return strings.Repeat("`", longest+1)
}

func codeSpan(text string) string {
	text = shorten(trace.Printable(text), spanLimit)
	fence := longerThanAnyRun(text)
	return fence + " " + text + " " + fence
}

func shorten(text string, limit int) string {
	if runes := []rune(text); len(runes) > limit {
		return string(runes[:limit]) + "…"
	}
	return text
}
