// Package slipline is the rig's side of a duplex link that carries SLIP frames. It sends and
// listens, proves with markers what a device did and did not answer, makes first contact, and
// resets. What the frames mean is left to a [Protocol].
package slipline

import (
	"bytes"
	"fmt"
	"iter"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/suites/internal/serialline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// frameLimit bounds one frame from the device. It is above any that the rig sends.
const frameLimit = 1 << 17

// A Protocol gives the frames on a [Line] their meaning.
type Protocol interface {
	// Ways lists the ways of talking to a device, the best first. The first is as declared.
	Ways() iter.Seq[Way]
	// Marker returns a fresh request in the way that is in force, and the answer that it must get.
	Marker() (wire []byte, answer *Expectation)
	// Decoy returns a harmless frame that no device would send back as it is.
	Decoy() (data, wire []byte)
	// Hear is told of each frame, with the expectation that took it if any did. It says whether the
	// frame is a message of this protocol at all, and returns a note for the trace.
	Hear(f Frame, taker *Expectation) (isMessage bool, note string)
	// Restarted is told that the device has been reset.
	Restarted()
}

// Options describe a protocol and a device to a [Line].
type Options struct {
	// Name is the protocol's name in a sentence.
	Name string
	// Advice says what to check when the device answers nothing.
	Advice string
	// Largest is the size of the device's largest frame.
	Largest int
	// Alike means that all answers look the same, so that only counting tells them apart.
	Alike bool
}

// A Frame is what the device sent between two ENDs.
type Frame struct {
	// Wire is as it was sent, and Data with the escapes undone.
	Wire, Data []byte
	Start      harness.Span
	// Doubtful means that the rig may have missed some of it, so that its flaws prove nothing.
	Doubtful bool
}

// Blemishes notes a flaw in f. The finding's Observed is a clause, such as "its checksum is 0x1234".
func (f Frame) Blemishes(b *spec.Blemish, finding spec.Finding) {
	finding.Observed += ", in " + trace.Quote(f.Wire)
	b.Note(f.Start.Mid(), f.Wire, finding)
}

// A Line is the link to one device. A suite's session embeds it.
type Line struct {
	serialline.Line
	// Malformed has the first thing that the device sent that was not a frame with a message in it.
	Malformed spec.Blemish
	// Messages counts those that were.
	Messages int

	protocol Protocol
	options  Options
	contact  contact
	ledger   ledger

	decoder  slip.Decoder
	open     Frame // as far as it has come
	lastByte time.Duration
	// joining means that the frame in progress may have begun before the rig listened.
	joining  bool
	sinceEnd serialline.StallWatch
	// lateMarkers counts those that were answered, but only after all patience, on a real-time bench.
	lateMarkers int
}

// New does no I/O.
func New(bench *harness.Bench, device devicefile.Device, protocol Protocol, options Options) *Line {
	l := &Line{
		Line: serialline.Line{Bench: bench, Device: device}, protocol: protocol, options: options,
		decoder: slip.Decoder{Limit: frameLimit}, joining: bench.JoinedLate,
	}
	l.sinceEnd = l.WatchStalls()
	return l
}

// Patience is how long the device has to start answering on a host that may be busy.
func (l *Line) Patience() time.Duration { return l.ReplyTime() + l.Bench.Grace }

// Send returns when the bytes have left.
func (l *Line) Send(wire []byte, note string) harness.Sent {
	l.contact.lastSent = bytes.Trim(wire, "\xC0")
	return l.Transmit(wire, note)
}

// Listen lets time pass, however much the device sends meanwhile.
func (l *Line) Listen(length time.Duration) { l.listenUntil(length, func() bool { return false }) }

// Lull lets as much time pass as the device usually needs to start an answer. That proves nothing,
// but keeps the next frame from overwriting an answer in a device that has one buffer.
func (l *Line) Lull() { l.Listen(l.contact.lull) }

func (l *Line) listenUntil(length time.Duration, done func() bool) bool {
	for until := l.Now() + length; !done() && l.receive(until) && l.Now() < until+serialline.OverrunLimit; {
	}
	return done()
}

// Await listens until done. Time that the device spends sending does not count against it, nor
// does time for which the host stalls, and a frame that has begun may finish.
func (l *Line) Await(patience time.Duration, done func() bool) bool {
	stalls, deadline := l.WatchStalls(), l.Now()+patience
	limit := deadline + serialline.OverrunLimit + l.Bench.ByteTime(8*l.options.Largest)
	for !done() {
		stalled := stalls.Total()
		until := deadline
		if l.inFrame() {
			until = max(until, l.lastByte+l.Patience())
		}
		until = min(until, limit) + min(stalled, serialline.OverrunLimit)
		if l.contact.neverCloses && l.lacksOnlyEnd() {
			until = l.lastByte + l.Bench.ByteTime(4) + l.Bench.Latency
		} else if l.LastChance() > 0 && l.lacksOnlyEnd() {
			until += l.LastChance()
		}
		switch {
		case l.Now() > limit+2*serialline.OverrunLimit:
			return false
		case l.receive(until):
			deadline += l.Bench.ByteTime(1)
		case stalls.Total() != stalled: // the device may have been held up too
		case l.lacksOnlyEnd():
			l.contact.neverCloses = !l.contact.made || l.contact.neverCloses
			l.cut()
		default:
			return false
		}
	}
	return true
}

// Watch is [Line.Await] for a time that a requirement dictates.
func (l *Line) Watch(length time.Duration, done func() bool) (happened bool) {
	l.Dwell(func() { happened = l.Await(length, done) })
	return happened
}

// Drain lets a frame that has begun finish, and holds it against the device if it does not.
func (l *Line) Drain() {
	start := l.open.Start
	if !l.Await(l.Patience()+l.LastChance(), func() bool { return !l.inFrame() || l.open.Start != start }) {
		l.cut()
	}
}

func (l *Line) inFrame() bool { return len(l.open.Wire) > 0 }

// lacksOnlyEnd reports whether the frame in progress is, as it stands, an answer that is due. It is
// asked after every byte, so it does not look into a frame that is too long to be one.
func (l *Line) lacksOnlyEnd() bool {
	pending := l.decoder.Pending()
	return l.inFrame() && len(pending) <= 2*l.options.Largest && l.ledger.dueFor(pending) != nil
}

// receive takes one byte, and returns false if none came in time.
func (l *Line) receive(until time.Duration) bool {
	b, ok := l.NextByte(until)
	if !ok {
		return false
	}
	l.lastByte = l.Now()
	if !l.inFrame() {
		l.open.Start = b.Start
	}
	if len(l.open.Wire) < 2*frameLimit && (l.inFrame() || b.Value != slip.End) {
		l.open.Wire = append(l.open.Wire, b.Value)
	}
	if data, err := l.decoder.Feed(b.Value); data != nil || err != nil {
		l.finish(data, err)
	}
	if b.Value == slip.End {
		l.joining, l.sinceEnd = false, l.WatchStalls()
	}
	return true
}

// cut ends the frame in progress, which the device has left open.
func (l *Line) cut() {
	if l.inFrame() {
		data, _ := l.decoder.Feed(slip.End)
		l.finish(data, errNeverClosed)
	}
}

func (l *Line) finish(data []byte, flaw error) {
	f := l.open
	f.Data, l.open = bytes.Clone(data), Frame{}
	overran := l.Bench.HasUART && l.sinceEnd.Excuses()
	f.Doubtful = l.joining || overran
	isMessage, note := l.protocol.Hear(f, l.ledger.enter(f))
	l.contact.observe(f, isMessage)
	switch {
	case flaw == nil && isMessage:
		l.Messages++
	case f.Doubtful:
		note = "the rig may have missed some of it"
	default:
		if flaw == nil {
			flaw = fmt.Errorf("it is no %s message", l.options.Name)
		}
		note = flaw.Error()
		f.Blemishes(&l.Malformed, spec.Finding{Expected: "nothing but whole messages in SLIP frames", Observed: note})
	}
	l.Trace.Add(f.Start.Mid(), trace.FromDevice, f.Wire, note)
}
