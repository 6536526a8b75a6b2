// Package reports adds up the results of a run and writes them out. It knows verdicts and traces,
// and nothing of protocols or benches.
package reports

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness/verdict"
)

// format is the version of results.json. Keys may be added within a version.
const format = 1

// An Outcome is what a whole run says of a device.
type Outcome string

// The outcomes, as they stand in results.json.
const (
	Certified    Outcome = "certified"     // every MUST that applies passed, in a whole run
	NotCertified Outcome = "not-certified" // a MUST failed
	Partial      Outcome = "partial"       // some cases were picked, and none failed
	Incomplete   Outcome = "incomplete"    // anything else
)

// Results is results.json.
type Results struct {
	Format  int     `json:"format"`
	Outcome Outcome `json:"outcome"`
	// Reason is the outcome's cause, in a sentence.
	Reason  string    `json:"reason"`
	Tool    Tool      `json:"tool"`
	Started time.Time `json:"started"`
	Seed    uint64    `json:"seed"`
	Only    []string  `json:"only,omitempty"`
	// Reproduce is the command that repeats the run.
	Reproduce string `json:"reproduce"`
	// Page is the report for people, relative to the results folder.
	Page string `json:"page,omitempty"`

	Device       Device   `json:"device"`
	Bench        Bench    `json:"bench"`
	BenchSeconds float64  `json:"bench_seconds"`
	WallSeconds  float64  `json:"wall_seconds"`
	Readings     []string `json:"readings"`
	Restrictions []string `json:"restrictions"`
	Notes        []string `json:"notes"`

	Requirements []Requirement `json:"requirements"`
	Cases        []Case        `json:"cases"`

	endedEarly bool
	dir        string // where they were written
}

// Tool is the program that made the results.
type Tool struct {
	Name    string `json:"name"`
	Version string `json:"version"`
}

// Device is what was tested.
type Device struct {
	Name     string `json:"name"`
	Protocol string `json:"protocol"`
	Role     string `json:"role"`
	// File is the device file as it was read.
	File map[string]any `json:"file"`
	// FirmwareSHA256 is the hash of the firmware file, in hex, where the rig ran one.
	FirmwareSHA256 string `json:"firmware_sha256,omitempty"`
}

// Bench is what it was tested on.
type Bench struct {
	Kind   string `json:"kind"`
	Host   string `json:"host"`
	Kernel string `json:"kernel"`
	// StandIn says what took the place of hardware, where the rig knows that something did.
	StandIn string `json:"stand_in,omitempty"`
	// Calibration has the figures behind the bench's uncertainty.
	Calibration []verdict.Measurement `json:"calibration,omitempty"`
}

// A Requirement and what its cases add up to.
type Requirement struct {
	verdict.Requirement
	Verdict verdict.Verdict `json:"verdict"`
	// Message is that of the case that decided the verdict, if it is not a pass.
	Message string `json:"message,omitempty"`
	// KnownFailure is the maker's remark, if the device file lists this requirement.
	KnownFailure *string `json:"known_failure,omitempty"`
}

// A Case and how to look into it.
type Case struct {
	verdict.Case
	// TraceFile and VCDFile are relative to the results folder.
	TraceFile string `json:"trace,omitempty"`
	VCDFile   string `json:"vcd,omitempty"`
	// Replay is the command that repeats a case that went wrong.
	Replay string `json:"replay,omitempty"`
}

var unsafeInName = regexp.MustCompile(`[^\w.-]`)

func (c Case) fileName(extension string) string {
	return tracesFolder + "/" + unsafeInName.ReplaceAllString(c.ID, "_") + extension
}

// Findings is what a run has to be added up from.
type Findings struct {
	Requirements []verdict.Requirement
	Cases        []verdict.Case
	// LeftOut has the ID of each requirement with a case that was not selected.
	LeftOut       []string
	KnownFailures map[string]string
	EndedEarly    string
	// Replay gives the command that repeats a case.
	Replay func(verdict.Case) string
}

