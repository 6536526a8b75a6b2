package dissect

import (
	"encoding/hex"
	"fmt"
	"time"

	"github.com/wirecert/wirecert/rig/internal/capture"
)

// A Verdict is what can be said of one frame.
type Verdict string

// The verdicts.
const (
	OK Verdict = "ok"
	// Bad breaks a MUST, and Warn a SHOULD.
	Bad  Verdict = "bad"
	Warn Verdict = "warn"
	// Partial was cut by the start or the end of the capture.
	Partial Verdict = "partial"
	// Collision was damaged on a bus, through no fault of its sender.
	Collision Verdict = "collision"
	// Other belongs to another application.
	Other Verdict = "other"
	// Unsure is bad unless the capture ended too soon to show otherwise.
	Unsure Verdict = "unsure"
	// Pending waits for later frames. It is given again once they have decided.
	Pending Verdict = "pending"
)

// A Frame is a frame, a piece of one, or the bytes between two.
type Frame struct {
	Signal capture.Signal
	// Offset counts the signal's bytes before it.
	Offset int64
	At     time.Duration
	Wire   []byte

	Verdict Verdict
	// Requirement is the ID of the one that a Bad or Warn frame breaks, and that an Unsure one may.
	Requirement   string
	Problem, Hint string
	// Message is nil if there is none to be read. It has tags for JSON.
	Message fmt.Stringer
	// Recognised means that it is too much like a frame of this protocol to be noise, or the tail of another.
	Recognised bool

	// joined means that it may have begun before the capture did.
	joined                bool
	unaligned, unfinished bool
	badStops              int
	timing                timing
	// held is true until later frames decide, and merged once it has become part of an earlier one.
	held, merged, shownPending bool
}

func (f *Frame) breaks(requirement, hint, format string, args ...any) {
	f.Verdict, f.Requirement, f.Hint, f.Problem = Bad, requirement, hint, fmt.Sprintf(format, args...)
}

func (f *Frame) warns(requirement, format string, args ...any) {
	f.breaks(requirement, "", format, args...)
	f.Verdict = Warn
}

func (f *Frame) excuse(verdict Verdict, why string) {
	f.Verdict, f.Requirement, f.Hint, f.Problem, f.Message = verdict, "", "", why, nil
}

// hexBytes are bytes that JSON has as hex.
type hexBytes []byte

func (b hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, b), nil }
