// Package spec is what the suites are written in: cases as data, the trial that a case runs in,
// matchers that give typed findings, and the runner that hands it all to Ginkgo.
package spec

import (
	"strings"

	"github.com/onsi/ginkgo/v2/types"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/verdict"
)

// A Suite is one protocol's requirements and cases.
type Suite struct {
	Protocol string
	// Roles has the default role first.
	Roles        []string
	Requirements []verdict.Requirement
	// Cases run in this order.
	Cases []Case
}

// Must declares a requirement that stands between a device and its certificate. text completes "The device…".
func Must(id, area, text string) verdict.Requirement {
	return verdict.Requirement{ID: id, Level: verdict.Must, Area: area, Text: text}
}

// Should declares one that earns only a warning.
func Should(id, area, text string) verdict.Requirement {
	return verdict.Requirement{ID: id, Level: verdict.Should, Area: area, Text: text}
}

// RequirementIDs lists the requirements by name.
func (s *Suite) RequirementIDs() []string {
	var ids []string
	for _, r := range s.Requirements {
		ids = append(ids, r.ID)
	}
	return ids
}

// CaseID is the stable name of a case, such as "wbtv/checksum/swapped-bytes".
func (s *Suite) CaseID(c Case) string { return s.Protocol + "/" + c.Requirement.Area + "/" + c.Name }

// Selects reports whether selector is a case's area, requirement ID or own ID.
func (s *Suite) Selects(selector string, c Case) bool {
	return strings.EqualFold(selector, c.Requirement.Area) || strings.EqualFold(selector, c.Requirement.ID) ||
		strings.EqualFold(selector, s.CaseID(c))
}

// A Plan is a suite's reading of a device file.
type Plan struct {
	// Shared means that rig and device are on one wire.
	Shared bool
	// Readings are the choices in force where the specification is unclear, and Restrictions what
	// the device declares that it cannot do.
	Readings, Restrictions []string
	// Start makes the session in which the cases run. It does no I/O.
	Start func(*harness.Bench, devicefile.Device) Session
}

// A Session is a suite's state for one device. Its methods end early through the [Trial].
type Session interface {
	// Begin comes before each case, and makes sure that the device is there. troubled says that
	// the case before went wrong, so the device may need a reset. If Begin ends early, so does the run.
	Begin(t *Trial, troubled bool)
	// End comes after each case that got to its end, to show that the device has survived it.
	End()
	// Notes are what a reader of the verdicts should know about the run as a whole.
	Notes() []string
}

// A Case is one spec.
type Case struct {
	Name, Text  string
	Requirement verdict.Requirement
	// WholeRun marks a case that judges everything that came before it.
	WholeRun bool

	needs    func(Session) *Skip
	body     func(Session)
	location types.CodeLocation
}

// A Skip is why a case does not run.
type Skip struct {
	Verdict verdict.Verdict
	Reason  string
}

// NotApplicable is the skip for something that the device does not claim.
func NotApplicable(reason string) *Skip { return &Skip{verdict.NotApplicable, reason} }

// NotTested is the skip for something that applies but cannot be exercised. The reason says what
// would let it run.
func NotTested(reason string) *Skip { return &Skip{verdict.NotTested, reason} }

// Unless is skip, or nil if the need is met.
func Unless(met bool, skip *Skip) *Skip {
	if met {
		return nil
	}
	return skip
}

// A Need returns nil if a session has what a case needs.
type Need[S Session] func(S) *Skip

// A Claim is the requirement that a case checks, and what the case needs in order to run.
type Claim[S Session] struct {
	Requirement verdict.Requirement
	Needs       []Need[S]
	WholeRun    bool
}

// It declares a case. name is the last part of its ID, and text completes "The device…".
func It[S Session](name, text string, claim Claim[S], body func(S)) Case {
	return Case{
		Name: name, Text: text, Requirement: claim.Requirement, WholeRun: claim.WholeRun,
		location: types.NewCodeLocation(1),
		body:     func(s Session) { body(s.(S)) },
		needs: func(s Session) (skip *Skip) {
			for _, need := range claim.Needs {
				// What does not apply is not a gap in the run, whatever else is missing.
				if unmet := need(s.(S)); unmet != nil && (skip == nil || unmet.Verdict == verdict.NotApplicable && skip.Verdict != unmet.Verdict) {
					skip = unmet
				}
			}
			return skip
		},
	}
}
