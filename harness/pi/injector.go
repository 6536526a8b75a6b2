package pi

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/internal/uart"
)

// A strike is a pulse on one bit of one of the device's bytes.
type strike struct {
	armed     bool
	bytesLeft int
	bit       int

	pulled    bool
	byteStart time.Duration
	pulse     harness.Pulse
	damaged   bool
	// burstEnd is the end of the struck byte, or of the latest that has followed it without a gap.
	burstEnd time.Duration
}

func (s *strike) covers(at, bit time.Duration) bool {
	return s.pulled && at >= s.byteStart && at < s.byteStart+19*bit/2
}

// pull moves the injector, and returns when the wire followed.
func (b *bench) pull(low bool) (harness.Span, error) {
	before := b.Now()
	if err := b.hw.inject.set(low); err != nil {
		return harness.Span{}, fmt.Errorf("cannot drive the inject pin: %w", err)
	}
	return harness.Span{Earliest: before, Latest: b.Now()}, nil
}

// pulse holds the wire low for as long as during runs, and lets go even if that panics.
func (b *bench) pulse(during func(start harness.Span) error) (p harness.Pulse, err error) {
	defer func() {
		var released error
		p.End, released = b.pull(false)
		err = errors.Join(err, released)
	}()
	if p.Start, err = b.pull(true); err != nil {
		return p, err
	}
	return p, during(p.Start)
}

func (b *bench) Hold(length time.Duration) (harness.Pulse, error) {
	relax, _ := b.hw.hurry()
	defer relax()
	if err := b.look(); err != nil {
		return harness.Pulse{}, err
	}
	pulse, err := b.pulse(func(start harness.Span) error {
		b.talk.hold = harness.Pulse{Start: start, End: harness.Exactly(harness.Never)}
		b.talk.usedFrom, b.talk.othersSince = start.Earliest, true
		return b.waitUntil(start.Latest + length)
	})
	if b.talk.hold = pulse; err != nil {
		return pulse, err
	}
	return pulse, b.watchRelease(pulse.End)
}

// watchRelease looks for the device under a hold: if the wire stays low, it is in mid-byte. Both
// the edges and the pin itself must say so.
func (b *bench) watchRelease(end harness.Span) error {
	bit, doubt := b.facts.BitTime(), b.line.Uncertainty()
	spinUntil(b.hw, end.Latest+bit/4)
	high, err := b.capture.level()
	if err != nil {
		return err
	}
	prompt := b.Now() < end.Earliest+bit
	if err := b.wait(b.Now(), func() bool { return b.line.known > end.Latest+doubt }); err != nil {
		return err
	}
	switch {
	case slices.ContainsFunc(b.line.between(end.Earliest-doubt, end.Latest+doubt+1), func(e harness.Edge) bool { return e.High }):
	case !high && prompt:
		b.intrusion(harness.Span{Earliest: end.Earliest - 9*bit, Latest: end.Earliest - 1}).ready = true
	default:
		b.lose(end.Earliest, b.Now()+bit)
	}
	return nil
}

// Arm counts from the first byte that Receive has not returned, since the caller knows no better.
func (b *bench) Arm(byteIndex, bit int) error {
	if byteIndex < 0 || bit < 0 || bit > 7 {
		return fmt.Errorf("there is no bit %d of byte %d to pull", bit, byteIndex)
	}
	left := byteIndex - len(b.arrivals)
	b.strike = strike{armed: left >= 0, bytesLeft: left, bit: bit}
	return nil
}

func (b *bench) Disarm() (harness.Pulse, bool) {
	b.strike.armed = false
	return b.strike.pulse, b.strike.damaged
}

// strikeIsNear reports whether the bench must poll without sleeping.
func (b *bench) strikeIsNear() bool {
	if s := &b.strike; !s.armed || s.bytesLeft > 1 {
		return s.pulled && b.line.known < s.burstEnd+b.facts.ByteTime(1)
	}
	return b.talk.sending == nil || b.talk.sending.end-b.Now() < b.facts.ByteTime(1)
}

// strikeSaw is told of each byte of the device. The struck byte and the two that may follow it are
// handed over without waiting for the UART, so that a spec can act before the device tries again.
// A longer burst may hold a whole frame, whose bytes need the UART's word.
func (b *bench) strikeSaw(c uart.Char) {
	s := &b.strike
	if s.armed {
		s.bytesLeft--
		s.armed = s.bytesLeft >= 0
	}
	if s.damaged && c.Start < min(s.burstEnd, s.byteStart+b.facts.ByteTime(2))+b.facts.ByteTime(1)/2 {
		s.burstEnd = c.Start + b.facts.ByteTime(1)
		for _, a := range b.arrivals {
			a.ready = true
		}
	}
}

func (b *bench) strikeIfDue() error {
	s := &b.strike
	start, _, begun := b.line.decoder.Pending()
	if !s.armed || s.bytesLeft > 0 || !begun || b.talk.sending != nil {
		return nil
	}
	s.armed = false
	bit, doubt := b.facts.BitTime(), b.line.Uncertainty()
	opens := start + time.Duration(1+s.bit)*bit
	// The pulse must cover the three samples that a UART takes around the middle of the bit.
	latestPull, earliestRelease := opens+7*bit/16-doubt, opens+9*bit/16+doubt
	b.lookDue = max(b.lookDue, opens+bit) // at a low baud rate, the wait for that is longer than stallTime

	// Only a look at the wire, once the bit has surely begun, shows that it was a 1.
	spinUntil(b.hw, max(opens+doubt, latestPull-bit/8-b.line.timing.placement))
	if high, err := b.capture.level(); err != nil || !high || b.Now() > latestPull {
		return err
	}
	var err error
	s.pulled, s.byteStart, s.burstEnd = true, start, start+b.facts.ByteTime(1)
	s.pulse, err = b.pulse(func(harness.Span) error {
		spinUntil(b.hw, max(earliestRelease, opens+bit))
		return nil
	})
	spilt := s.pulse.End.Latest > latestPull+bit
	s.damaged = s.pulse.Start.Latest <= latestPull && !spilt
	if !s.damaged {
		b.talk.inStep = false
		b.doubt()
	}
	return err
}
