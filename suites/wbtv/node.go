package wbtv

import (
	"errors"
	"fmt"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/serialline"
)

// heardLimit bounds the bytes kept since the rig last spoke.
const heardLimit = 1 << 14

// node is the device under test, as a spec sees it.
type node struct {
	Settings
	serialline.Line

	contact contact
	dialect dialect
	tags    int

	scanner scanner
	// heard has the device's bytes since the rig last took its turn.
	heard      []harness.Byte
	lastActive time.Duration // of anyone on the device's wire

	ledger ledger
	record record
	clock  deviceClock
	// recordWhileAlive is the record as it stood when a marker was last answered.
	recordWhileAlive record
	// shortestWait is the shortest first wait seen, once that is known to be too short.
	shortestWait time.Duration
}

func newNode(settings Settings, bench *harness.Bench, device devicefile.Device) *node {
	n := &node{Settings: settings, Line: serialline.Line{Bench: bench, Device: device}, dialect: slips.RightWBTVSum(settings.Order)}
	n.scanner = scanner{byteTime: bench.ByteTime(1), finished: n.take}
	n.record.joining = bench.JoinedLate
	return n
}

// patience is how long the device has to start answering.
func (n *node) patience() time.Duration {
	patience := n.ReplyTime() + n.Bench.Grace
	if !n.Duplex {
		patience += 2 * n.MaxBackoff
	}
	return patience
}

// receive takes one byte, and returns false if none came in time.
func (n *node) receive(until time.Duration) bool {
	b, ok := n.NextByte(until)
	if !ok {
		return false
	}
	n.lastActive = n.Now()
	// Its start bit may have been hidden under the rig's last byte, so that this is only the rest.
	if n.Bench.SeesOnlyBus && b.AfterOthers && b.Value != wbtv.Start && b.Start.Earliest < n.ledger.sentUntil+n.Bench.ByteTime(1) {
		b.Overlapped = true
	}
	if len(n.heard) < heardLimit {
		n.heard = append(n.heard, b)
	}
	n.record.takeByte(b)
	n.scanner.feed(b)
	if n.contact.circling() {
		n.EndRun("%s", n.diagnose())
	}
	return true
}

// listen lets time pass.
func (n *node) listen(length time.Duration) {
	for until := n.Now() + length; n.receive(until); {
	}
}

// dwell lets time pass that a requirement dictates.
func (n *node) dwell(length time.Duration) { n.Dwell(func() { n.listen(length) }) }

// await listens until done. Time that the device spends sending does not count against it, nor
// does time for which the host stalls, and a frame that has begun may finish.
func (n *node) await(patience time.Duration, done func() bool) bool {
	stalls := n.WatchStalls()
	stalled := func() time.Duration { return min(stalls.Total(), serialline.OverrunLimit) }
	deadline := n.Now() + patience
	limit := deadline + serialline.OverrunLimit + n.Bench.ByteTime(8*n.MaxMessage)
	for !done() {
		until, allowed := deadline, stalled()
		if n.scanner.inFrame() {
			until = max(until, n.lastActive+n.patience())
		}
		if n.receive(min(until, limit) + allowed) {
			deadline += n.Bench.ByteTime(1)
		} else if stalled() == allowed {
			return false
		}
	}
	return true
}

// takeTurn waits until the rig may send without running into the device.
func (n *node) takeTurn() {
	guard := n.Bench.ByteTime(2)
	if n.Duplex && n.Bench.HasUART {
		n.listen(n.lastActive + guard - n.Now())
	}
	began := n.Now()
	limit := began + n.patience() + serialline.OverrunLimit + n.Bench.ByteTime(8*n.MaxMessage)
	for !n.Duplex {
		if !n.contact.made && n.Now()-began > n.Device.Reply+n.Bench.ByteTime(2*n.MaxMessage) {
			break // it may be no node at all, and never fall silent
		}
		until := max(n.Now(), n.lastActive+guard)
		if n.scanner.inFrame() {
			until = n.lastActive + n.patience()
		}
		if n.Now() > limit {
			n.Died(fmt.Sprintf("it has not let the bus go idle for over %v", serialline.OverrunLimit))
		}
		if !n.receive(until) && !n.byteUnderWay() {
			n.scanner.cut() // what it broke off by itself must not pass for a collision with the rig
			break
		}
	}
	n.heard = n.heard[:0]
}

// byteUnderWay reports whether a byte has begun that the UART has not delivered yet.
func (n *node) byteUnderWay() bool {
	if n.Bench.Scope == nil {
		return false
	}
	if edges, whole := n.edges(n.Now()-n.Bench.ByteTime(1), n.Now()+1); whole && len(edges) == 0 {
		return false
	}
	n.lastActive = n.Now()
	return true
}

func (n *node) edges(from, to time.Duration) (edges []harness.Edge, whole bool) {
	edges, err := n.Bench.Scope.Edges(from, to)
	if errors.Is(err, harness.ErrEdgesLost) {
		return nil, false
	}
	n.Check(err)
	return edges, true
}

// write sends at once, whatever is on the wire.
func (n *node) write(wire []byte, note string) harness.Sent {
	n.contact.lastSent, n.contact.laps, n.ledger.lastMarker = wire, 0, nil
	sent := n.Transmit(wire, note)
	n.contact.echoed = n.contact.echoed || sent.Echoed
	if n.ledger.sentUntil = n.Now(); !n.Duplex {
		n.lastActive = n.Now()
	}
	if sent.Garbled {
		n.Remark("that did not go out undisturbed")
	}
	return sent
}

func (n *node) send(wire []byte, note string) harness.Sent {
	n.takeTurn()
	return n.write(wire, note)
}

// take is told of each piece that the device has sent.
func (n *node) take(p *piece) {
	if p.collided {
		n.Trace.Add(p.start.Latest, trace.FromDevice, p.wire, "collided")
		n.noteChatter(p)
		return
	}
	h := n.interpret(p)
	answers := n.enter(h)
	n.Trace.Add(p.start.Latest, trace.FromDevice, p.wire, n.audit(h, answers))
	n.contact.observe(h)
	n.clock.observe(h)
}
