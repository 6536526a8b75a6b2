package trace_test

import (
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/wirecert/wirecert/harness/trace"
)

func TestALogKeepsItsNewestEntriesInTimeOrder(t *testing.T) {
	var log trace.Log
	for i := range 10000 {
		log.Add(time.Duration(i^1)*time.Second, trace.ToDevice, []byte("!a\n"), "")
	}
	lines := log.Lines()
	last := lines[len(lines)-1]
	if len(lines) > 4001 || !strings.Contains(lines[0].Text, "left out") || last.Text != `9999.000000 rig > "!a\n"` || last.Hex != "21 61 0a" {
		t.Errorf("%d lines, from %+v to %+v", len(lines), lines[0], last)
	}
}

func FuzzTextStaysText(f *testing.F) {
	f.Add("\x1b[31m\u202e\xff\ufffe\r\n\"\\ é")
	f.Fuzz(func(t *testing.T, text string) {
		if got := trace.Printable(text); !utf8.ValidString(got) || strings.ContainsFunc(got, func(r rune) bool { return !unicode.IsGraphic(r) }) {
			t.Fatalf("Printable gave %q", got)
		}
		if back, err := strconv.Unquote(trace.Quote([]byte(text))); len(text) <= 120 && (err != nil || back != text) {
			t.Fatalf("Quote gave %s", trace.Quote([]byte(text)))
		}
	})
}
