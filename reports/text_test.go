package reports_test

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/extension"
	rawhtml "github.com/yuin/goldmark/renderer/html"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/internal/evidence"
	"github.com/wirecert/wirecert/reports"
)

// saying has text wherever a user or a device can put some, and traces and edges of the given size.
func saying(text string, size int) *reports.Results {
	var log trace.Log
	wire := &evidence.Wire{Baud: 9600, Changes: []evidence.Change{{Level: evidence.High}}, Pulses: []evidence.Stretch{{From: 1e5, To: 2e5}}}
	for i := range size {
		log.Add(time.Duration(i), trace.FromDevice, []byte(text), text+"!")
		for range 4 {
			wire.Changes = append(wire.Changes, evidence.Change{At: wire.To + 1e5, Level: evidence.Low}, evidence.Change{At: wire.To + 2e5, Level: evidence.High})
			wire.To += 2e5
		}
	}
	lines, heading := log.Lines(), evidence.Heading{Title: text, Caption: text}
	lines[size-1].Meaning = "?" + text
	measured := []verdict.Measurement{{Name: text, Unit: text}}
	return results(verdict.Fail, verdict.Warn, func(r *reports.Results, f *reports.Findings) {
		r.Device, r.Bench = reports.Device{Name: text, Role: text, FirmwareSHA256: text}, reports.Bench{Kind: text, Host: text, Kernel: text, Calibration: measured}
		r.Reproduce, r.Only, r.Readings, r.Restrictions, r.Notes = text, []string{text}, []string{text}, []string{text}, []string{text}
		f.EndedEarly, f.KnownFailures, f.Replay = text, map[string]string{"S": text}, func(verdict.Case) string { return text }
		for i := range f.Cases {
			c := &f.Cases[i]
			c.Message, c.Expected, c.Observed, c.Hint, c.Trace, c.Measurements = text, text, text, text, lines, measured
			c.Evidence = &evidence.Record{Wire: wire, Bytes: &evidence.Bytes{What: "frame", Expected: []byte("a"), Observed: []byte(text)}, Figures: evidence.Figures{
				Waveform: evidence.Waveform{Heading: heading, Wire: wire, Bytes: []evidence.Byte{{Value: '<'}}},
				Spread:   evidence.Spread{Heading: heading, Series: []evidence.Series{{Name: text, Values: []time.Duration{0}}}, Limits: []evidence.Limit{{Name: text}}},
				Offsets:  evidence.Offsets{Heading: heading, Readings: []evidence.Offset{{}, {Value: -1e18, Bound: 1e40}}},
				Timeline: evidence.Timeline{Heading: heading, Lanes: []evidence.Lane{{Name: text, Tries: []evidence.Try{{}}}}},
				Network:  evidence.Network{Heading: heading, Nodes: []evidence.Node{{}}},
			}}
		}
		f.Cases = append(f.Cases, verdict.Case{ID: "../../c", Requirements: []string{"S"}, Verdict: verdict.NotTested, Message: text, Trace: lines})
	})
}

var (
	tag = regexp.MustCompile(`<[^\s>]*`)
	// byteCells is the one place where the count of elements depends on the text.
	byteCells = regexp.MustCompile(`(?s)<figure class="comparison">.*?</figure>`)
)

func structure(markup []byte) string {
	return strings.Join(tag.FindAllString(byteCells.ReplaceAllString(string(markup), ""), -1), " ")
}

func rendered(t *testing.T, r *reports.Results) []byte {
	var html bytes.Buffer
	if err := goldmark.New(goldmark.WithExtensions(extension.GFM), goldmark.WithRendererOptions(rawhtml.WithUnsafe())).Convert([]byte(r.Markdown()), &html); err != nil {
		t.Fatal(err)
	}
	return html.Bytes()
}

// Whatever the text, each file has the elements that it has with a plain word.
func FuzzTextStaysText(f *testing.F) {
	for _, text := range []string{
		hostile, `"><script>alert(1)</script>`, "</style></title><!--", "` ``` **b** [a](http://a.test) www.a.test a@a.test | x |\n```\n# h", "`",
		"\n[[ATTACHMENT|/etc/passwd]]", "\u202e\u2028\ufffe\u009b\r", "{{.Style}}", "\x1b]0;title\a",
	} {
		f.Add(text)
	}
	plain, plainDir := saying("word", 2), f.TempDir()
	write(f, plain, plainDir)
	f.Fuzz(func(t *testing.T, text string) {
		if text == "" || text == "a" || text == "simulated" || text == "firmware" || text == "program" || text == "serial" || text == "network" || text == "pi" {
			t.Skip() // these rightly change what is shown
		}
		r, dir := saying(text, 2), t.TempDir()
		write(t, r, dir)
		expectFlaws(t, dir)
		files := snapshot(t, dir)
		files["Markdown"] = r.Markdown()
		for name, content := range files {
			if !utf8.ValidString(content) || name != "results.json" && strings.ContainsFunc(content, func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }) {
				t.Errorf("%s has something that is not text", name)
			}
		}
		for _, name := range []string{"report.html", "junit.xml"} {
			if structure([]byte(files[name])) != structure(read(t, plainDir, name)) {
				t.Errorf("it changes the elements of %s", name)
			}
		}
		if structure(rendered(t, r)) != structure(rendered(t, plain)) {
			t.Errorf("it changes the elements of the summary:\n%s", rendered(t, r))
		}
		outputs := strings.Join(regexp.MustCompile(`<system-out>[^<]*`).FindAllString(files["junit.xml"], -1), "")
		if got := strings.Count(outputs, "[[ATTACHMENT|"); got != 4 || files["traces/.._.._c.txt"] == "" {
			t.Errorf("there are %d attachments, or a trace is not in traces/", got)
		}
	})
}

func TestThePageAndTheSummaryAreBounded(t *testing.T) {
	r, dir := saying(strings.Repeat("long ", 20_000), 500), t.TempDir()
	write(t, r, dir)
	page := read(t, dir, "report.html")
	if len(page) > 2<<20 || len(r.Markdown()) > 100<<10 || bytes.Contains(page, []byte("NaN")) || bytes.Contains(page, []byte("Inf")) {
		t.Errorf("the page has %d bytes and the summary %d, or a picture has no place for a shape", len(page), len(r.Markdown()))
	}
}

func TestOnlyARunWithNoHardwareSaysSo(t *testing.T) {
	for want, bench := range map[string]reports.Bench{
		"Simulated run": {Kind: "network", StandIn: reports.BuiltInDevice}, "Emulated run": {Kind: "firmware"},
		"Software run": {Kind: "serial", StandIn: reports.HostProgram}, "": {Kind: "pi"},
	} {
		r, dir := passing(), t.TempDir()
		r.Bench, r.Device.FirmwareSHA256 = bench, "c0ffee"
		write(t, r, dir)
		for _, text := range []string{string(read(t, dir, "report.html")), r.Markdown()} {
			if !strings.Contains(text, want) || !strings.Contains(text, "c0ffee") || strings.Contains(text, "No hardware was tested") != (want != "") {
				t.Errorf("%+v is not marked as %q", bench, want)
			}
		}
	}
}

func BenchmarkWrite(b *testing.B) {
	for _, lines := range []int{400, 4000} {
		b.Run(fmt.Sprint(lines, "-lines"), func(b *testing.B) {
			r, dir := saying("!wc/echo~hello\n", lines), b.TempDir()
			b.ReportAllocs()
			for b.Loop() {
				if err := r.Write(dir); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
