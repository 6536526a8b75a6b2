package survey

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/rig/internal/capture"
	"github.com/wirecert/wirecert/rig/internal/dissect"
	"github.com/wirecert/wirecert/rig/internal/form"
)

const (
	// heardLimit bounds what is kept of the bytes from a link, and of those sent to it.
	heardLimit = 1 << 18
	usualReply = 200 * time.Millisecond
	// tries is how often a message goes unanswered before that counts.
	tries = 3
)

var errOutOfTime = errors.New("out of time")

// link is the device at one baud rate. After an error it does nothing, and measures nothing.
type link struct {
	*harness.Bench
	survey *Serial
	random *rand.Rand
	err    error

	// hear is told of each byte, the rig's own echo included.
	hear  func(byte)
	heard []byte
	// sent has what the rig has sent, as long as that may come back.
	sent [][]byte
	// echoes means that the rig hears itself, and lost that the device has stopped answering.
	echoes, lost bool
	// answers means that the device was not only overheard.
	answers, byLongShot bool
	// lastByte is when the latest byte was on the wire, and slowest how long a marker usually takes.
	lastByte harness.Span
	slowest  time.Duration
}

func newLink(s *Serial, bench *harness.Bench) *link {
	return &link{Bench: bench, survey: s, random: rand.New(rand.NewPCG(s.Seed, 0))}
}

func (l *link) now() time.Duration { return l.Clock.Now() }

func (l *link) working() bool {
	if l.err == nil && l.survey.spent+l.now() >= l.survey.Limit {
		l.err = errOutOfTime
	}
	return l.err == nil
}

func (l *link) send(wire []byte) {
	if l.working() && l.HasUART && l.survey.spent+l.now()+l.ByteTime(len(wire)) > l.survey.Limit {
		l.err = errOutOfTime
	}
	if l.working() {
		if len(l.heard) < heardLimit {
			l.sent = append(l.sent, wire)
		}
		_, l.err = l.Link.Send(wire)
	}
}

// listen waits until done, or for so long. Stalls of the host stretch that, and noise does not.
func (l *link) listen(length time.Duration, done func() bool) bool {
	until := l.now() + length - l.Clock.Stalled()
	for !done() && l.working() && l.now() < until+l.Clock.Stalled() {
		b, ok, err := l.Link.Receive(min(until+l.Clock.Stalled(), l.survey.Limit-l.survey.spent))
		if l.err = err; ok {
			if l.lastByte = b.Start; len(l.heard) < heardLimit {
				l.heard = append(l.heard, b.Value)
			}
			l.hear(b.Value)
		}
	}
	return done()
}

func forever() bool { return false }

// patience is how long an answer of so many bytes may take.
func (l *link) patience(size int) time.Duration {
	return max(usualReply, 2*l.slowest) + 2*l.Latency + l.ByteTime(size+8)
}

// hail calls for as long as the device may take to boot, and reports whether it is understood.
func (l *link) hail(i interview, longShots bool) bool {
	decoy, began := i.decoy(), l.now()
	for last := false; !last && !i.answered() && l.working(); {
		last = l.now()-began >= l.survey.Boot
		l.send(decoy)
		l.listen(20*time.Millisecond, i.answered)
		// The long shots go out just once, when the device is sure to be up.
		for call := range i.calls(longShots && last) {
			gap := 10*time.Millisecond + l.ByteTime(len(call))
			if longShots && last {
				gap = 2 * time.Millisecond
			}
			if l.send(call); l.listen(gap, i.answered) || !l.working() {
				break
			}
		}
		l.listen(usualReply/2, i.answered)
	}
	l.listen(l.patience(32)+l.Grace, i.answered)
	if i.answered() { // the other calls may be answered too
		l.listen(l.patience(32), forever)
	}
	l.echoes, l.answers, l.byLongShot = bytes.Contains(l.heard, decoy), i.answered(), longShots
	return l.answers || isUnderstood(l.survey.Protocol, l.fromDevice())
}

// fromDevice is what has been heard, less any echo.
func (l *link) fromDevice() (data []byte) {
	if !l.echoes {
		return l.heard
	}
	rest := l.heard
	for _, wire := range l.sent {
		if before, after, found := bytes.Cut(rest, wire); found {
			data, rest = append(data, before...), after
		}
	}
	return append(data, rest...)
}

func framesIn(protocol string, options dissect.Options, data []byte) (frames []dissect.Frame) {
	decoder := dissect.Decoder{Protocol: protocol, Options: options, Learnt: func(string) {}, Emit: func(f *dissect.Frame) {
		frames = append(frames, *f)
	}}
	line := decoder.Listen(capture.Signal{})
	for _, b := range data {
		line.Take(capture.Byte{Value: b})
	}
	line.Interrupt()
	return frames
}

// isUnderstood asks for one sound frame, or several that only have a flaw.
func isUnderstood(protocol string, data []byte) bool {
	frames := slices.DeleteFunc(framesIn(protocol, dissect.Options{}, data), func(f dissect.Frame) bool { return !f.Recognised })
	covered := 0
	for _, f := range frames {
		covered += len(f.Wire)
	}
	if covered < len(data)/10 { // in enough noise, some checksum holds by chance
		return false
	}
	return len(frames) >= tries || slices.ContainsFunc(frames, func(f dissect.Frame) bool { return f.Verdict == dissect.OK || f.Verdict == dissect.Warn })
}

// noteFirstFlaw tells of the first bad frame, unless it may have collided with the rig's.
func (l *link) noteFirstFlaw() {
	var options dissect.Options
	if order := l.survey.answers.Values["wbtv.checksum_order"]; order.TOML == `"slow-first"` {
		options.Order = wbtv.SlowFirst
	}
	for _, f := range framesIn(l.survey.Protocol, options, l.fromDevice()) {
		if f.Verdict == dissect.Bad && (!l.echoes || f.Recognised && f.Hint != "") {
			isForDecode := func(clause string) bool { return clause == "" || strings.Contains(clause, " --") }
			clauses := slices.DeleteFunc(strings.Split(f.Problem+"; "+f.Hint, "; "), isForDecode)
			l.note("it sent %s, which breaks %s: %s", trace.Quote(f.Wire), f.Requirement, strings.Join(clauses, "; "))
			return
		}
	}
}

func (l *link) measure(key, toml, format string, args ...any) {
	if l.err == nil && !l.lost {
		l.survey.answers.Set(key, form.Measured, toml, fmt.Sprintf(format, args...))
		l.survey.Progress("  %s = %s", key, toml)
	}
}

func (l *link) guess(key, toml, format string, args ...any) {
	l.survey.answers.Set(key, form.Declare, toml, fmt.Sprintf(format, args...))
}

func (l *link) note(format string, args ...any) {
	l.survey.answers.Notes = append(l.survey.answers.Notes, fmt.Sprintf(format, args...))
}

// tag is letters that no earlier message had, and that no protocol escapes.
func (l *link) tag(size int) []byte {
	tag := make([]byte, size)
	for i := range tag {
		tag[i] = byte('A' + l.random.IntN(26))
	}
	return tag
}
