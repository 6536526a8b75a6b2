package cli

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/wirecert/wirecert/reports"
)

// cleanFile has no value at its default, and each shows in the cases' times, verdicts or restrictions.
const cleanFile = `name = "Hall lämp"
protocol = "wbtv"

[link]
reference = true
fault = "takes-either-order"

[timing]
reply = "300ms"

[wbtv]
segments = false
backoff = ["2ms", "6ms"]
time = "source"

[known_failures]
WBTV-SUM-2 = "ticket 41"
`

func TestAFileAsPeopleSaveItGivesTheSameResults(t *testing.T) {
	resultsOf := func(text string) reports.Results {
		r := certifying(t, text, "--only", "WBTV-SUM-2", "--only", "wbtv/backoff/least-wait").expect(0).results("out")
		r.Device.File = nil // it is kept as typed
		return reports.Results{Reason: r.Reason, Device: r.Device, Restrictions: r.Restrictions, Requirements: r.Requirements, Cases: r.Cases}
	}
	replaced := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(cleanFile) }
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(replaced("\n", "\r\n"))
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(cleanFile)
	want := resultsOf(cleanFile)
	for form, text := range map[string]string{
		"a byte-order mark":     "\ufeff" + cleanFile,
		"UTF-16 from Notepad":   little,
		"big-endian UTF-16":     big,
		"CRLF":                  replaced("\n", "\r\n"),
		"capitals in a value":   replaced(`"wbtv"`, `"WBTV"`, "source", "Source", "takes-", "Takes-", "ms", "MS"),
		"a space before a unit": replaced("ms", " ms"),
		"seconds":               replaced("300ms", "0.3s", "2ms", "0.002 s", "6ms", ".006s"),
	} {
		if got := resultsOf(text); text == cleanFile || !reflect.DeepEqual(got, want) {
			t.Errorf("%s gave\n%+v\nwant\n%+v", form, got, want)
		}
	}
	if reflect.DeepEqual(resultsOf(replaced("6ms", "7ms")), want) {
		t.Error("a misread time would not show")
	}
}

func TestADoubtfulFileIsRefusedByNameBeforeAnythingRuns(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{`"300ms"`, `"300"`, `device.toml:9: timing.reply: "300" is wrong here: write a time with its unit`},
		{`"300ms"`, `0.3`, `device.toml:9: timing.reply: 0.3 is wrong here: write a time with its unit`},
		{`"6ms"`, `"6"`, `device.toml:13: wbtv.backoff: ["2ms", "6"] is wrong here`},
		{"[link]", "[link]\nport = 'ttyLamp'", "a device has one link, but this one has port and reference"},
		{"[link]", "[link]" + strings.Repeat("\n", 1<<20), "device.toml is over the limit of 1 MB"},
	} {
		run := certifying(t, strings.Replace(cleanFile, c.from, c.to, 1)).expect(2, c.want)
		if _, err := os.Stat(filepath.Join(run.Dir, "out")); err == nil {
			t.Errorf("%s, but the run began", c.want)
		}
	}
}
