package wbtv

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/internal/evidence"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// Describe implements [spec.Describer].
func (n *node) Describe(wire []byte) string {
	var frames []string
	s := scanner{byteTime: time.Hour, finished: func(p *piece) {
		h := n.interpret(p)
		if !h.parsed {
			return
		}
		text := "channel " + trace.Quote(h.message.Channel) + ", data"
		for _, segment := range h.message.Segments {
			text += " " + trace.Quote(segment)
		}
		if stamp, err := wbtv.ParseStamp(h.message.Segments[0]); err == nil && string(h.message.Channel) == wbtv.TimeChannel {
			text = fmt.Sprintf("TIME of %d s + %.6f s, with an error of up to %.3g s", stamp.Seconds, float64(stamp.Fraction)/(1<<32), stamp.MaxError())
		}
		if !h.valid {
			text += fmt.Sprintf(", checksum % x in place of % x", h.sum, h.message.Checksum().Bytes(n.Order))
		}
		frames = append(frames, text)
	}}
	for _, b := range wire {
		s.feed(harness.Byte{Value: b})
	}
	return strings.Join(slices.Compact(frames), "; ")
}

// againstAnswer compares a frame with the right answer to m, which for a probe is not known.
func (n *node) againstAnswer(m wbtv.Message, wire []byte) *evidence.Bytes {
	if n.probe != nil {
		return nil
	}
	return spec.Differing("frame", wbtv.AppendFrame(nil, echoOf(m), n.Order), wire)
}

// drawWire shows some byte times of the bus, with what the device has sent since the rig's turn.
func (n *node) drawWire(heading evidence.Heading, from, to time.Duration, sent []harness.Byte, f *evidence.Figures) {
	f.Waveform = evidence.Waveform{}
	if wire := n.Wire(from-n.Bench.BitTime()/2, min(to, n.Now())); wire != nil {
		f.Waveform = evidence.Waveform{Heading: heading, Wire: wire}
		for _, b := range sent {
			f.Waveform.Bytes = append(f.Waveform.Bytes, evidence.Byte{Start: b.Start.Mid(), Value: b.Value})
		}
	}
}

// drawCollision shows the struck byte, and the start of the resend if that came soon.
func (n *node) drawCollision(c collision) {
	n.Draw(func(f *evidence.Figures) {
		if c.bytes == nil {
			c.bytes = n.heard
		}
		if len(c.bytes) <= c.index {
			return
		}
		sent := slices.Clone(c.bytes)
		sent[c.index].Value = c.target.wire[c.index] // a bench that sees only the bus has it damaged
		from := sent[max(0, c.index-2)].Start.Mid()
		to := min(from+n.Bench.ByteTime(12), max(c.restart().Start.Mid()+n.Bench.ByteTime(2), from+n.Bench.ByteTime(7)))
		n.drawWire(evidence.Heading{Title: "The bus around a collision", Caption: "The rig made " + c.String() + "."}, from, to, sent, f)
	})
}

// drawIntrusion shows the first of some bytes that the device should have kept back.
func (n *node) drawIntrusion(starts []harness.Byte, when string) {
	n.Draw(func(f *evidence.Figures) {
		at := starts[0].Start.Mid()
		heading := evidence.Heading{Title: "The bus around a wrongful start", Caption: "The device began to send " + when + "."}
		n.drawWire(heading, at-n.Bench.ByteTime(3), at+n.Bench.ByteTime(6), n.heard, f)
	})
}

// drawWaits adds a wait to each series: a first wait, and perhaps one after a collision.
func (n *node) drawWaits(waits ...harness.Span) {
	n.Draw(func(f *evidence.Figures) {
		if f.Spread.Series == nil {
			f.Spread = evidence.Spread{
				Heading: evidence.Heading{Title: "Backoff waits", Caption: "How long the bus had been idle each time that the device began to send."},
				Series:  []evidence.Series{{Name: "first wait"}, {Name: "after a collision"}}[:len(waits)],
				Limits:  []evidence.Limit{{Name: "declared least", Value: n.MinBackoff}, {Name: "declared most", Value: n.MaxBackoff}},
			}
		}
		for i, wait := range waits {
			f.Spread.Series[i].Values = append(f.Spread.Series[i].Values, wait.Mid())
		}
	})
}

// drawOffset adds a reading of the device's clock.
func (n *node) drawOffset(m verdict.Measurement) {
	n.Draw(func(f *evidence.Figures) {
		f.Offsets.Heading = evidence.Heading{
			Title: "Clock offset against advertised error", Caption: "Each reading of the device's clock, scaled to the error that it advertised with it.",
		}
		f.Offsets.Readings = append(f.Offsets.Readings, evidence.Offset{Value: m.Value, Uncertainty: m.Uncertainty, Bound: *m.Max})
	})
}
