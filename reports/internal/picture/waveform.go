package picture

import (
	"fmt"
	"time"

	"github.com/wirecert/wirecert/internal/evidence"
	"github.com/wirecert/wirecert/internal/uart"
)

// changeLimit keeps a noisy wire from swelling the page.
const changeLimit = 600

func waveform(w evidence.Waveform) Picture {
	p := Picture{Heading: w.Heading, Kind: "waveform"}
	if w.Wire == nil {
		return p
	}
	wire := *w.Wire
	if len(wire.Changes) > changeLimit {
		wire.Changes, wire.To = wire.Changes[:changeLimit], wire.Changes[changeLimit].At
	}
	s, byteTime := scale(wire.To-wire.From), 10*time.Second/time.Duration(wire.Baud)
	x := func(at time.Duration) float64 { return s.x(at - wire.From) }
	boxes := func(label string, bytes []evidence.Byte) {
		panel := p.panel(label, 36)
		for _, b := range bytes {
			if b.Start < wire.From || b.Start+byteTime*9/10 > wire.To {
				continue
			}
			class := p.explain("byte", "a byte")
			for _, pulse := range wire.Pulses {
				if pulse.From < b.Start+byteTime && pulse.To > b.Start {
					class = p.explain("struck", "a byte that the rig pulled on")
				}
			}
			panel.rect(class, x(b.Start), 1, x(b.Start+byteTime*97/100), 35)
			panel.text("hex", x(b.Start+byteTime/2), 15, fmt.Sprintf("%02x", b.Value))
			panel.text("glyph", x(b.Start+byteTime/2), 30, Glyph(b.Value))
		}
	}

	boxes("The device sent", w.Bytes)
	const high, low = 8, 44
	panel := p.panel("The wire", 52)
	for _, pulse := range wire.Pulses {
		panel.rect(p.explain("pulse", "the injected pulse"), x(pulse.From), 0, x(pulse.To), 52)
	}
	for i, change := range wire.Changes {
		from, to := x(change.At), 100.0
		if i+1 < len(wire.Changes) {
			to = x(wire.Changes[i+1].At)
		}
		if i > 0 {
			panel.line("level", from, high, from, low)
		}
		switch change.Level {
		case evidence.High:
			panel.line("level", from, high, to, high)
		case evidence.Low:
			panel.line("level", from, low, to, low)
		default:
			panel.rect(p.explain("unknown", "edges that the bench lost"), from, high, to, low)
		}
	}
	boxes("A receiver reads", received(wire))
	p.axis(s)
	p.Caption += fmt.Sprintf(" Times are from %.6f s in the trace.", wire.From.Seconds())
	return p
}

// received stops where edges were lost.
func received(wire evidence.Wire) (bytes []evidence.Byte) {
	decoder := uart.NewDecoder(wire.Baud)
	take := func(c uart.Char, complete bool) {
		if complete {
			bytes = append(bytes, evidence.Byte{Start: c.Start, Value: c.Value})
		}
	}
	for _, change := range wire.Changes[1:] {
		if change.Level == evidence.Unknown {
			take(decoder.Advance(change.At))
			return bytes
		}
		take(decoder.Edge(change.At, change.Level == evidence.High))
	}
	take(decoder.Advance(wire.To))
	return bytes
}
