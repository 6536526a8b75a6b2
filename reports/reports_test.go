package reports_test

import (
	"encoding/json"
	"encoding/xml"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reports"
)

const hostile = "<b>]]>&\x1b[31m\xff\x00../"

// results has a MUST and a SHOULD with one case each.
func results(must, should verdict.Verdict, change func(*reports.Results, *reports.Findings)) *reports.Results {
	r := &reports.Results{Tool: reports.Tool{Name: "wirecert"}, Device: reports.Device{Name: hostile}, BenchSeconds: 1.23456}
	f := reports.Findings{
		Requirements: []verdict.Requirement{{ID: "M", Level: verdict.Must, Area: "a"}, {ID: "S", Level: verdict.Should, Area: "a"}},
		Replay:       func(c verdict.Case) string { return "replay " + c.ID },
	}
	for i, v := range []verdict.Verdict{must, should} {
		c := verdict.Case{ID: fmt.Sprint("p/a/", i), Requirements: []string{f.Requirements[i].ID}, Verdict: v, Message: "because " + hostile}
		if v == verdict.Fail || v == verdict.Warn {
			c.Trace = []trace.Line{{Text: "a line"}}
		}
		f.Cases = append(f.Cases, c)
	}
	if change != nil {
		change(r, &f)
	}
	r.Conclude(f)
	return r
}

func known(_ *reports.Results, f *reports.Findings) {
	f.KnownFailures = map[string]string{"M": "ticket"}
}
func only(r *reports.Results, _ *reports.Findings) { r.Only = []string{"a"} }
func cut(_ *reports.Results, f *reports.Findings)  { f.EndedEarly = "interrupted" }

func TestOutcomeAndExitCode(t *testing.T) {
	for i, c := range []struct {
		must, should verdict.Verdict
		change       func(*reports.Results, *reports.Findings)
		outcome      reports.Outcome
		code         int
	}{
		{verdict.Pass, verdict.Warn, nil, reports.Certified, 0},
		{verdict.Pass, verdict.Inconclusive, nil, reports.Certified, 0},
		{verdict.Pass, verdict.NotTested, nil, reports.Certified, 0},
		{verdict.Pass, verdict.Pass, known, reports.Certified, 0},
		{verdict.Fail, verdict.Error, nil, reports.NotCertified, 1},
		{verdict.Pass, verdict.Fail, nil, reports.NotCertified, 1},
		{verdict.Fail, verdict.Pass, only, reports.NotCertified, 1},
		{verdict.Fail, verdict.Pass, known, reports.NotCertified, 0},
		{verdict.Fail, verdict.Error, known, reports.NotCertified, 3},
		{verdict.NotTested, verdict.Pass, known, reports.Incomplete, 3},
		{verdict.Inconclusive, verdict.Pass, nil, reports.Incomplete, 3},
		{verdict.Pass, verdict.Error, nil, reports.Incomplete, 3},
		{verdict.Pass, verdict.NotTested, cut, reports.Incomplete, 3},
		{verdict.Pass, verdict.Pass, only, reports.Partial, 0},
		{verdict.NotTested, verdict.Pass, only, reports.Partial, 3},
	} {
		if r := results(c.must, c.should, c.change); r.Outcome != c.outcome || r.ExitCode() != c.code {
			t.Errorf("row %d: %s, exit %d", i, r.Outcome, r.ExitCode())
		}
	}
}

func TestAKnownFailureThatPassesIsReported(t *testing.T) {
	if notes := results(verdict.Pass, verdict.Pass, known).Notes; len(notes) != 1 || !strings.Contains(notes[0], "M is listed") {
		t.Errorf("notes: %q", notes)
	}
}

func TestARequirementWithCasesLeftOutHasNotPassed(t *testing.T) {
	r := results(verdict.Pass, verdict.Pass, func(r *reports.Results, f *reports.Findings) { only(r, f); f.LeftOut = []string{"M"} })
	if r.Requirements[0].Verdict != verdict.NotTested || r.ExitCode() != 0 {
		t.Errorf("%+v, exit %d", r.Requirements[0], r.ExitCode())
	}
}

func write(t testing.TB, r *reports.Results, dir string) {
	t.Helper()
	if err := r.Write(dir); err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return text
}

type element struct {
	XMLName    xml.Name
	Attributes []xml.Attr `xml:",any,attr"`
	Text       string     `xml:",chardata"`
	Children   []element  `xml:",any"`
}

