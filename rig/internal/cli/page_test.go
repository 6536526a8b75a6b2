package cli

import (
	"bytes"
	"flag"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reports"
	"github.com/wirecert/wirecert/rig/internal/certify"
)

var (
	inBrowser = flag.Bool("browser", false, "check the report page in Chromium")
	shots     = flag.String("shots", "", "keep a screenshot at each width, and a PDF, of each report page in this `folder`")
	picture   = flag.String("picture", "", "write the README's picture of a report to this `file`")
)

const (
	desktop, phone = 1040, 360
	// hostileName is TOML for hostileShown.
	hostileName  = `name = "</title><script>document.title=1</script><img src=x>]]>\u001b[31m\u202e../"` + "\n"
	hostileShown = `</title><script>document.title=1</script><img src=x>]]>\x1b[31m\u202e../`
)

func builtIn(protocol, fault string) string {
	file := fmt.Sprintf("protocol = %q\n[link]\nreference = true\n", protocol)
	if fault != "" {
		file += fmt.Sprintf("fault = %q\n", fault)
	}
	return file
}

// pageDevices has, for each device, what its page must show beyond what all do.
func pageDevices() map[[2]string][]string {
	devices := map[[2]string][]string{
		{"wbtv", ""}:                             {".area .waveform .pulse", ".area .spread .series0", ".area .spread .series1", ".area .offsets .good"},
		{"wbtv", "resumes-in-mid-frame"}:         {".failure .waveform .struck", ".failure .columns del"},
		{"wbtv", "advertises-half-its-error"}:    {".failure .offsets .bad"},
		{"spserial", "odd-byte-low"}:             {".failure .columns del", ".exchange .compared"},
		{"psrt", "push-ends-at-nul"}:             {".failure .columns del", ".exchange .compared span:not([class])"},
		{"superground", ""}:                      {".area .network .reached", ".area .network .beyond"},
		{"superground", "keeps-depth"}:           {".failure .columns del"},
		{"superground", "broadcast-keeps-depth"}: {".failure .network .bad"},
		{"tinymqtt", ""}:                         {".area .timeline .lost", ".area .timeline .good"},
		{"tinymqtt", "gives-up"}:                 {".failure .timeline .lost"},
	}
	for _, p := range certify.Protocols { // a passing and a failing device of each, whatever is listed above
		name, failing := p.Suite.Protocol, false
		for device := range devices {
			failing = failing || device[0] == name && device[1] != ""
		}
		if devices[[2]string{name}] = append(devices[[2]string{name}], "header.certified"); !failing {
			devices[[2]string{name, p.DemoFault}] = []string{".failure.fail"}
		}
	}
	return devices
}

func TestThePageInChromium(t *testing.T) {
	if !*inBrowser {
		t.Skip("-browser is not given")
	}
	browser, devices := startChromium(t), pageDevices()
	for _, device := range slices.SortedFunc(maps.Keys(devices), func(a, b [2]string) int { return slices.Compare(a[:], b[:]) }) {
		name := strings.TrimSuffix(device[0]+"-"+device[1], "-")
		t.Run(name, func(t *testing.T) {
			browser.t = t
			run := certifying(t, builtIn(device[0], device[1])).finish()
			browser.open(filepath.Join(run.Dir, "out", "report.html"))
			expectResultsOnPage(browser, run.results("out"), filepath.Join(run.Dir, "out"))
			for _, selector := range devices[device] {
				if !evaluate[bool](browser, `!!document.querySelector("`+selector+`")?.checkVisibility()`) {
					t.Errorf("it does not show %s", selector)
				}
			}
			keepShots(browser, name)
			expectSelfContainedAndFitting(browser)
		})
	}
	t.Run("hostile-name", func(t *testing.T) {
		browser.t = t
		run := certifying(t, hostileName+faulty("takes-either-order")+"[known_failures]\nWBTV-SUM-2 = '<b>"+strings.Repeat("x", 300)+"'", "--only", "checksum").expect(0)
		browser.open(filepath.Join(run.Dir, "out", "report.html"))
		if got := evaluate[[]string](browser, `[document.querySelector("h1").innerText, document.title, ""+document.querySelectorAll("script, img").length]`); got[0] != hostileShown || !strings.Contains(got[1], hostileShown) || got[2] != "0" {
			t.Errorf("the heading, the title and the count of scripts and images are %q", got)
		}
		keepShots(browser, "hostile-name")
		expectSelfContainedAndFitting(browser)
		if evaluate[bool](browser, `document.body.append(Object.assign(document.createElement("script"), {text: "window.ran = true"})); !!window.ran`) {
			t.Error("its policy lets a script run")
		}
	})
}

