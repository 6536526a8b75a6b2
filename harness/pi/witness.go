package pi

import (
	"time"

	"github.com/wirecert/wirecert/harness"
)

// An arrival is a byte as the edges show it.
type arrival struct {
	harness.Byte
	// loose marks a byte with two senders or no stop bit, which UARTs read in different ways.
	loose bool
	// ready means that it may be handed over, and withdrawn that it never will be.
	ready, withdrawn bool
}

// witness holds the bytes of the edges against those of the UART, which come later.
type witness struct {
	unchecked []*arrival
	read      []harness.Byte
	// spare is how many of the UART's bytes may be its own reading of loose ones.
	spare int
	// adrift means that the two have disagreed, and cannot be paired again until the wire is quiet.
	adrift bool
}

// uartHasAll reports whether the wire has been quiet for so long that the UART holds nothing back.
func (b *bench) uartHasAll() bool {
	return min(b.uart.readAt, b.line.known) > b.line.lastEdge+b.uart.lag
}

func (b *bench) compareWitnesses() {
	w := &b.witness
	if b.shared {
		b.confirmEdges()
	} else {
		b.timeUARTBytes()
	}
	if (w.adrift || w.spare > 0 || len(w.unchecked) > 0) && len(w.read) == 0 && b.uartHasAll() {
		*w = witness{}
	}
}

// overdue reports whether the UART should have delivered a by now.
func (b *bench) overdue(a *arrival) bool {
	return b.uartHasAll() || b.uart.readAt > a.Start.Latest+2*b.facts.Latency
}

// edgesCaughtUp reports whether the edges of a byte that the UART has read must have been decoded.
func (b *bench) edgesCaughtUp(read harness.Byte) bool {
	return b.line.known > read.Start.Latest+b.facts.BitTime()
}

// confirmEdges is for a bus, where only the edges can tell whose a byte is.
func (b *bench) confirmEdges() {
	w := &b.witness
	for len(w.unchecked) > 0 {
		a := w.unchecked[0]
		switch {
		case w.adrift:
			b.distrust(a)
		case len(w.read) == 0 && !b.overdue(a):
			return
		case len(w.read) > 0 && w.read[0].Value == a.Value && w.read[0].Start.Latest > a.Start.Earliest:
			if w.read = w.read[1:]; !a.loose {
				w.spare = 0
			}
		case a.loose:
			w.spare += 2
		case len(w.read) > 0 && w.spare > 0:
			w.read, w.spare = w.read[1:], w.spare-1
			continue
		default:
			b.distrust(a)
		}
		a.ready, w.unchecked = true, w.unchecked[1:]
	}
	for ; len(w.read) > 0 && (w.adrift || b.edgesCaughtUp(w.read[0])); w.read = w.read[1:] {
		if w.spare > 0 {
			w.spare--
		} else if !w.adrift { // all its edges were lost
			unseen := &arrival{Byte: w.read[0], ready: true}
			b.distrust(unseen)
			// It may be one of the rig's own, and must not pass for a start in the midst of them.
			unseen.Start.Earliest = min(unseen.Start.Earliest, b.talk.usedFrom)
			b.arrivals = append(b.arrivals, unseen)
		}
	}
}

func (b *bench) distrust(a *arrival) {
	a.Overlapped, b.witness.adrift = true, true
	a.Start = harness.Span{Earliest: a.Start.Earliest - b.facts.ByteTime(1), Latest: a.Start.Latest}
	b.lose(a.Start.Earliest, a.Start.Latest+b.facts.ByteTime(1))
}

// timeUARTBytes is for a duplex link. Every byte is the device's, so the UART's are handed over,
// and lost edges cost only their exact times.
func (b *bench) timeUARTBytes() {
	w := &b.witness
	for ; len(w.read) > 0; w.read = w.read[1:] {
		next := w.read[0]
		switch {
		case len(w.unchecked) == 0 && !b.edgesCaughtUp(next):
			return
		case !w.adrift && len(w.unchecked) > 0 && w.unchecked[0].Value == next.Value:
			if seen := w.unchecked[0]; !seen.Overlapped {
				next = seen.Byte
			}
			w.unchecked = w.unchecked[1:]
		default:
			w.adrift, w.unchecked = true, nil
			b.lose(next.Start.Earliest, next.Start.Latest)
		}
		b.arrivals = append(b.arrivals, &arrival{Byte: next, ready: true})
	}
	if len(w.unchecked) > 0 && b.overdue(w.unchecked[0]) {
		w.adrift, w.unchecked = true, nil
	}
}

// lowStops decides whether a low stop bit is real. A late stamp can fake one, and the UART does
// not report them, so it takes several in quick succession, as a parity bit gives.
type lowStops struct {
	count  int
	latest time.Duration
}

func (s *lowStops) confirm(at, within time.Duration) bool {
	const convincing = 5
	if at-s.latest > within {
		s.count = 0
	}
	s.count, s.latest = s.count+1, at
	return s.count >= convincing
}