// Conclude fills in the requirements, the cases and the outcome.
func (r *Results) Conclude(f Findings) {
	r.Format, r.endedEarly = format, f.EndedEarly != ""
	for _, list := range []*[]string{&r.Readings, &r.Restrictions, &r.Notes} {
		*list = append([]string{}, *list...) // [] in JSON, not null
	}
	for _, c := range f.Cases {
		entry := Case{Case: c}
		if len(c.Trace) > 0 {
			if entry.TraceFile = entry.fileName(".txt"); wentWrong(c.Verdict) {
				entry.Replay = f.Replay(c)
			}
		}
		r.Cases = append(r.Cases, entry)
	}
	for _, requirement := range f.Requirements {
		entry := addUp(requirement, f)
		if remark, known := f.KnownFailures[entry.ID]; known {
			entry.KnownFailure = &remark
			if entry.Verdict == verdict.Pass {
				r.Notes = append(r.Notes, fmt.Sprintf("%s is listed under [known_failures], but passed: take it off the list.", entry.ID))
			}
		}
		r.Requirements = append(r.Requirements, entry)
	}
	r.Outcome, r.Reason = r.outcome(f.EndedEarly)
}

func addUp(requirement verdict.Requirement, f Findings) Requirement {
	entry := Requirement{Requirement: requirement}
	include := func(v verdict.Verdict, message string) {
		if entry.Verdict == "" || verdict.Combine(entry.Verdict, v) != entry.Verdict {
			entry.Verdict, entry.Message = v, message
		}
	}
	for _, c := range f.Cases {
		if slices.Contains(c.Requirements, requirement.ID) {
			include(c.Verdict, c.Message)
		}
	}
	if entry.Verdict == "" || slices.Contains(f.LeftOut, requirement.ID) {
		include(verdict.NotTested, "not all of its cases were selected")
	}
	if entry.Verdict == verdict.Pass {
		entry.Message = ""
	}
	return entry
}

// Requirement returns the one that a case is filed under.
func (r *Results) Requirement(c Case) Requirement {
	return r.Requirements[slices.IndexFunc(r.Requirements, func(q Requirement) bool { return q.ID == c.Requirements[0] })]
}

// requirementsWith lists the requirements of the cases that match, once each.
func (r *Results) requirementsWith(match func(Case, Requirement) bool) (ids []string) {
	for _, requirement := range r.Requirements {
		if slices.ContainsFunc(r.Cases, func(c Case) bool { return slices.Contains(c.Requirements, requirement.ID) && match(c, requirement) }) {
			ids = append(ids, requirement.ID)
		}
	}
	return ids
}

func failed(c Case, _ Requirement) bool      { return c.Verdict == verdict.Fail }
func newlyFailed(c Case, q Requirement) bool { return failed(c, q) && q.KnownFailure == nil }

func leftOpen(c Case, q Requirement) bool {
	open := c.Verdict == verdict.Inconclusive || c.Verdict == verdict.NotTested
	return c.Verdict == verdict.Error || open && q.Level == verdict.Must && q.Verdict != verdict.Fail
}

func (r *Results) outcome(endedEarly string) (Outcome, string) {
	failures, open := r.requirementsWith(failed), r.requirementsWith(leftOpen)
	switch {
	case len(failures) > 0:
		reason := "it breaks " + strings.Join(failures, ", ")
		if len(r.requirementsWith(newlyFailed)) == 0 {
			reason += ", all listed under [known_failures]"
		}
		if r.endedEarly {
			reason += "; and the run ended early: " + endedEarly
		}
		return NotCertified, reason
	case r.endedEarly:
		return Incomplete, endedEarly
	case len(open) > 0 && len(r.Only) > 0:
		return Partial, "no selected case failed, but there is no verdict on " + strings.Join(open, ", ")
	case len(open) > 0:
		return Incomplete, "nothing failed, but there is no verdict on " + strings.Join(open, ", ")
	case len(r.Only) > 0:
		return Partial, "no selected case failed"
	}
	return Certified, "every MUST that applies passed"
}

// ExitCode is 1 for a failure that is not a known one, 3 for a run that leaves a MUST open, and else 0.
func (r *Results) ExitCode() int {
	switch {
	case len(r.requirementsWith(newlyFailed)) > 0:
		return 1
	case r.endedEarly || len(r.requirementsWith(leftOpen)) > 0:
		return 3
	}
	return 0
}
