package dissect

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/wirecert/wirecert/reference/wbtv"
)

// longestRun is how many pieces a frame with bare control bytes is looked for in.
const longestRun = 8

// A suspect is a damaged piece that later ones may explain. On a bus it is no fault if a sender
// stopped soon after the damage, and then sent the frame again.
type suspect struct {
	*Frame
	closed, parsed bool
	// leader is the piece of which this may be the last few bytes.
	leader *suspect
	age    int
}

// debris is the most bytes that a collision leaves: the damaged one, those that its senders had
// queued, and what a receiver makes of bytes that overlap.
func (w *wbtvLine) debris() int { return w.Options.CeaseBytes + 3 }

func (w *wbtvLine) hold(s *suspect) {
	if len(w.run) > 0 && len(s.Wire) <= w.debris() {
		s.leader = w.run[len(w.run)-1]
	}
	run := append(w.run[max(0, len(w.run)-longestRun+2):], s)
	w.age(nil, run...)
	if isNoise(s.Wire) && !w.Options.Duplex && s.Signal.Timed {
		s.excuse(Collision, "something pulled the bus low")
	} else if s.held = isFramed(s.Wire) || len(run) > 1 || w.mayHaveCollided(s); s.held {
		w.suspects, w.run = append(w.suspects, s), run
	}
	w.push(s.Frame)
}

// isNoise is true for what a UART makes of single low pulses.
func isNoise(wire []byte) bool {
	return !slices.ContainsFunc(wire, func(b byte) bool { return ^b&(^b+1) != 0 })
}

// mayHaveCollided goes by the wired AND: a collision only turns ones into zeros.
func (w *wbtvLine) mayHaveCollided(s *suspect) bool {
	if w.Options.Duplex {
		return false
	}
	return isFramed(s.Wire) || s.leader != nil || len(s.Wire) <= w.debris() && (s.Wire[0]&^wbtv.Start == 0 || s.badStops > 0 || isNoise(s.Wire))
}

// age tells the suspects of another piece: the wire bytes of a sound frame, or else nil. Those in
// run are kept for now, whether they can have collided or not.
func (w *wbtvLine) age(sound []byte, run ...*suspect) {
	w.run = nil
	for _, s := range slices.Clone(w.suspects) {
		switch s.age++; {
		case w.mayHaveCollided(s) && (sound != nil && w.isResentAs(s, sound) || s.leader != nil && s.leader.Verdict == Collision):
			w.collided = true
			s.excuse(Collision, "it was damaged, and sent again")
		case slices.Contains(run, s):
			continue
		case w.mayHaveCollided(s) && s.age < patience:
			continue
		case w.mayHaveCollided(s) && !s.parsed:
			s.Hint = fmt.Sprintf("it was no collision, or was not sent again within %d frames", patience)
		}
		w.dismiss(s)
	}
}

func (w *wbtvLine) dismiss(s *suspect) {
	w.suspects = slices.DeleteFunc(w.suspects, func(other *suspect) bool { return other == s })
	if s.leader = nil; s.held {
		w.decide(s.Frame)
	}
}

// isResentAs reports whether a suspect is the start of a sound frame, up to damage near its end.
func (w *wbtvLine) isResentAs(s *suspect, sound []byte) bool {
	if !isFramed(s.Wire) {
		return s.leader == nil || s.Wire[0]&^wbtv.Start == 0
	}
	damaged, sound := bytes.TrimLeft(s.Wire, "!"), bytes.TrimLeft(sound, "!")
	for !s.closed && len(damaged) > w.debris() && isNoise(damaged[len(damaged)-2:]) { // the bus was held low
		damaged = damaged[:len(damaged)-1]
	}
	same := 0
	for same < min(len(damaged), len(sound)) && damaged[same] == sound[same] {
		same++
	}
	rest := len(damaged) - same
	switch stamped := []byte(wbtv.TimeChannel + "~"); {
	case rest == 0:
		return true
	case bytes.HasPrefix(damaged[:same], stamped): // a resend has a new stamp
		return !s.parsed || w.isChecksumPulledLow(s)
	case same > 0 && damaged[same-1] == wbtv.Escape && damaged[same] == wbtv.Start: // it ceased after a backslash
		return !s.closed
	case same == len(sound):
		return false
	}
	// Senders half a bit apart can each hear themselves whole for a while, though a listener does not.
	pulledLow := same
	for pulledLow < min(len(damaged), len(sound)) && damaged[pulledLow]&^sound[pulledLow] == 0 {
		pulledLow++
	}
	if s.closed {
		return pulledLow > same && rest < w.debris()
	}
	return len(damaged)-pulledLow < w.debris() && pulledLow > same || rest <= w.debris() && s.Signal.Timed
}

// isChecksumPulledLow reports whether a collision at the very end can explain a wrong checksum.
func (w *wbtvLine) isChecksumPulledLow(s *suspect) bool {
	r, _ := readWBTV(s.Wire)
	right := r.Checksum().Bytes(w.Options.Order)
	cutShort := string(r.Channel) == wbtv.TimeChannel && len(r.Segments[0]) < wbtv.StampSize
	return cutShort || r.sum[0]&^right[0] == 0 && r.sum[1]&^right[1] == 0
}

// splitAtResend finds a sound frame whose "!" was escaped by the last byte of one that ceased.
func (w *wbtvLine) splitAtResend(f *Frame) bool {
	for at, tries := 0, 0; tries < patience; tries++ {
		next := bytes.Index(f.Wire[at:], []byte(`\!`))
		if next < 0 {
			break
		}
		if at += next + 1; w.isSound(f.Wire[at:]) && f.Wire[at+1] != wbtv.Separator {
			// Nothing says which of the two a low stop bit or a slow byte belongs to.
			second := &Frame{Signal: f.Signal, Offset: f.Offset + int64(at), At: f.At, Wire: f.Wire[at:], Verdict: OK}
			f.Wire, f.unfinished = f.Wire[:at:at], false
			w.judge(f, false)
			w.judge(second, true)
			return true
		}
	}
	return false
}

// closeInquiry deals with the suspects whose resend the capture may have missed.
func (w *wbtvLine) closeInquiry(cutShort bool) {
	for _, s := range slices.Clone(w.suspects) {
		lacksOnlyNewline := isFramed(s.Wire) && !s.closed && w.isSound(append(slices.Clone(s.Wire), wbtv.End))
		switch busy := w.collided || cutShort || s.badStops > 0; {
		case !w.mayHaveCollided(s), s.leader != nil && s.leader.Verdict == Bad:
		case s.parsed && !w.isChecksumPulledLow(s), (s.closed || lacksOnlyNewline) && !busy:
		case w.collided && !s.closed:
			s.excuse(Collision, "it was damaged, and the capture ends before it is sent again")
		default:
			s.Verdict, s.Hint = Unsure, "it may have collided, but the capture ends before it is sent again; if this is no bus, add --medium duplex"
		}
		w.dismiss(s)
	}
	w.run = nil
}