// allowed is what Jenkins' schema has for each element, of the attributes that a writer might want.
var allowed = map[string]string{
	"testsuites": "name time tests failures errors", "testsuite": "name tests failures errors skipped time timestamp hostname",
	"properties": "", "property": "name value", "testcase": "name classname time",
	"failure": "message type", "error": "message type", "skipped": "message type", "system-out": "",
}

func checkSchema(t *testing.T, e element) {
	names, ok := allowed[e.XMLName.Local]
	for _, a := range e.Attributes {
		ok = ok && strings.Contains(" "+names+" ", " "+a.Name.Local+" ")
		ok = ok && (a.Name.Local != "time" || regexp.MustCompile(`^\d+(\.\d{1,3})?$`).MatchString(a.Value))
	}
	if !ok {
		t.Errorf("Jenkins would reject <%s %v>", e.XMLName.Local, e.Attributes)
	}
	for _, child := range e.Children {
		checkSchema(t, child)
	}
}

func TestJUnitMapsEachVerdictAndKeepsTextAsText(t *testing.T) {
	for _, c := range []struct {
		must, should verdict.Verdict
		change       func(*reports.Results, *reports.Findings)
		want         [2]string
	}{
		{verdict.Fail, verdict.Warn, nil, [2]string{"failure", "system-out"}},
		{verdict.Fail, verdict.Noted, known, [2]string{"skipped", "system-out"}},
		{verdict.Inconclusive, verdict.Inconclusive, nil, [2]string{"error", "skipped"}},
		{verdict.NotTested, verdict.Error, nil, [2]string{"skipped", "error"}},
		{verdict.NotApplicable, verdict.Pass, nil, [2]string{"skipped", "system-out"}},
	} {
		dir := t.TempDir()
		write(t, results(c.must, c.should, c.change), dir)
		text := read(t, dir, "junit.xml")
		var root element
		if err := xml.Unmarshal(text, &root); err != nil || strings.ContainsAny(string(text), "\x1b\ufffd") || !json.Valid(read(t, dir, "results.json")) {
			t.Fatalf("%v in %s", err, text)
		}
		checkSchema(t, root)
		for i, testcase := range root.Children[0].Children[1:] {
			if first := testcase.Children[0]; first.XMLName.Local != c.want[i] || !strings.Contains(first.Text, `because <b>]]>&\x1b[31m\xff\x00../`) {
				t.Errorf("%s and %s: case %d has <%s>%s", c.must, c.should, i, first.XMLName.Local, first.Text)
			}
		}
	}
}

func TestARunReplacesOnlyItsOwnFiles(t *testing.T) {
	dir := t.TempDir()
	write(t, results(verdict.Fail, verdict.Pass, nil), dir)
	for _, name := range []string{"notes.txt", "traces/p_a_1.txt"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte("mine"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	write(t, results(verdict.Pass, verdict.Warn, nil), dir)
	top, _ := os.ReadDir(dir)
	traces, _ := filepath.Glob(filepath.Join(dir, "traces", "*"))
	if len(top) != 6 || len(traces) != 2 || string(read(t, dir, "traces/p_a_1.txt")) != "mine" || !strings.Contains(string(read(t, dir, "traces/p_a_1.2.txt")), "a line") {
		t.Errorf("left %v and %v", top, traces)
	}
}

func TestSomeoneElsesResultsAreNotOverwritten(t *testing.T) {
	for _, name := range []string{"results.json", "junit.xml"} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, name), []byte("{}"), 0o644); err != nil {
			t.Fatal(err)
		}
		if reports.Prepare(dir) == nil || results(verdict.Pass, verdict.Pass, nil).Write(dir) == nil || string(read(t, dir, name)) != "{}" {
			t.Errorf("%s was not protected", name)
		}
	}
}

func TestEarlierResultsSurviveAWriteThatFails(t *testing.T) {
	dir := t.TempDir()
	write(t, results(verdict.Pass, verdict.Pass, nil), dir)
	before := snapshot(t, dir)
	late := results(verdict.Fail, verdict.Pass, func(r *reports.Results, _ *reports.Findings) { r.WallSeconds = math.NaN() }) // which JSON, the last file, cannot hold
	if err := late.Write(dir); err == nil || !strings.Contains(err.Error(), "an earlier run's") || !maps.Equal(snapshot(t, dir), before) {
		t.Errorf("got %v", err)
	}
	put(t, dir, "traces", "")
	before["traces"] = ""
	if err := results(verdict.Fail, verdict.Pass, nil).Write(dir); err == nil || !maps.Equal(snapshot(t, dir), before) {
		t.Errorf("got %v", err)
	}
}
