package pi

import (
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/verdict"
)

var usualBauds = []int{300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400}

// timing is what the bench has measured of itself.
type timing struct {
	method method
	// delay is how long after an edge its stamp is taken.
	delay harness.Span
	// placement is how long after the moment aimed at a pulse has begun.
	placement time.Duration
}

func (t timing) uncertainty() time.Duration { return t.delay.Uncertainty() }

// shortestBit is that in which a pulse still fits between the start of a bit and its middle, and
// edges are stamped well before the next one comes.
func (t timing) shortestBit() time.Duration {
	return max((2*t.uncertainty()+t.placement)*16/7, 2*t.delay.Latest, time.Microsecond)
}

func (t timing) canJudge(baud int) bool { return time.Second/time.Duration(baud) >= t.shortestBit() }

// highestBaud is the highest of the usual rates that the bench can judge, or 0.
func (t timing) highestBaud() int {
	for _, baud := range slices.Backward(usualBauds) {
		if t.canJudge(baud) {
			return baud
		}
	}
	return 0
}

func (t timing) measurements() []verdict.Measurement {
	return []verdict.Measurement{
		{Name: "timestamp delay (" + string(t.method) + ")", Value: t.delay.Mid().Seconds(), Uncertainty: t.uncertainty().Seconds(), Unit: "s"},
		{Name: "pulse placement error", Value: t.placement.Seconds(), Unit: "s"},
		{Name: "highest rate that the bench can judge", Value: float64(t.highestBaud()), Unit: "baud"},
	}
}

// A trial is what the test pulses showed.
type trial struct {
	// unseen counts the pulses that gave no edge, and disturbed those that gave other than two.
	pulses, unseen, disturbed int
	least, most, placement    []time.Duration
}

// timing leaves out the worst hundredth and adds a quarter to the rest. The stamps that are later
// still are caught one by one, as they fall off the grid of their byte.
func (t *trial) timing(m method) timing {
	usual := func(samples []time.Duration) time.Duration {
		slices.Sort(samples)
		return samples[(len(samples)-1)*99/100]
	}
	least, most := max(0, slices.Min(t.least)), usual(t.most)
	margin := (most - least) / 8
	return timing{method: m, delay: harness.Span{Earliest: max(0, least-margin), Latest: most + margin}, placement: usual(t.placement)}
}

// pulseTrial pulls the wire as a strike does, and holds the stamps against the moments of the
// calls. To a device on the bus each pulse is the byte 0xf0.
func (b *bench) pulseTrial(wanted int) (t trial, err error) {
	half := min(b.facts.ByteTime(1)/2, 5*time.Millisecond)
	for len(t.placement) < wanted && t.pulses < 4*wanted && (t.unseen < t.pulses || t.pulses < 20) && err == nil {
		if err = b.ctx.Err(); err == nil {
			err = b.testPulse(&t, half)
		}
	}
	return t, err
}

func (b *bench) testPulse(t *trial, half time.Duration) (err error) {
	if b.events, _, err = b.capture.read(b.events[:0]); err != nil {
		return err
	}
	relax, _ := b.hw.hurry()
	defer relax()
	aim := b.Now() + spinTime/4
	spinUntil(b.hw, aim)
	if _, err := b.capture.level(); err != nil {
		return err
	}
	pulse, err := b.pulse(func(harness.Span) error {
		b.hw.sleep(half)
		return nil
	})
	if err != nil {
		return err
	}
	b.hw.sleep(max(half, spinTime))
	if b.events, _, err = b.capture.read(b.events[:0]); err != nil {
		return err
	}
	switch t.pulses++; {
	case len(b.events) == 0:
		t.unseen++
	case len(b.events) != 2 || b.events[0].high || !b.events[1].high || b.events[0].at < pulse.Start.Earliest || b.events[1].at < pulse.End.Earliest:
		t.disturbed++
	default:
		for i, call := range []harness.Span{pulse.Start, pulse.End} {
			t.least, t.most = append(t.least, b.events[i].at-call.Latest), append(t.most, b.events[i].at-call.Earliest)
		}
		t.placement = append(t.placement, pulse.Start.Latest-aim)
	}
	return nil
}
