package terminal

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reports"
)

// Summary ends a run: what went wrong, what was not tested, the requirements by area, and the outcome.
func (s *Screen) Summary(r *reports.Results) {
	s.Failures(r)
	s.untested(r)
	s.areas(r)
	if len(r.Restrictions) > 0 {
		s.Printf("Restrictions: %s.\n", trace.Printable(strings.Join(r.Restrictions, "; ")))
	}
	for _, note := range r.Notes {
		s.Printf("Note: %s\n", trace.Printable(note))
	}
	s.Outcome(r)
}

// Failures explains each case that went wrong, with the end of the trace for the first of each requirement.
func (s *Screen) Failures(r *reports.Results) {
	explained := map[string]bool{}
	for _, c := range r.Cases {
		if c.Verdict.Settled() || c.Verdict == verdict.NotTested {
			continue
		}
		s.Printf("\n%s %s: %s\n", s.paint(styleOf(c.Verdict), strings.ToUpper(string(c.Verdict))), s.paint(bold, c.ID), c.Text)
		lines, kind := r.Explain(c), c.Requirements[0]+string(c.Verdict)
		if explained[kind] { // the trace is in its file
			lines = slices.DeleteFunc(lines, func(line string) bool {
				return slices.ContainsFunc(c.Trace, func(l trace.Line) bool { return l.Text == line })
			})
		}
		explained[kind] = true
		s.Printf("  %s\n", strings.Join(lines, "\n  "))
	}
}

func (s *Screen) untested(r *reports.Results) {
	for _, gap := range r.Untested() {
		which := strings.Join(gap.Requirements, ", ")
		if count := len(gap.Requirements); count > 15 {
			which = fmt.Sprintf("%d requirements", count)
		}
		s.Printf("\n%s %s\n  %s\n", s.paint(yellow, "NOT TESTED"), which, trace.Printable(gap.Reason))
	}
}

func (s *Screen) areas(r *reports.Results) {
	var areas []string
	counts := map[string]map[verdict.Verdict]int{}
	for _, q := range r.Requirements {
		if !slices.ContainsFunc(r.Cases, func(c reports.Case) bool { return slices.Contains(c.Requirements, q.ID) }) {
			continue
		}
		if counts[q.Area] == nil {
			areas, counts[q.Area] = append(areas, q.Area), map[verdict.Verdict]int{}
		}
		counts[q.Area][q.Verdict]++
	}
	s.Printf("\nRequirements by area\n")
	for _, area := range areas {
		var parts []string
		for _, v := range []verdict.Verdict{
			verdict.Pass, verdict.Fail, verdict.Warn, verdict.Error, verdict.Inconclusive, verdict.NotTested, verdict.Noted, verdict.NotApplicable,
		} {
			if count := counts[area][v]; count > 0 {
				parts = append(parts, s.paint(styleOf(v), fmt.Sprintf("%d %s", count, v)))
			}
		}
		s.Printf("  %-11s %s\n", area, strings.Join(parts, ", "))
	}
	s.Printf("\n")
}

// Outcome is the last word on a run.
func (s *Screen) Outcome(r *reports.Results) {
	style := map[reports.Outcome]string{reports.Certified: green, reports.NotCertified: red, reports.Partial: yellow, reports.Incomplete: yellow}[r.Outcome]
	s.Printf("%s: %s (%.1f s of bench time in %.2f s)\n", s.paint(bold+";"+style, string(r.Outcome)), trace.Printable(r.Reason), r.BenchSeconds, r.WallSeconds)
}
