package wbtv

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/verdict"
)

// spreadOfWaits measures how much of the variation in the first wait is the device's own choice.
// A UART that starts on its bit clock spreads even a fixed wait over one bit, so that bit is taken
// off. It also thins out both ends of a narrow range, which then take more waits to find.
func (n *node) spreadOfWaits(least time.Duration) verdict.Measurement {
	const batch, mostWaits = 40, 800
	var waits, starts []harness.Span
	for {
		for range batch {
			wait, overBusyBus := n.firstWait(true)
			if overBusyBus {
				n.NotTested("it does not wait for the bus at all (see %s)", carrierSensed.ID)
			}
			n.drawWaits(wait)
			waits, starts = append(waits, wait), append(starts, n.heard[0].Start)
		}
		slices.SortFunc(waits, func(a, b harness.Span) int { return cmp.Compare(a.Mid(), b.Mid()) })
		outliers, bit := max(3, len(waits)/200), n.Bench.BitTime()
		spread := waits[len(waits)-1-outliers].Sub(waits[outliers])
		if spread.Latest < least || !onBitClock(starts[:batch], bit) {
			return atLeast("spread of the idle waits", spread, least)
		}
		own := harness.Span{Earliest: max(0, spread.Earliest-bit), Latest: max(0, spread.Latest-bit)}
		m := atLeast("spread of the idle waits, less the bit that its UART adds,", own, least)
		if m.Judge() == verdict.Pass || len(waits) == mostWaits {
			return m
		}
	}
}

// onBitClock reports whether starts are whole bits apart, at some rate within 5% of the nominal one.
func onBitClock(starts []harness.Span, nominal time.Duration) bool {
	const tolerance = 0.15 // of a bit
	var gaps []harness.Span
	for i, start := range starts[1:] {
		gaps = append(gaps, start.Sub(starts[i]))
	}
	longest := slices.MaxFunc(gaps, func(a, b harness.Span) int { return cmp.Compare(a.Mid(), b.Mid()) }).Mid()
	for rate := 0.95 / nominal.Seconds(); rate < 1.05/nominal.Seconds(); rate += tolerance / longest.Seconds() {
		if !slices.ContainsFunc(gaps, func(gap harness.Span) bool {
			return math.Abs(math.Remainder(gap.Mid().Seconds()*rate, 1)) > tolerance+gap.Uncertainty().Seconds()*rate
		}) {
			return true
		}
	}
	return false
}
