package capture

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"
)

// MostBaud allows for simulations, which often run a UART at a few clocks a bit.
const MostBaud = 100_000_000

var standardRates = []int{
	300, 600, 1200, 2400, 4800, 9600, 14400, 19200, 28800, 31250, 38400, 57600, 74880, 76800, 115200,
	230400, 250000, 460800, 500000, 921600, 1_000_000, 1_500_000, 2_000_000, 3_000_000, 4_000_000,
}

func (s setting) String() string {
	if s.inverted {
		return fmt.Sprintf("%d baud, inverted", s.baud)
	}
	return fmt.Sprintf("%d baud", s.baud)
}

// A reading is what some edges hold under one setting.
type reading struct {
	setting
	frames, bytes, badStops, values int
	// measured is the rate within the bytes, or 0, and misfit the part of a bit by which their edges miss it.
	measured, misfit float64
}

// isSerial tells data from a clock, a strobe or noise.
func (r reading) isSerial() bool {
	return r.bytes >= 4 && r.values >= 4 && r.badStops*8 <= r.bytes && r.measured > 0 && r.misfit < 0.15
}

func (r reading) compare(other reading) int {
	fit := func(r reading) float64 { return -r.misfit - float64(r.badStops+1)/float64(r.bytes+1) }
	serial := func(r reading) int { return map[bool]int{true: 1}[r.isSerial()] }
	return cmp.Or(cmp.Compare(r.frames, other.frames), cmp.Compare(serial(r), serial(other)), cmp.Compare(fit(r), fit(other)))
}

// bestReading tries the settings that the options leave open.
func bestReading(edges []edge, now time.Duration, options Options, listener Listener) (best reading) {
	var data []Byte
	read := func(s setting) reading {
		data = data[:0]
		r := newReceiver(s, func(b Byte) { data = append(data, b) })
		for _, e := range edges {
			r.change(e.at(), e.level())
		}
		r.finish(now)
		return describe(s, data, listener)
	}
	rates, polarities := []int{options.Baud}, []bool{false, true}
	if options.Baud == 0 {
		rates = likelyRates(edges)
	}
	if options.Inverted != nil {
		polarities = []bool{*options.Inverted}
	}
	for _, baud := range rates {
		for _, inverted := range polarities {
			if r := read(setting{baud, inverted}); best.baud == 0 || r.compare(best) > 0 {
				best = r
			}
		}
	}
	if options.Baud != 0 || best.measured < 1 || best.measured > MostBaud {
		return best
	}
	// Nodes on a bus are off to either side of the standard rate, so that suits them all best.
	for _, baud := range append(standardWithin(best.measured, 0.04), int(best.measured+0.5)) {
		if r := read(setting{baud, best.inverted}); r.frames >= best.frames {
			return r
		}
	}
	return best
}

func describe(s setting, data []Byte, listener Listener) reading {
	r := reading{setting: s, bytes: len(data)}
	var seen [256]bool
	var span time.Duration
	bits, timed := 0, 0
	for _, b := range data {
		if b.BadStop {
			r.badStops++
		} else if !seen[b.Value] {
			seen[b.Value] = true
			r.values++
		}
		span, bits, timed = span+b.Span, bits+b.Bits, timed+min(b.Bits, 1)
	}
	if span > 0 {
		r.measured = float64(bits) / span.Seconds()
		for _, b := range data {
			r.misfit += math.Abs(b.Span.Seconds()*r.measured-float64(b.Bits)) / float64(timed)
		}
	}
	if r.values > 2 {
		r.frames = listener.Recognise(data)
	}
	return r
}

// standardWithin lists the standard rates near a measured one, the nearest first.
func standardWithin(measured, tolerance float64) []int {
	off := func(baud int) float64 { return math.Abs(measured/float64(baud) - 1) }
	near := slices.DeleteFunc(slices.Clone(standardRates), func(baud int) bool { return off(baud) > tolerance })
	slices.SortFunc(near, func(a, b int) int { return cmp.Compare(off(a), off(b)) })
	return near
}

// likelyRates takes each of the shortest few kinds of pulse for one bit. The very shortest may be
// glitches, or the slivers that a collision leaves.
func likelyRates(edges []edge) (rates []int) {
	const sampled, kinds = 2048, 4
	var widths []float64
	for i := 2; i < len(edges); i += 1 + len(edges)/sampled&^1 { // an odd step meets both levels
		if width := edges[i].at() - edges[i-1].at(); width > 0 {
			widths = append(widths, width.Seconds())
		}
	}
	slices.Sort(widths)
	for rest, found := widths, 0; len(rest) > 0 && found < kinds; {
		count, _ := slices.BinarySearch(rest, rest[0]*1.45)
		if count > len(widths)/50 {
			found++
			if rate := 1 / refine(rest[count/2], widths); rate >= 1 && rate <= MostBaud {
				rates = append(append(rates, standardWithin(rate, 0.12)...), int(rate+0.5))
			}
		}
		rest = rest[count:]
	}
	slices.Sort(rates)
	return slices.Compact(rates)
}

// refine averages ever longer pulses, each as a whole number of bits. That evens out coarse
// sampling, and the slow rise that lengthens lows and shortens highs.
func refine(bit float64, widths []float64) float64 {
	for _, longest := range []float64{1.6, 1.5, 2.5, 4.5} {
		var total, count float64
		for _, width := range widths {
			if bits := width / bit; bits >= 0.5 && bits < longest {
				total, count = total+width, count+min(math.Round(bits), math.Floor(longest))
			}
		}
		if count > 0 {
			bit = total / count
		}
	}
	return bit
}
