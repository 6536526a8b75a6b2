// Package verdict holds what a run finds out: requirements, the results of cases, measurements,
// and the rules by which they add up.
package verdict

import (
	"slices"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/evidence"
)

// A Verdict is what became of a case or a requirement.
type Verdict string

// The verdicts, as they stand in results.json.
const (
	Pass          Verdict = "pass"           // seen to hold
	Fail          Verdict = "fail"           // a MUST seen broken, or the device died
	Warn          Verdict = "warn"           // a SHOULD seen broken
	Noted         Verdict = "noted"          // left open by the specification, and recorded
	Inconclusive  Verdict = "inconclusive"   // the uncertainty straddles the limit
	NotTested     Verdict = "not-tested"     // it applies, but could not be exercised
	NotApplicable Verdict = "not-applicable" // the device does not claim it
	Error         Verdict = "error"          // the rig failed, not the device
)

var leastTellingFirst = []Verdict{NotApplicable, Noted, Pass, NotTested, Inconclusive, Error, Warn, Fail}

// Combine returns the verdict of a requirement with two cases. It passes only if neither fell short.
func Combine(a, b Verdict) Verdict {
	if slices.Index(leastTellingFirst, b) > slices.Index(leastTellingFirst, a) {
		return b
	}
	return a
}

// Settled reports whether v leaves nothing against a requirement, and nothing open.
func (v Verdict) Settled() bool { return v == Pass || v == Noted || v == NotApplicable }

// Level is how binding a requirement is.
type Level string

// Only a MUST stands between a device and its certificate.
const (
	Must   Level = "MUST"
	Should Level = "SHOULD"
)

// A Requirement is one thing that a protocol asks of a device.
type Requirement struct {
	ID    string `json:"id"`
	Level Level  `json:"level"`
	Area  string `json:"area"`
	// Text completes the sentence "The device…".
	Text string `json:"text"`
}

// A Case is the result of one spec.
type Case struct {
	ID           string   `json:"id"`
	Text         string   `json:"text"`
	Requirements []string `json:"requirements"`
	Verdict      Verdict  `json:"verdict"`
	// Message says why, in one line.
	Message  string `json:"message"`
	Expected string `json:"expected,omitempty"`
	Observed string `json:"observed,omitempty"`
	// Hint names the known slip that a failure matches.
	Hint         string        `json:"hint,omitempty"`
	Measurements []Measurement `json:"measurements,omitempty"`
	BenchSeconds float64       `json:"bench_seconds"`

	// WholeRun marks a case that judges everything before it, and so cannot be replayed alone.
	WholeRun bool `json:"-"`
	// Trace is kept for the cases that went wrong and, in a job that asks for evidence, for all that ran.
	Trace []trace.Line `json:"-"`
	// Evidence is for the reports alone. It is nil unless the job asks for it.
	Evidence *evidence.Record `json:"-"`
}
