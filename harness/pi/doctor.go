package pi

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/wirecert/wirecert/harness/devicefile"
)

// A Check is one thing that [Doctor] looked at.
type Check struct {
	Name     string
	Severity Severity
	Finding  string
	// Cure says how to mend what was found, unless all is well.
	Cure string
}

// Severity is how much a finding matters.
type Severity int

// A problem stops a run. With a warning it may be slower, or leave some cases inconclusive.
const (
	Fine Severity = iota
	Warning
	Problem
)

// ailment is an error that comes with its cure.
type ailment struct {
	finding, cure string
}

func (a *ailment) Error() string { return a.finding + ": " + a.cure }

func problemFrom(name string, err error) Check {
	if a, ok := errors.AsType[*ailment](err); ok {
		return Check{Name: name, Severity: Problem, Finding: a.finding, Cure: a.cure}
	}
	if errors.Is(err, context.Canceled) {
		return Check{Name: name, Severity: Problem, Finding: "interrupted"}
	}
	return Check{Name: name, Severity: Problem, Finding: err.Error()}
}

func firstProblem(checks []Check) error {
	for _, c := range checks {
		if c.Severity == Problem && c.Cure == "" {
			return errors.New(c.Finding)
		} else if c.Severity == Problem {
			return &ailment{c.Finding, c.Cure}
		}
	}
	return nil
}

// Doctor checks the host and then, unless that has a problem, the wiring and the timing. No device
// should be attached.
func Doctor(ctx context.Context, file File) []Check {
	checks := checkHost(os.DirFS("/"), file)
	if firstProblem(checks) != nil {
		return checks
	}
	ctx, hw, err := claim(ctx, file, file.standIn())
	if err != nil {
		return append(checks, problemFrom("pins", err))
	}
	return append(checks, examineFully(ctx, hw, file)...)
}

// standIn is a device file for the bench's own port.
func (f File) standIn() devicefile.Device {
	return devicefile.Device{Link: devicefile.Link{Port: f.port, Baud: f.baud}}
}

// examineFully closes the hardware.
func examineFully(ctx context.Context, hw *hardware, file File) (checks []Check) {
	e := examination{bench: newBench(ctx, hw, file.standIn(), true), file: file, pulses: fullFormPulses}
	defer func() {
		if err := e.close(); err != nil {
			checks = append(checks, problemFrom("pins", err))
		}
	}()
	e.checks = []Check{checkPriority(hw), checkClock(hw)}
	if e.run() {
		e.strikeOwnBytes()
	}
	return e.checks
}

func checkPriority(h host) Check {
	relax, realTime := h.hurry()
	if relax(); realTime {
		return Check{Name: "real-time priority", Finding: "allowed"}
	}
	return Check{"real-time priority", Warning, "not allowed, so more pulses will miss and be tried again",
		"put \"@gpio - rtprio 50\" in /etc/security/limits.d/wirecert.conf, and log in again"}
}

func checkClock(h host) Check {
	if _, doubt := h.utc(h.now()); doubt < time.Hour {
		return Check{Name: "clock", Finding: "synchronised, to within " + doubt.String() + " by the kernel's estimate"}
	}
	return Check{"clock", Warning, "not synchronised, so the accuracy of a time source cannot be judged", "install chrony, and let it reach a time server"}
}
