package wbtv

import (
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

type need = spec.Need[*node]

// checks is the claim of a case: its requirement and its needs, with those of the whole area.
func checks(r verdict.Requirement, needs ...need) spec.Claim[*node] {
	switch r.Area {
	case backoff:
		needs = append([]need{bus, edges}, needs...)
	case timing:
		needs = append([]need{keepsTime}, needs...)
	}
	return spec.Claim[*node]{Requirement: r, Needs: needs}
}

// audits is the claim of a case that judges all that the device has sent in the run.
func audits(r verdict.Requirement, needs ...need) spec.Claim[*node] {
	claim := checks(r, needs...)
	claim.WholeRun = true
	return claim
}

func bus(n *node) *spec.Skip {
	return spec.Unless(!n.Duplex, spec.NotApplicable("a duplex link has no bus to share"))
}

func segments(n *node) *spec.Skip {
	return spec.Unless(!n.SingleSegment, spec.NotApplicable("the device declares segments = false"))
}

func keepsTime(n *node) *spec.Skip {
	return spec.Unless(n.Time != wbtv.NoTime, spec.NotApplicable(`the device declares time = "none"`))
}

func follower(n *node) *spec.Skip {
	return spec.Unless(n.Time == wbtv.Follower, spec.NotApplicable("the device is not a time follower"))
}

func visibleUART(n *node) *spec.Skip {
	if !n.Bench.HasUART {
		return spec.NotApplicable("no UART carries this link, so it has no baud rate")
	}
	skip := edges(n)
	if skip != nil {
		skip.Reason += ". If no UART carries the link (native USB, an emulator), write uart = false under [link]"
	}
	return skip
}

func leapStage(n *node) *spec.Skip {
	return spec.Unless(n.Bench.StageLeapSecond != nil, spec.NotApplicable("this bench cannot stage a leap second for the device"))
}

func edges(n *node) *spec.Skip {
	return spec.Unless(n.Bench.Scope != nil, spec.NotTested("needs a bench that sees the edges on the wire; a serial port shows only bytes"))
}

func injector(n *node) *spec.Skip {
	return spec.Unless(n.Bench.Injector != nil, spec.NotTested("needs a bench that can pull the bus low"))
}

func peers(n *node) *spec.Skip {
	return spec.Unless(n.Bench.Join != nil, spec.NotTested("needs a bench that can put other nodes on the bus"))
}

func testApplication(n *node) *spec.Skip {
	return spec.Unless(n.probe == nil, spec.NotTested("cannot be built from the one exchange in [probe]: add the test application to the firmware"))
}

func roomForMoreFields(n *node) *spec.Skip {
	return spec.Unless(n.MaxMessage > timeMessageSize, spec.NotApplicable("a TIME with more fields would be over max_message"))
}
