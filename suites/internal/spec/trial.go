package spec

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"runtime/debug"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/internal/evidence"
)

// A Trial is one run of one case. The methods that give a verdict do not return.
type Trial struct {
	// Random depends on the run's seed and the case's ID alone, so a case replays by itself.
	Random *rand.Rand
	Trace  trace.Log

	result     verdict.Case
	level      verdict.Level
	finding    *Finding // of the matcher that is about to fail
	endsRun    bool
	deathCause string
	link       harness.Link
	bytes      *evidence.Bytes
	witness    *witness // nil unless the job asks for evidence
}

// A Finding is a requirement seen broken.
type Finding struct {
	Expected, Observed string
	// Hint names the known slip that this matches.
	Hint string
	// Bytes, if set, are shown side by side with their differences marked. [Differing] makes them.
	Bytes *evidence.Bytes
}

// stop unwinds a case whose verdict is in.
type stop struct{}

const interrupted = "the run was interrupted"

func newTrial(seed uint64, result verdict.Case, level verdict.Level) *Trial {
	hash := fnv.New64a()
	hash.Write([]byte(result.ID))
	result.Verdict = verdict.Pass
	return &Trial{Random: rand.New(rand.NewPCG(seed, hash.Sum64())), result: result, level: level}
}

// attempt runs f, and reports whether it got to its end.
func (t *Trial) attempt(f func()) (finished bool) {
	defer func() {
		if cause := recover(); cause != nil && cause != (stop{}) {
			t.result.Verdict, t.result.Message = verdict.Error, fmt.Sprintf("a bug in wirecert: %v", cause)
			t.result.Observed = string(debug.Stack())
		}
	}()
	f()
	return true
}

func (t *Trial) end(v verdict.Verdict, message string) {
	t.result.Verdict, t.result.Message = v, message
	panic(stop{})
}

func (t *Trial) broken() verdict.Verdict {
	if t.level == verdict.Should {
		return verdict.Warn
	}
	return verdict.Fail
}

func (t *Trial) conclude(v verdict.Verdict, f Finding) {
	t.result.Expected, t.result.Observed, t.result.Hint, t.bytes = f.Expected, f.Observed, f.Hint, f.Bytes
	message := "expected " + f.Expected + "; observed " + f.Observed
	if f.Hint != "" {
		message += "; " + f.Hint
	}
	t.end(v, message)
}

// Broken ends the case as failed or, for a SHOULD, as a warning.
func (t *Trial) Broken(f Finding) { t.conclude(t.broken(), f) }

// Died fails the case whatever its level: no requirement lets a device die.
func (t *Trial) Died(cause string) {
	if emulator, ok := t.link.(interface{ Whereabouts() string }); ok && emulator.Whereabouts() != "" {
		cause += "; the firmware is " + emulator.Whereabouts()
	}
	t.deathCause = cause
	t.conclude(verdict.Fail, Finding{Expected: "the device to carry on", Observed: "that it died: " + cause})
}

// Fatal reports whether the device died in this trial.
func (t *Trial) Fatal() bool { return t.deathCause != "" }

// Inconclusive ends a case whose evidence points neither way.
func (t *Trial) Inconclusive(format string, args ...any) {
	t.end(verdict.Inconclusive, fmt.Sprintf(format, args...))
}

// NotTested ends a case that turns out to lack something that it builds on.
func (t *Trial) NotTested(format string, args ...any) {
	t.end(verdict.NotTested, fmt.Sprintf(format, args...))
}

// EndRun ends the case and the run, with no verdict on the device.
func (t *Trial) EndRun(format string, args ...any) {
	t.endsRun = true
	t.end(verdict.Error, fmt.Sprintf(format, args...))
}

// Check ends the case if the bench returned an error. Only a death counts against the device.
func (t *Trial) Check(err error) {
	if err == nil {
		return
	}
	if errors.Is(err, context.Canceled) {
		t.EndRun(interrupted)
	}
	if died, ok := errors.AsType[*harness.DeviceDied](err); ok {
		t.Died(died.Cause)
	}
	t.end(verdict.Error, err.Error())
}

// Say sets the message of a case that passes.
func (t *Trial) Say(format string, args ...any) { t.result.Message = fmt.Sprintf(format, args...) }

// Noted records behaviour that the specification leaves open. The case goes on.
func (t *Trial) Noted(format string, args ...any) {
	t.result.Verdict = verdict.Noted
	t.Say(format, args...)
}

// Record adds a measurement to the results without judging it.
func (t *Trial) Record(m verdict.Measurement) {
	t.result.Measurements = append(t.result.Measurements, m)
}
