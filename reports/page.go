package reports

import (
	"cmp"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reports/internal/picture"
)

var (
	//go:embed page.html
	pageSource string
	//go:embed page.css
	pageStyle string
)

// The template escapes markup. text goes on all that a user or a device may have written, and
// spells out what is invisible or would turn the line around.
var pageTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{
		"text": func(s string) string { return shorten(trace.Printable(s), textLimit) },
		"sentence": func(s string) string {
			if s != "" && s[0] >= 'a' && s[0] <= 'z' {
				return strings.ToUpper(s[:1]) + s[1:]
			}
			return s
		},
		"words": func(v any) string { return strings.ReplaceAll(fmt.Sprint(v), "-", " ") },
	}).Parse(pageSource))
})

const textLimit = 4000

var benchKinds = map[string]string{
	"simulated": "A simulated wire, on a virtual clock",
	"firmware":  "An emulated chip, on a virtual clock",
	"serial":    "A serial link, in real time: it shows bytes, not edges",
	"pi":        "A wire to a Raspberry Pi, in real time",
	"network":   "A network connection, in real time",
}

// page is all that the template is given.
type page struct {
	*Results
	Style                   template.CSS
	StyleHash               string
	CaveatTitle, CaveatText string
	BenchText               string
	Tallies                 []tally
	// LeftOut counts the requirements that no selected case checks.
	LeftOut int
	// Undecided and Unclaimed are the IDs of requirements that have no verdict either way.
	Undecided, Unclaimed []string
	Failures             []failure
	Areas                []pageArea
}

type pageArea struct {
	Name     string
	Tallies  []tally
	Rows     []pageRow
	Pictures []casePicture
}

type pageRow struct {
	Requirement
	Cases []pageCase
	// Anchor leads to its first failure, or else to the row itself.
	Anchor string
}

type pageCase struct {
	Case
	Wrong bool
}

type casePicture struct {
	picture.Picture
	Case Case
}

func (r *Results) writePage(w io.Writer) error {
	style := strings.ReplaceAll(pageStyle, "\r\n", "\n") // as a browser does before it hashes it
	hash := sha256.Sum256([]byte(style))
	p := page{
		Results: r, Style: template.CSS(style), StyleHash: base64.StdEncoding.EncodeToString(hash[:]),
		BenchText: benchKinds[r.Bench.Kind], Tallies: tallies(r.Requirements),
	}
	p.CaveatTitle, p.CaveatText = r.Bench.Caveat()
	for _, c := range r.wrongCases() {
		f := r.failure(c)
		f.Repeat = slices.ContainsFunc(p.Failures, func(other failure) bool { return other.Requirement.ID == f.Requirement.ID })
		p.Failures = append(p.Failures, f)
	}
	for _, a := range r.areas() {
		area := pageArea{Name: a.Name, Tallies: tallies(a.Requirements)}
		for _, q := range a.Requirements {
			row := r.row(q)
			switch {
			case len(row.Cases) == 0:
				p.LeftOut++
			case q.Verdict == verdict.Inconclusive, q.Verdict == verdict.Error:
				p.Undecided = append(p.Undecided, q.ID)
			case q.Verdict == verdict.NotApplicable:
				p.Unclaimed = append(p.Unclaimed, q.ID)
			}
			area.Rows = append(area.Rows, row)
			area.illustrate(row.Cases)
		}
		p.Areas = append(p.Areas, area)
	}
	return pageTemplate().Execute(w, p)
}

func (r *Results) row(q Requirement) pageRow {
	row := pageRow{Requirement: q}
	for _, c := range r.Cases {
		if slices.Contains(c.Requirements, q.ID) {
			if row.Cases = append(row.Cases, pageCase{c, wentWrong(c.Verdict)}); wentWrong(c.Verdict) {
				row.Anchor = cmp.Or(row.Anchor, c.ID)
			}
		}
	}
	row.Anchor = cmp.Or(row.Anchor, q.ID)
	return row
}

// illustrate keeps one picture of each title from the cases that passed.
func (a *pageArea) illustrate(cases []pageCase) {
	for _, c := range cases {
		if c.Evidence == nil || c.Verdict != verdict.Pass {
			continue
		}
		for _, p := range picture.Draw(c.Evidence.Figures) {
			i := slices.IndexFunc(a.Pictures, func(other casePicture) bool { return other.Title == p.Title })
			if i < 0 {
				a.Pictures = append(a.Pictures, casePicture{p, c.Case})
			} else if p.Outdoes(a.Pictures[i].Picture) {
				a.Pictures[i] = casePicture{p, c.Case}
			}
		}
	}
}
