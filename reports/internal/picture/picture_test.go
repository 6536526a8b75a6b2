package picture

import (
	"slices"
	"testing"
	"time"

	"github.com/wirecert/wirecert/internal/evidence"
)

var titled = evidence.Heading{Title: "a title"}

func shapes(panel *Panel, class string) []Shape {
	return slices.DeleteFunc(slices.Clone(panel.Shapes), func(s Shape) bool { return s.Class != class })
}

func TestAWaveformShowsWhatThePulseMadeOfAByte(t *testing.T) {
	const bit = time.Millisecond
	change := func(bits time.Duration, level evidence.Level) evidence.Change {
		return evidence.Change{At: bits * bit, Level: level}
	}
	p := waveform(evidence.Waveform{Heading: titled, Bytes: []evidence.Byte{{Start: 5 * bit, Value: 0xFF}}, Wire: &evidence.Wire{
		Stretch: evidence.Stretch{To: 20 * bit}, Baud: 1000, Pulses: []evidence.Stretch{{From: 8 * bit, To: 9 * bit}},
		Changes: []evidence.Change{change(0, evidence.High), change(5, evidence.Low), change(6, evidence.High), change(8, evidence.Low), change(9, evidence.High)},
	}})
	sent, pulse, read := shapes(p.Panels[0], "hex")[0], shapes(p.Panels[1], "pulse")[0], shapes(p.Panels[2], "hex")[0]
	if sent.Text != "ff" || read.Text != "fb" || read.X != 50 || pulse.X != 40 || pulse.Width != 5 || len(shapes(p.Panels[2], "struck")) != 1 {
		t.Errorf("sent %+v, pulse %+v, read %+v", sent, pulse, read)
	}
}

func TestAnOffsetIsDrawnInsideTheBandOnlyIfItIs(t *testing.T) {
	panel := offsets(evidence.Offsets{Heading: titled, Readings: []evidence.Offset{
		{Value: -0.9, Bound: 1}, {Value: 0.0011, Bound: 0.001}, {Value: 0.9, Uncertainty: 0.2, Bound: 1},
	}}).Panels[0]
	band := shapes(panel, "band")[0]
	for class, inside := range map[string]bool{"good": true, "bad": false, "doubtful": true} {
		if dots := shapes(panel, class); len(dots) != 1 || (dots[0].X > band.X && dots[0].X < band.ToX()) != inside {
			t.Errorf("%s: %+v against %+v", class, dots, band)
		}
	}
}

func TestTimesAreInTheUnitThatSuitsThem(t *testing.T) {
	for value, want := range map[float64]string{0: "0", -1e-15: "0 µs", -49.4e-6: "−49.4 µs", 0.9996e-3: "1 ms", 0.126: "126 ms", 1500: "1500 s"} {
		if got := seconds(value); got != want {
			t.Errorf("%g is %q", value, got)
		}
	}
}
