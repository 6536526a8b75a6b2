package pi

import (
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/internal/uart"
)

// How far out the rate of a sender may be, in thousandths, before its edges count as mistimed.
// Beyond the device's, no UART could read it.
const (
	ownRateError    = 10
	deviceRateError = 50
)

// attribution works out whose each byte is. The sense pin shows only the wired AND of everyone,
// so the device's bytes are those that the rig cannot account for.
type attribution struct {
	sending  *transmission
	hold     harness.Pulse // the latest
	usedFrom time.Duration // the start of the latest of either
	// inStep means that the decoder is known to be starting on the device's start bits.
	inStep      bool
	lastStart   time.Duration
	othersSince bool // the device's previous byte
	lowStops    lowStops
}

func (b *bench) takeChar(c uart.Char) {
	a := &arrival{Byte: harness.Byte{Value: c.Value, Start: b.line.around(c.Start)}}
	b.witness.unchecked = append(b.witness.unchecked, a)
	b.tellPeersOfByte(b.line.end(c), c.Value)
	talk := &b.talk
	if b.line.mustBeStart(c) && c.Start-talk.lastStart > b.facts.ByteTime(3)/2 {
		talk.inStep = true
	}
	// Out of step, a falling edge may be a data bit. The first after a hold keeps its time all the
	// same, since a device that waits too little is caught by it.
	afterHold := talk.lastStart <= talk.hold.End.Latest
	unsure := !talk.inStep && !b.line.mustBeStart(c) && !afterHold
	talk.lastStart = c.Start
	held := b.line.end(c) > talk.hold.Start.Earliest && a.Start.Earliest < talk.hold.End.Latest
	switch {
	case !b.shared:
		b.judgeShape(c, a)
	case talk.sending != nil && b.belongsToTransmission(c):
		b.takeOwnChar(c, a)
	case held && a.Start.Latest >= talk.hold.Start.Earliest:
		a.loose, talk.inStep = true, false
	default:
		if unsure {
			a.Start.Earliest -= 8 * b.facts.BitTime()
		}
		b.takeDeviceChar(c, a, held)
	}
}

func (b *bench) takeDeviceChar(c uart.Char, a *arrival, held bool) {
	talk := &b.talk
	a.AfterOthers, talk.othersSince = talk.othersSince, false
	b.arrivals = append(b.arrivals, a)
	switch {
	case held:
		a.Overlapped, a.loose, talk.inStep = true, true, false
	case !talk.inStep:
		a.Overlapped, a.loose = true, true
		b.doubt()
	case b.strike.covers(c.Start, b.facts.BitTime()):
		a.Overlapped = true
	default:
		// The rest of the burst goes with a spoilt byte, or the tail of a frame would pass for a whole one.
		talk.inStep = b.judgeShape(c, a)
	}
	b.strikeSaw(c)
}

// judgeShape reports whether a byte's edges can be trusted, and marks it if not.
func (b *bench) judgeShape(c uart.Char, a *arrival) bool {
	if b.line.lostBetween(c.Start, b.line.end(c)) || !b.line.onGrid(c, deviceRateError) {
		a.Overlapped = true
		b.lose(c.Start, b.line.end(c))
		return false
	}
	a.BadStop = c.BadStop && b.talk.lowStops.confirm(c.Start, b.facts.ByteTime(8))
	return true
}

// intrusion stands for what the device sent under the rig's own use of the wire, of which all
// that shows is that there was something.
func (b *bench) intrusion(start harness.Span) *arrival {
	a := &arrival{Byte: harness.Byte{Start: start, Overlapped: true, AfterOthers: true}}
	b.arrivals, b.talk.inStep = append(b.arrivals, a), false
	return a
}
