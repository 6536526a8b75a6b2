// Package picture lays the figures of a case out as shapes. Across, it measures in percent, and
// down in pixels, so a picture fits any width and its text keeps its size.
package picture

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/wirecert/wirecert/internal/evidence"
)

// A Picture is one figure, ready for a template.
type Picture struct {
	evidence.Heading
	// Kind and each Class are names for a style sheet.
	Kind   string
	Panels []*Panel
	Legend []Key
}

// A Panel is one strip of a picture, under its label.
type Panel struct {
	Label  string
	Height float64
	Shapes []Shape
}

// A Shape is a "line", "rect", "circle" or "text". A circle's radius is its Height.
type Shape struct {
	Element, Class, Text string
	X, Width, Y, Height  float64
}

// ToX and ToY are the far end of a line.
func (s Shape) ToX() float64 { return round(s.X + s.Width) }
func (s Shape) ToY() float64 { return round(s.Y + s.Height) }

// A Key says what the shapes of a class mean.
type Key struct {
	Class, Text string
	// Element is that of the first such shape.
	Element string
}

// Draw lays out those of a case's figures that have something to show.
func Draw(f evidence.Figures) (pictures []Picture) {
	for _, p := range []Picture{waveform(f.Waveform), spread(f.Spread), offsets(f.Offsets), timeline(f.Timeline), network(f.Network)} {
		if p.Title != "" && len(p.Panels) > 0 {
			for i := range p.Legend {
				p.Legend[i].Element = p.elementOf(p.Legend[i].Class)
			}
			pictures = append(pictures, p)
		}
	}
	return pictures
}

// Outdoes reports whether p is a better example than another of its kind: a spread with more
// series, or a waveform with more going on. Of the other kinds the first is the plainest.
func (p *Picture) Outdoes(other Picture) bool {
	switch p.Kind {
	case "spread":
		return len(p.Panels) > len(other.Panels)
	case "waveform":
		return len(p.Panels[0].Shapes) > len(other.Panels[0].Shapes)
	}
	return false
}

func (p *Picture) elementOf(class string) string {
	for _, panel := range p.Panels {
		for _, shape := range panel.Shapes {
			if shape.Class == class {
				return shape.Element
			}
		}
	}
	return ""
}

// A look is a class, and what it means.
type look struct {
	class, text string
}

func (p *Picture) panel(label string, height float64) *Panel {
	p.Panels = append(p.Panels, &Panel{Label: label, Height: height})
	return p.Panels[len(p.Panels)-1]
}

// explain adds to the legend once, and returns the class.
func (p *Picture) explain(class, text string) string {
	for _, key := range p.Legend {
		if key.Class == class {
			return class
		}
	}
	p.Legend = append(p.Legend, Key{Class: class, Text: text})
	return class
}

func round(v float64) float64 { return math.Round(v*100) / 100 }

func (p *Panel) add(element, class, text string, x, y, width, height float64) {
	p.Shapes = append(p.Shapes, Shape{element, class, text, round(x), round(width), round(y), round(height)})
}

func (p *Panel) line(class string, x1, y1, x2, y2 float64) {
	p.add("line", class, "", x1, y1, x2-x1, y2-y1)
}

func (p *Panel) rect(class string, x1, y1, x2, y2 float64) {
	p.add("rect", class, "", x1, y1, x2-x1, y2-y1)
}

func (p *Panel) circle(class string, x, y, radius float64) {
	p.add("circle", class, "", x, y, 0, radius)
}

func (p *Panel) text(class string, x, y float64, text string) { p.add("text", class, text, x, y, 0, 0) }

// A scale runs from 0 to some length of time.
type scale time.Duration

// roomFor is a scale that goes a little beyond its longest value.
func roomFor(longest time.Duration) scale { return scale(max(longest+longest/25, time.Microsecond)) }

func (s scale) x(at time.Duration) float64 { return min(max(100*float64(at)/float64(s), 0), 100) }

// axis has few enough ticks for a phone.
func (p *Picture) axis(s scale) {
	step := time.Duration(1)
	for i := 0; time.Duration(s)/step > 5; i++ {
		step = step * []time.Duration{4, 5, 4}[i%3] / 2 // 1, 2, 5, 10
	}
	panel := p.panel("", 22)
	panel.line("axis", 0, 1, 100, 1)
	for at := time.Duration(0); at <= time.Duration(s); at += step {
		panel.line("axis", s.x(at), 1, s.x(at), 6)
		panel.text("tick", s.x(at), 19, seconds(at.Seconds()))
	}
}

func seconds(value float64) string {
	unit := "s"
	switch size := math.Abs(value); {
	case size == 0:
		return "0"
	case size < 0.9995e-3:
		value, unit = value*1e6, "µs"
	case size < 0.9995:
		value, unit = value*1e3, "ms"
	}
	format := "%.3g %s"
	if size := math.Abs(value); size < 0.1 || size >= 999.5 && size < 1e6 {
		format, value = "%.0f %s", math.Round(value)+0 // adding 0 takes the sign off -0
	}
	return strings.Replace(fmt.Sprintf(format, value, unit), "-", "−", 1)
}

// Glyph is a byte as it looks in text, or nothing.
func Glyph(b byte) string {
	switch {
	case b == '\n':
		return `\n`
	case b > ' ' && b <= '~':
		return string(rune(b))
	}
	return ""
}
