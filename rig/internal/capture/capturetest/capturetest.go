// Package capturetest draws serial waveforms and writes them as VCD, for tests.
package capturetest

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
)

// A Wave is what a transmitter puts on a line that starts high.
type Wave struct {
	Name string
	Baud float64
	// SlowRise delays each rising edge by a part of a bit.
	SlowRise   float64
	EvenParity bool
	Inverted   bool

	Edges []harness.Edge
	Now   time.Duration
}

// Pause lets some bit times pass.
func (w *Wave) Pause(bitTimes float64) *Wave {
	w.Now += time.Duration(bitTimes * 1e9 / w.Baud)
	return w
}

// Send puts bytes on the line with no gap between them.
func (w *Wave) Send(data []byte) *Wave {
	for _, b := range data {
		levels, length, high := 0x200|uint(b)<<1, 10, true
		if w.EvenParity {
			levels, length = 0x400|uint(bits.OnesCount8(b)&1)<<9|uint(b)<<1, 11
		}
		for bit := range length {
			if level := levels>>bit&1 == 1; level != high {
				at := float64(bit)
				if high = level; high {
					at += w.SlowRise
				}
				w.Edges = append(w.Edges, harness.Edge{At: w.Now + time.Duration(at*1e9/w.Baud), High: high})
			}
		}
		w.Pause(float64(length))
	}
	return w
}

// VCD samples the waves at every step, which is also the timescale.
func VCD(step time.Duration, waves ...*Wave) []byte {
	type change struct {
		ticks int64
		text  string
	}
	var changes []change
	var end time.Duration
	out := fmt.Appendf(nil, "$timescale %d ns $end\n$scope module top $end\n", step)
	for i, w := range waves {
		id := string(rune('!' + i))
		out, end = fmt.Appendf(out, "$var wire 1 %s %s $end\n", id, cmp.Or(w.Name, "tx")), max(end, w.Now)
		values := map[bool]string{w.Inverted: "0" + id, !w.Inverted: "1" + id}
		changes = append(changes, change{0, values[true]})
		for _, e := range w.Edges {
			changes = append(changes, change{int64((e.At + step - 1) / step), values[e.High]})
		}
	}
	out = append(out, "$upscope $end\n$enddefinitions $end\n"...)
	slices.SortStableFunc(changes, func(a, b change) int { return cmp.Compare(a.ticks, b.ticks) })
	for i, c := range changes {
		if i == 0 || c.ticks != changes[i-1].ticks {
			out = fmt.Appendf(out, "#%d\n", c.ticks)
		}
		out = append(append(out, c.text...), '\n')
	}
	return fmt.Appendf(out, "#%d\n", end/step+1)
}
