package vcd

import (
	"strings"
	"testing"
	"time"

	"github.com/wirecert/wirecert/internal/evidence"
)

func TestPulsesAndLostEdgesAreMergedInTimeOrder(t *testing.T) {
	const us = time.Microsecond
	start := 5 * time.Second
	var text strings.Builder
	err := Write(&text, "a $end\n", &evidence.Wire{
		Stretch: evidence.Stretch{From: start, To: start + 900*us}, Baud: 10_000, Shared: true,
		Changes: []evidence.Change{{At: start, Level: evidence.High}, {At: start, Level: evidence.Low}, {At: start + 300*us, Level: evidence.Unknown}},
		Pulses:  []evidence.Stretch{{From: start + 100*us, To: start + 300*us}, {From: start + 400*us, To: start + 500*us}},
	})
	header, body, _ := strings.Cut(text.String(), "$enddefinitions $end\n")
	if want := `#0 1! 0" #2000 0! #2100 1" #2300 0" x! #2400 1" #2500 0" #3000 `; err != nil || strings.ReplaceAll(body, "\n", " ") != want ||
		!strings.Contains(header, `$comment a \x24end\n: 10000 baud, 8-N-1. Time 0 is 4.998 s`) || !strings.Contains(header, "$timescale 1 us") {
		t.Errorf("%v:\n%s", err, &text)
	}
}
