package wbtv

import (
	"bytes"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/serialline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// contact is what the rig learns about the device before it judges it.
type contact struct {
	made bool
	// slowest is the longest that it took to start answering a simple request.
	slowest time.Duration
	// lull is how long a pause has to be for any answer to have started.
	lull time.Duration
	// alwaysFlawed means that even its simplest answers end wrongly.
	alwaysFlawed bool
	// repeatsItself means that it answers even the simplest requests twice.
	repeatsItself bool

	lastSent   []byte
	echoed     bool // the bench took the rig's own bytes out of what it heard
	loopedBack bool
	laps       int // how often lastSent has come back
	firstValid []byte
}

func (c *contact) observe(h heard) {
	if bytes.Equal(h.wire, c.lastSent) {
		c.loopedBack = true
		c.laps++
	}
	if h.valid && c.firstValid == nil {
		c.firstValid = h.wire
	}
}

// circling is true of a loopback on a bus, which hears its own copy and sends that too, for ever.
// Left to go on, it would be taken for a flood.
func (c *contact) circling() bool {
	const moreThanAnyEcho = 8
	return !c.made && c.laps >= moreThanAnyEcho
}

// Begin makes sure that the device is there.
func (n *node) Begin(t *spec.Trial, troubled bool) {
	if n.Trial != nil && n.Fatal() { // what it sent as it died belongs to the case that killed it
		n.scanner.cut()
		n.record = n.recordWhileAlive
	}
	n.Trial = t
	switch {
	case !n.contact.made:
		n.tags = t.Random.IntN(1 << 16)
		n.makeContact()
	case troubled:
		n.Revive(n.restart, n.hail)
	}
}

// Notes tells of what a reader of the verdicts would not expect.
func (n *node) Notes() (notes []string) {
	if n.dialect.Slip != "" && n.contact.made {
		notes = append(notes, "The device answers only when "+n.dialect.Slip+". The rig went along with that, so that the other cases could run.")
	}
	if n.Time == wbtv.NoTime && n.clock.sent > 0 {
		notes = append(notes, `The device sends TIME, which was not judged because it declares time = "none".`)
	}
	if n.clock.everSet && n.Device.Link.Port != "" {
		notes = append(notes, "The rig has set the device's clock to made-up times. Reset it before you use it.")
	}
	return notes
}

// reset is for a bench that can.
func (n *node) reset() { n.Revive(n.restart, n.hail) }

func (n *node) restart() {
	if n.scanner.inFrame() {
		n.scanner.open.collided = true // the rig is what cuts it off
	}
	n.scanner.cut()
	n.Restart()
	n.record.joining = n.Bench.JoinedLate
	n.clock.forget()
}

// hail keeps asking for as long as the device may take to boot.
func (n *node) hail() bool {
	var calls []*request
	answered := func() bool { return slices.ContainsFunc(calls, (*request).answered) }
	deadline := n.Now() + n.BootTime()
	for tried, excused := 0, 0; !answered(); tried++ {
		if n.Now() > deadline && tried-excused >= serialline.MarkersToDeath*n.callsEach() {
			return false
		}
		watch := n.watch()
		calls = append(calls[max(0, len(calls)-requestsRemembered):], n.ask(n.simple(), "are you there?"))
		// Before first contact, what a bench cannot make sense of is more likely the device's noise.
		if !n.awaitBriefly(answered) && n.contact.made && watch.stall() {
			if excused++; excused > tries && n.Now() > deadline {
				n.tooDisturbed()
			}
		}
	}
	n.sync()
	if n.probe != nil { // answers to the earlier calls may still be coming
		n.listen(n.patience())
	}
	n.closeRequests()
	n.ledger.unasked = nil
	return true
}

// callsEach is how often to repeat a call. Only a device that sends can lose one to its own traffic.
func (n *node) callsEach() int { return 1 + min(n.BytesReceived(), 1) }

// awaitBriefly is not stretched by what the device sends, which may be endless noise.
func (n *node) awaitBriefly(done func() bool) bool {
	until := n.Now() + n.patience() - n.Bench.Grace + n.Bench.ByteTime(64)
	for !done() && n.receive(until) {
	}
	return done()
}

func (n *node) makeContact() {
	n.contact.lull = n.Bench.ByteTime(4)
	if !n.hail() && !n.findDialect() {
		n.EndRun("%s", n.diagnose())
	}
	if n.Duplex && n.contact.loopedBack {
		n.EndRun(`the rig hears its own bytes, so this is a bus and not a duplex link: write medium = "bus"`)
	}
	const samples = 6
	flawed := 0
	for range samples {
		marker, _ := n.sync()
		sentUntil := marker.sent.Start.Earliest
		if n.Bench.HasUART {
			sentUntil += n.Bench.ByteTime(len(n.encode(marker.message)))
		}
		n.contact.slowest = max(n.contact.slowest, min(marker.answer.start.Latest-sentUntil, n.patience()-n.Bench.Grace))
		if !marker.answer.valid {
			flawed++
		}
	}
	n.contact.lull += n.contact.slowest * 5 / 4
	if !n.Duplex {
		n.contact.lull += n.MaxBackoff
	}
	n.contact.alwaysFlawed, n.contact.repeatsItself = flawed > samples/2, n.record.repeated.Count() > 0
	if n.probe != nil {
		n.vetProbe()
	}
	n.contact.made = true
}

// vetProbe makes sure that an answer means that the probe was taken.
func (n *node) vetProbe() {
	n.contact.lull = n.ProbeLull(n.contact.lull)
	n.listen(max(time.Second, n.patience()))
	if extra := n.ledger.unasked; extra != nil {
		n.RefuseProbe(extra.wire)
	}
}

// findDialect looks for a wrong checksum that the device answers, and goes on with that.
func (n *node) findDialect() bool {
	declared := n.dialect
	for _, n.dialect = range knownSlips(n.Order) {
		for range n.callsEach() {
			n.closeRequests()
			call := n.ask(n.simple(), "in case "+n.dialect.Slip)
			if n.awaitBriefly(call.answered) && !n.answersIn(declared) {
				return true
			} else if call.answered() { // it was only slow to boot
				n.dialect = declared
				return n.hail()
			}
		}
	}
	n.dialect = declared
	return false
}

func (n *node) answersIn(d dialect) bool {
	defer func(kept dialect) { n.dialect = kept }(n.dialect)
	n.dialect = d
	for range 2 {
		if n.await(n.patience(), n.ask(n.simple(), "the declared checksum again").answered) {
			return true
		}
	}
	return false
}

// diagnose names the likely reason why the device never answered.
func (n *node) diagnose() string {
	n.scanner.cut()
	switch {
	case n.contact.loopedBack:
		return serialline.Loopback("WBTV node")
	case n.BytesReceived() == 0 && n.contact.echoed:
		return "the rig hears its own bytes and nothing else: the wire is a loopback, or the node on it is mute (check its power, its TX and the baud rate)"
	case n.BytesReceived() == 0:
		return n.Mute("It needs the test application or a [probe]")
	case n.ledger.unasked != nil && n.probe == nil:
		return "the device answers, but not with what it was sent: " + trace.Quote(n.ledger.unasked.wire) + ". Mend its test application"
	case n.contact.firstValid != nil && n.probe != nil:
		return "the device sends good frames, such as " + trace.Quote(n.contact.firstValid) + ", but not the answer that [probe] expects"
	case n.contact.firstValid != nil:
		return "the device sends good frames, such as " + trace.Quote(n.contact.firstValid) + ", but does not answer on wc/back: add the test application, or declare a [probe]"
	}
	return n.Noise("WBTV frame")
}
