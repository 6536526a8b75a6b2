package reports

import (
	"cmp"
	"slices"

	"github.com/wirecert/wirecert/harness/verdict"
)

// What stood in for hardware, as it stands in results.json.
const (
	BuiltInDevice = "simulated"
	EmulatedChip  = "firmware"
	HostProgram   = "program"
)

// Caveat is for a run that is known to have tested no hardware. For any other it is empty.
func (b Bench) Caveat() (title, text string) {
	switch cmp.Or(b.StandIn, b.Kind) {
	case BuiltInDevice:
		return "Simulated run", "No hardware was tested: the device is a model that is built into wirecert."
	case EmulatedChip:
		return "Emulated run", "No hardware was tested: the firmware ran in an emulator, on a simulated wire."
	case HostProgram:
		return "Software run", "No hardware was tested directly: the device is a program that the rig started."
	}
	return "", ""
}

// A Gap is one reason why cases were not tested, and their requirements.
type Gap struct {
	Reason       string
	Requirements []string
}

// Untested lists what applies to the device and was selected, but could not be tested.
func (r *Results) Untested() (gaps []Gap) {
	for _, c := range r.Cases {
		if c.Verdict != verdict.NotTested {
			continue
		}
		i := slices.IndexFunc(gaps, func(gap Gap) bool { return gap.Reason == c.Message })
		if i < 0 {
			i, gaps = len(gaps), append(gaps, Gap{Reason: c.Message})
		}
		if !slices.Contains(gaps[i].Requirements, c.Requirements[0]) {
			gaps[i].Requirements = append(gaps[i].Requirements, c.Requirements[0])
		}
	}
	return gaps
}

func wentWrong(v verdict.Verdict) bool { return !v.Settled() && v != verdict.NotTested }

var gravestFirst = []verdict.Verdict{
	verdict.Fail, verdict.Error, verdict.Inconclusive, verdict.Warn, verdict.NotTested, verdict.Pass, verdict.Noted, verdict.NotApplicable,
}

// wrongCases has the gravest first.
func (r *Results) wrongCases() []Case {
	wrong := slices.DeleteFunc(slices.Clone(r.Cases), func(c Case) bool { return !wentWrong(c.Verdict) })
	slices.SortStableFunc(wrong, func(a, b Case) int {
		return slices.Index(gravestFirst, a.Verdict) - slices.Index(gravestFirst, b.Verdict)
	})
	return wrong
}

type area struct {
	Name         string
	Requirements []Requirement
}

func (r *Results) areas() (areas []area) {
	for _, q := range r.Requirements {
		i := slices.IndexFunc(areas, func(a area) bool { return a.Name == q.Area })
		if i < 0 {
			i, areas = len(areas), append(areas, area{Name: q.Area})
		}
		areas[i].Requirements = append(areas[i].Requirements, q)
	}
	return areas
}

type tally struct {
	Verdict verdict.Verdict
	Count   int
}

func tallies(requirements []Requirement) (all []tally) {
	counts := map[verdict.Verdict]int{}
	for _, q := range requirements {
		counts[q.Verdict]++
	}
	for _, v := range gravestFirst {
		if counts[v] > 0 {
			all = append(all, tally{v, counts[v]})
		}
	}
	return all
}
