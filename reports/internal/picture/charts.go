package picture

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/internal/evidence"
)

// spread is a histogram of each series, all on one scale.
func spread(f evidence.Spread) Picture {
	const bins, height = 60, 64
	p := Picture{Heading: f.Heading, Kind: "spread"}
	var longest time.Duration
	for _, limit := range f.Limits {
		longest = max(longest, limit.Value)
	}
	all := slices.DeleteFunc(slices.Clone(f.Series), func(s evidence.Series) bool { return len(s.Values) == 0 })
	for _, series := range all {
		longest = max(longest, slices.Max(series.Values))
	}
	s := roomFor(longest)
	for i, series := range all {
		var counts [bins]int
		var total time.Duration
		for _, value := range series.Values {
			counts[min(int(s.x(value)*bins/100), bins-1)]++
			total += value
		}
		mean := total / time.Duration(len(series.Values))
		panel := p.panel(fmt.Sprintf("%s: %d times, from %s to %s, mean %s", series.Name, len(series.Values),
			seconds(slices.Min(series.Values).Seconds()), seconds(slices.Max(series.Values).Seconds()), seconds(mean.Seconds())), height)
		for bin, count := range counts {
			if left := float64(bin) * 100 / bins; count > 0 {
				panel.rect(fmt.Sprint("series", i%2), left, height-2-(height-6)*float64(count)/float64(slices.Max(counts[:])), left+85.0/bins, height)
			}
		}
		panel.line("axis", 0, height, 100, height)
		panel.line(p.explain("mean", "mean"), s.x(mean), 0, s.x(mean), height)
		for j, limit := range f.Limits {
			if i == 0 {
				panel.line(p.explain(fmt.Sprint("limit", j%2), limit.Name+", "+seconds(limit.Value.Seconds())), s.x(limit.Value), 0, s.x(limit.Value), height)
			}
		}
	}
	if len(all) > 0 {
		p.axis(s)
	}
	return p
}

// offsets has a row for each of the last readings. Each has its own scale, on which its bound is as wide as any other's.
func offsets(f evidence.Offsets) Picture {
	const rowLimit, row, middle, reach = 15, 19.0, 26.0, 13.0
	p := Picture{Heading: f.Heading, Kind: "offsets"}
	readings := f.Readings[max(0, len(f.Readings)-rowLimit):]
	if len(readings) == 0 {
		return p
	}
	bottom := row * float64(len(readings))
	panel := p.panel("", bottom+20)
	panel.rect(p.explain("band", "the advertised error"), middle-reach, 0, middle+reach, bottom)
	panel.line("axis", middle, 0, middle, bottom)
	panel.text("tick", middle-reach, bottom+15, "behind")
	panel.text("tick", middle+reach, bottom+15, "ahead")
	for i, r := range readings {
		x := func(value float64) float64 { return middle + reach*min(max(value/math.Max(r.Bound, 1e-12), -2), 2) }
		y, class := row*(float64(i)+0.5), ""
		switch (verdict.Measurement{Value: r.Value, Uncertainty: r.Uncertainty, Min: new(-r.Bound), Max: &r.Bound}).Judge() {
		case verdict.Pass:
			class = p.explain("good", "within it")
		case verdict.Fail:
			class = p.explain("bad", "outside it (drawn no further than twice)")
		default:
			class = p.explain("doubtful", "too close for the bench to tell")
		}
		panel.line("guide", 0, y, middle+2*reach+2, y)
		panel.line("whisker", x(r.Value-r.Uncertainty), y, x(r.Value+r.Uncertainty), y)
		panel.circle(class, x(r.Value), y, 4.5)
		panel.text("reading", middle+2*reach+4, y+4, seconds(r.Value)+" of ±"+seconds(r.Bound))
	}
	return p
}

func timeline(f evidence.Timeline) Picture {
	p := Picture{Heading: f.Heading, Kind: "timeline"}
	lanes := slices.DeleteFunc(slices.Clone(f.Lanes), func(lane evidence.Lane) bool { return len(lane.Tries) == 0 })
	if len(lanes) == 0 {
		return p
	}
	first, last := lanes[0].Tries[0].At, f.Until
	for _, lane := range lanes {
		first, last = min(first, lane.Tries[0].At), max(last, lane.Tries[len(lane.Tries)-1].At)
	}
	s := roomFor(last - first)
	if last == first {
		s = scale(time.Second)
	}
	for _, lane := range lanes {
		panel := p.panel(lane.Name, 36)
		panel.line("axis", 0, 24, 100, 24)
		for i, try := range lane.Tries {
			key := map[evidence.Fate]look{
				evidence.Acknowledged: {"good", "acknowledged"}, evidence.HalfAcknowledged: {"doubtful", "acknowledged late, or in part"},
				evidence.Lost: {"lost", "dropped by the rig"},
			}[try.Fate]
			x := s.x(try.At - first)
			panel.circle(p.explain(key.class, key.text), x, 24, 6)
			if before := lane.Tries[max(0, i-1)].At; x-s.x(before-first) > 15 {
				panel.text("tick", (x+s.x(before-first))/2, 15, seconds((try.At - before).Seconds()))
			}
		}
	}
	for _, panel := range p.Panels {
		if f.Until > 0 {
			panel.line(p.explain("limit1", "the end of the case"), s.x(f.Until-first), 12, s.x(f.Until-first), 36)
		}
	}
	p.axis(s)
	p.Caption += fmt.Sprintf(" Times are from %.3f s in the trace.", first.Seconds())
	return p
}

func network(f evidence.Network) Picture {
	const row, radius = 46.0, 12
	p := Picture{Heading: f.Heading, Kind: "network"}
	if len(f.Nodes) == 0 {
		return p
	}
	columns, rows := 0, 0
	for _, n := range f.Nodes {
		columns, rows = max(columns, n.Column+1), max(rows, n.Row+1)
	}
	at := func(n evidence.Node) (x, y float64) {
		return 100 * (float64(n.Column) + 0.5) / float64(columns), row * (float64(n.Row) + 0.5)
	}
	panel := p.panel("", row*float64(rows))
	for i, n := range f.Nodes {
		for _, j := range n.Hearers {
			x1, y1 := at(n)
			x2, y2 := at(f.Nodes[j])
			if !slices.Contains(f.Nodes[j].Hearers, i) {
				panel.line(p.explain("one-way", "a link that works only towards its thick end"), x1, y1, x2, y2)
				panel.line("one-way-end", (x1+x2)/2, (y1+y2)/2, x2, y2)
			} else if i < j {
				panel.line("link", x1, y1, x2, y2)
			}
		}
	}
	for i, n := range f.Nodes {
		key, ink := look{"beyond", "rightly did not get it"}, "number"
		switch {
		case n.Part == evidence.Origin:
			key, ink = look{"origin", "the sender"}, "number on-fill"
		case n.Part == evidence.Device:
			key, ink = look{"device", "the device"}, "number on-fill"
		case n.Reached && n.Due:
			key = look{"reached", "got it"}
		case n.Reached:
			key, ink = look{"bad", "got it, and should not have"}, "number on-fill"
		case n.Due:
			key = look{"lost", "should have got it, and did not"}
		}
		x, y := at(n)
		panel.circle(p.explain(key.class, key.text), x, y, radius)
		panel.text(ink, x, y+4, fmt.Sprint(i))
	}
	return p
}
