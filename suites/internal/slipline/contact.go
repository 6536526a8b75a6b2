package slipline

import (
	"bytes"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/suites/internal/serialline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// A Way is one kind of marker in one dialect.
type Way struct {
	// Note is for the trace.
	Note  string
	Adopt func()
	// Guess marks one of many long shots, which get less patience.
	Guess bool
}

// contact is what the rig learns about the device before it judges it.
type contact struct {
	made bool
	// lull is how long a pause has to be for an answer to have started, as a rule.
	lull time.Duration
	// repeats and neverCloses are flaws of even its simplest answers.
	repeats, neverCloses bool

	lastSent     []byte
	loopedBack   bool
	firstMessage []byte
}

func (c *contact) observe(f Frame, isMessage bool) {
	if c.made {
		return
	}
	c.loopedBack = c.loopedBack || bytes.Equal(bytes.TrimSuffix(f.Wire, []byte{slip.End}), c.lastSent)
	if isMessage && c.firstMessage == nil {
		c.firstMessage = f.Wire
	}
}

// InContact is false while the rig is still finding out how to talk to the device.
func (l *Line) InContact() bool { return l.contact.made }

// Begin makes sure that the device is there.
func (l *Line) Begin(t *spec.Trial, troubled bool) {
	l.Trial, l.ledger = t, ledger{}
	switch {
	case !l.contact.made:
		l.makeContact()
	case troubled:
		if l.Revive(l.reset, l.hail); l.Bench.Reset == nil {
			l.Listen(l.ReplyTime()) // for what the case before has left unsaid
		}
	}
	l.ledger = ledger{}
}

func (l *Line) reset() {
	l.Restart()
	// A frame that the reset cut off is not the device's doing.
	l.decoder, l.open, l.joining = slip.Decoder{Limit: frameLimit}, Frame{}, l.Bench.JoinedLate
	l.protocol.Restarted()
}

// hail keeps asking for as long as the device may take to boot.
func (l *Line) hail() bool {
	var calls []*Expectation
	answered := func() bool { return slices.ContainsFunc(calls, (*Expectation).Met) }
	stalls, deadline := l.WatchStalls(), l.Now()+l.BootTime()
	for !answered() {
		if l.Now()-min(stalls.Total(), serialline.OverrunLimit) > deadline && len(calls) >= serialline.MarkersToDeath+2 {
			return false
		}
		calls = append(calls, l.ask("are you there?"))
		l.awaitBriefly(answered)
	}
	if len(calls) > 1 { // answers to the other calls may still be coming
		l.Listen(l.Patience())
	}
	return true
}

// awaitBriefly is not stretched by what the device sends, which may be endless noise.
func (l *Line) awaitBriefly(done func() bool) bool {
	if !l.listenUntil(l.ReplyTime()+l.Bench.ByteTime(64), done) && l.lacksOnlyEnd() {
		return l.Await(0, done)
	}
	return done()
}

func (l *Line) makeContact() {
	for way := range l.protocol.Ways() {
		way.Adopt()
		break
	}
	l.contact.lull = l.Bench.ByteTime(4)
	if (!l.hail() || !l.reliable()) && !l.findWay() {
		l.EndRun("%s", l.diagnose())
	}

	decoy, wire := l.protocol.Decoy()
	copied := May(func(data []byte) bool { return bytes.Equal(data, decoy) })
	l.Expect(copied)
	l.Send(wire, "in case this is a loopback")
	l.listenUntil(l.ReplyTime(), copied.Met)
	if l.Sync(); copied.Met() {
		l.EndRun("%s", l.loopback())
	}

	l.ledger = ledger{}
	l.timeAnswers()
	if l.options.Alike {
		l.vetProbe()
	}
	l.contact.made = true
}

// reliable reports whether the way in force gets several answers in a row.
func (l *Line) reliable() bool {
	for range 3 {
		if !l.Await(l.Patience(), l.ask("marker").Met) {
			return false
		}
	}
	return true
}

// findWay adopts the best way in which the device answers.
func (l *Line) findWay() bool {
	type attempt struct {
		Way
		calls []*Expectation
	}
	var attempts []attempt
	answered := func(a attempt) bool { return slices.ContainsFunc(a.calls, (*Expectation).Met) }
	for way := range l.protocol.Ways() {
		way.Adopt()
		a := attempt{Way: way}
		for len(a.calls) == 0 || len(a.calls) < 2 && !way.Guess && !answered(a) {
			a.calls = append(a.calls, l.ask(way.Note))
			l.awaitBriefly(func() bool { return answered(a) })
		}
		if attempts = append(attempts, a); answered(a) && l.reliable() {
			break
		}
	}
	// An answer may have been late, or the device slow to boot, so the better ways get another turn.
	l.Listen(l.Patience())
	best := slices.IndexFunc(attempts, answered)
	if best < 0 {
		return false
	}
	for i, a := range attempts {
		if i == 0 || answered(a) {
			if a.Adopt(); l.reliable() {
				return true
			}
		}
	}
	attempts[best].Adopt()
	return true
}

func (l *Line) timeAnswers() {
	const samples = 6
	waits := []time.Duration{0}
	var markers []*Expectation
	for range samples {
		marker := l.ask("to time its answer")
		sent := l.Now()
		if markers = append(markers, marker); l.Await(l.Patience(), marker.Met) {
			waits = append(waits, marker.Frames[0].Start.Latest-sent)
		}
	}
	// The median keeps one hiccup of the host from slowing the whole run. Answers that look alike
	// are told apart by this pause, so they get the longest.
	slices.Sort(waits)
	usual := waits[len(waits)/2]
	if l.options.Alike {
		usual = waits[len(waits)-1]
	}
	l.contact.lull += min(usual, l.ReplyTime()) * 5 / 4
	l.Lull()
	l.contact.repeats = slices.ContainsFunc(markers, func(e *Expectation) bool { return e.Count > 1 })
	if l.contact.repeats {
		const twoMarkers = 80
		l.contact.lull += l.Bench.ByteTime(twoMarkers)
	}
}

// vetProbe makes sure that an answer means that the probe was taken.
func (l *Line) vetProbe() {
	l.contact.lull = l.ProbeLull(l.contact.lull)
	l.Listen(max(time.Second, l.Patience()))
	if l.ledger.exceeded != nil {
		l.RefuseProbe(l.ledger.excess.Wire)
	}
}

func (l *Line) loopback() string { return serialline.Loopback(l.options.Name + " node") }

// diagnose names the likely reason why the device never answered.
func (l *Line) diagnose() string {
	switch c := l.contact; {
	case c.loopedBack:
		return l.loopback()
	case l.BytesReceived() == 0:
		return l.Mute(l.options.Advice)
	case c.firstMessage != nil:
		return "the device sends messages, such as " + trace.Quote(c.firstMessage) + ", but not the answer that the rig expects. " + l.options.Advice
	}
	return l.Noise(l.options.Name + " message")
}