func expectResultsOnPage(browser *chromium, results reports.Results, dir string) {
	t := browser.t
	texts := func(selector string) []string {
		return evaluate[[]string](browser, `[...document.querySelectorAll("`+selector+`")].map(e => e.innerText.toLowerCase())`)
	}
	if top := texts(".caveat, .outcome"); len(top) != 2 || !strings.HasPrefix(top[0], "simulated run") || !strings.HasPrefix(top[1], strings.ReplaceAll(string(results.Outcome), "-", " ")) {
		t.Errorf("for %s, the top says %q", results.Outcome, top)
	}
	for _, q := range results.Requirements {
		if got := texts("[id='" + q.ID + "'] > summary .verdict"); !slices.Equal(got, []string{strings.ReplaceAll(string(q.Verdict), "-", " ")}) {
			t.Errorf("%s is %s, and shown as %q", q.ID, q.Verdict, got)
		}
	}
	for _, c := range results.Cases {
		if want := []string{strings.ToLower(c.Expected), strings.ToLower(c.Observed)}; c.Verdict == verdict.Fail && !slices.Equal(texts("[id='"+c.ID+"'] :is(.expected, .observed)"), want) {
			t.Errorf("%s does not show %q", c.ID, want)
		}
	}
	const inOrder = `[...document.querySelectorAll(".exchange")].every(e => [...e.querySelectorAll(".at")].every((at, i, all) => !i || +at.textContent >= +all[i-1].textContent))`
	if !evaluate[bool](browser, inOrder) {
		t.Error("an exchange is out of order")
	}
	for _, link := range evaluate[[]string](browser, `[...document.links].map(a => a.getAttribute("href")).filter(to => to[0] != "#" || !document.getElementById(decodeURIComponent(to.slice(1))))`) {
		if _, err := os.Stat(filepath.Join(dir, link)); err != nil {
			t.Errorf("the link to %s leads nowhere", link)
		}
	}
}

func expectSelfContainedAndFitting(browser *chromium) {
	t := browser.t
	if styled := evaluate[bool](browser, `getComputedStyle(document.querySelector(".caveat")).position == "sticky"`); !styled || len(browser.requests) != 1 || browser.complaints != nil {
		t.Errorf("styled: %v; it loaded %q, and Chromium complained of %q", styled, browser.requests, browser.complaints)
	}
	const overflowing = `document.querySelectorAll("details").forEach(d => d.open = true);
		[...document.querySelectorAll("main *")].filter(e => e.getBoundingClientRect().right > innerWidth).map(e => e.outerHTML.slice(0, 100)).slice(0, 3)`
	for _, width := range []int{phone, desktop} {
		if browser.resize(width); len(evaluate[[]string](browser, overflowing)) > 0 {
			t.Errorf("at %d pixels these stick out: %q", width, evaluate[[]string](browser, overflowing))
		}
	}
	browser.call("Emulation.setEmulatedMedia", params{"media": "print"}, nil)
	if !evaluate[bool](browser, `document.querySelector(".caveat").checkVisibility() && getComputedStyle(document.body).page == "no-hardware"`) {
		t.Error("in print it is not marked as simulated")
	}
	browser.call("Emulation.setEmulatedMedia", params{"media": ""}, nil)
}

func keepShots(browser *chromium, name string) {
	if *shots == "" {
		return
	}
	for _, width := range []int{phone, desktop} {
		browser.resize(width)
		save(browser.t, filepath.Join(*shots, fmt.Sprintf("%s-%d.png", name, width)), browser.screenshot("footer"))
	}
	save(browser.t, filepath.Join(*shots, name+".pdf"), browser.print())
}

func save(t *testing.T, path string, content []byte) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, content, 0o644))
}

// The picture is the top of a real report and its first failure, with the terms between them hidden.
func TestRemakeThePictureInTheReadme(t *testing.T) {
	if *picture == "" {
		t.Skip("-picture is not given")
	}
	browser := startChromium(t)
	run := certifying(t, "name = 'Faulty WBTV node'\n"+faulty("finishes-damaged-frame")).expect(1)
	browser.resize(desktop)
	browser.open(filepath.Join(run.Dir, "out", "report.html"))
	evaluate[bool](browser, `document.querySelector("#run").hidden = true; document.querySelector("header").style.borderRadius = "10px"; true`)
	shot, err := png.Decode(bytes.NewReader(browser.screenshot(".failure .waveform")))
	must(t, err)
	small := image.NewPaletted(shot.Bounds(), commonestColours(shot))
	draw.Draw(small, small.Bounds(), shot, image.Point{}, draw.Src)
	var file bytes.Buffer
	must(t, (&png.Encoder{CompressionLevel: png.BestCompression}).Encode(&file, small))
	save(t, *picture, file.Bytes())
}

func commonestColours(shot image.Image) color.Palette {
	counts := map[color.Color]int{}
	for y := range shot.Bounds().Dy() {
		for x := range shot.Bounds().Dx() {
			counts[shot.At(x, y)]++
		}
	}
	return slices.SortedFunc(maps.Keys(counts), func(a, b color.Color) int { return counts[b] - counts[a] })[:min(len(counts), 256)]
}
