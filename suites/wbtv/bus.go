package wbtv

import (
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// busy is bytes that keep the bus in use for a while. Zeros hold it low nine tenths of the time,
// which any kind of carrier sense notices.
func (n *node) busy(length time.Duration) []byte { return make([]byte, 1+length/n.Bench.ByteTime(1)) }

// provoke sends a request with trailer hard on its heels. It comes after a random pause, so that a
// device that takes its randomness from a timer is not caught in step with the rig.
func (n *node) provoke(m wbtv.Message, trailer []byte) *request {
	return n.provokeAfter(m, trailer, func() {})
}

func (n *node) provokeAfter(m wbtv.Message, trailer []byte, prepare func()) *request {
	n.listen(n.Bench.ByteTime(2) + time.Duration(n.Random.Int64N(int64(n.Bench.ByteTime(2)))))
	n.takeTurn()
	n.closeRequests()
	prepare()
	r := n.expect(m)
	r.contested = true
	r.sent = n.write(append(n.encode(m), trailer...), "")
	n.listen(0)
	return r
}

func (n *node) hold(length time.Duration) harness.Pulse {
	n.Remark("bus held low for %v", length.Round(time.Microsecond))
	pulse, err := n.Bench.Injector.Hold(length)
	n.Check(err)
	n.lastActive, n.ledger.sentUntil = n.Now(), n.Now()
	return pulse
}

// startsBetween returns the bytes with which the device began to send between two times.
func (n *node) startsBetween(from, to time.Duration) (starts []harness.Byte) {
	n.listen(to + n.Bench.ByteTime(1) - n.Now()) // a byte is only heard at its end
	for i, b := range n.heard {
		if b.Start.Earliest > from && b.Start.Latest < to && (i == 0 || afterGap(n.heard[i-1].Start, b.Start, n.Bench.ByteTime(1))) {
			starts = append(starts, b)
		}
	}
	return starts
}

// startsDuring returns the starts while the rig sent size bytes, but for those in the first few.
func (n *node) startsDuring(sent harness.Sent, size, spared int) []harness.Byte {
	return n.startsBetween(sent.Start.Latest+n.Bench.ByteTime(spared), sent.Start.Earliest+n.Bench.ByteTime(size)-n.Bench.BitTime())
}

// hiddenBytes is for how long a device that began together with the rig, as it may, can go on
// unseen. When it does show, that is no new start.
func (n *node) hiddenBytes() int {
	if !n.Bench.SeesOnlyBus {
		return 0
	}
	return n.CeaseBytes
}

// holdAfterRequest holds the bus low while an answer is due. The host may be too late with that.
func (n *node) holdAfterRequest(length time.Duration) (starts []harness.Byte, r *request, inTime bool) {
	r = n.provoke(n.simple(), nil)
	pulse := n.hold(length)
	blindUntil := pulse.Start.Latest + 2*n.Bench.BitTime()
	starts = n.startsBetween(blindUntil+n.Bench.ByteTime(n.hiddenBytes()), pulse.End.Earliest)
	if !n.Bench.SeesOnlyBus {
		return starts, r, true
	}
	if r.sent.Garbled || len(n.heard) > 0 && n.heard[0].Start.Latest <= blindUntil {
		return nil, r, false
	}
	return starts, r, !n.watchOn(r).stall()
}

// pester pulls the bus low again and again, until the device starts. It reports whether the host
// was ever so late with a pulse that the device had waited long enough.
func (n *node) pester(idleFrom time.Duration, pulses int, gap time.Duration) (late bool) {
	for i := 0; i < pulses && len(n.heard) == 0; i++ {
		pulse := n.hold(9 * n.Bench.BitTime())
		late = late || n.Bench.SeesOnlyBus && pulse.Start.Latest-idleFrom >= n.leastWait()
		idleFrom = pulse.End.Earliest
		n.listen(idleFrom + gap - n.Now())
	}
	return late
}

// startedFirst reports whether the device had begun something of its own before it could see r.
func (n *node) startedFirst(r *request) bool {
	return len(n.heard) > 0 && n.heard[0].Start.Earliest <= r.sent.Start.Latest+n.Bench.ByteTime(1)
}

// expectAnswerOnceFree makes sure that a device that held back had something to hold back.
func (n *node) expectAnswerOnceFree(r *request) (undisturbed bool) {
	watch := n.watchOn(r)
	if n.await(n.patience(), r.answered) || r.sent.Garbled {
		return !r.sent.Garbled
	}
	if watch.holds() {
		return false
	}
	n.sync()
	n.Broken(spec.Finding{Expected: n.describeAnswer(r.message) + " once the bus is free", Observed: "none"})
	return false
}

// idleBefore is how long the bus had been high when a byte started, unless the bench missed that.
func (n *node) idleBefore(b harness.Byte) (idle harness.Span, seen bool) {
	doubt, furthest := n.Bench.Scope.Uncertainty(), n.patience()+64*n.MaxBackoff
	// Edges that were lost long before do not matter, so it looks no further back than it must.
	for reach := n.Bench.ByteTime(2); ; reach *= 2 {
		from := b.Start.Earliest - min(reach, furthest)
		edges, whole := n.edges(from, b.Start.Latest+1)
		for len(edges) > 0 && edges[len(edges)-1].At >= b.Start.Earliest {
			edges = edges[:len(edges)-1]
		}
		switch {
		case !whole || b.Start.Uncertainty() > doubt:
			return idle, false
		case len(edges) > 0 && !edges[len(edges)-1].High:
			return idle, true
		case len(edges) > 0:
			rose := edges[len(edges)-1].At
			return b.Start.Sub(harness.Span{Earliest: rose - doubt, Latest: rose + doubt}), true
		case reach >= furthest:
			return b.Start.Sub(harness.Exactly(from)), true
		}
	}
}

// waitAfter measures the idle wait before the first thing that the device sends after r.
func (n *node) waitAfter(r *request) (wait harness.Span, undisturbed bool) {
	watch := n.watchOn(r)
	if !n.await(n.patience(), func() bool { return len(n.heard) > 0 }) && !watch.stall() {
		n.sync()
		n.NotTested("it sent nothing once the bus was free (see %s)", carrierSensed.ID)
	}
	if len(n.heard) == 0 || n.startedFirst(r) {
		return wait, false
	}
	if wait, undisturbed = n.idleBefore(n.heard[0]); undisturbed {
		n.Remark("it started after %v of idle bus", wait.Mid())
	}
	n.await(n.patience(), r.answered)
	return wait, undisturbed
}

// firstWait measures one wait before a first attempt. After a busy spell that is the wait alone;
// otherwise the time that the device takes to work out its answer may be in it.
func (n *node) firstWait(afterBusySpell bool) (wait harness.Span, overBusyBus bool) {
	var trailer []byte
	if afterBusySpell {
		trailer = n.busy(n.contact.slowest)
	}
	n.undisturbed(func() (ok bool) {
		r := n.provoke(n.simple(), trailer)
		wait, ok = n.waitAfter(r)
		overBusyBus = r.sent.Garbled
		return ok
	})
	return wait, overBusyBus
}

// leastWait is the declared least wait. For a device that is known to cut it short, it is less
// than that device's own, so that the one slip does not fail the other requirements too.
func (n *node) leastWait() time.Duration {
	if n.shortestWait/2 > 2*n.Bench.BitTime() {
		return n.shortestWait / 2
	}
	return n.MinBackoff
}
