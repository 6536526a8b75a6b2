package superground

import (
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

type need = spec.Need[*node]

func checks(r verdict.Requirement, needs ...need) spec.Claim[*node] {
	return spec.Claim[*node]{Requirement: r, Needs: needs}
}

// audits is the claim of a case that judges all that the device has sent in the run.
func audits(r verdict.Requirement) spec.Claim[*node] {
	return spec.Claim[*node]{Requirement: r, WholeRun: true}
}

func delivery(n *node) *spec.Skip {
	if !n.ShowsDelivery() {
		return spec.NotTested("the rig cannot see the device act on a message: add the test application to the firmware, or declare a [probe]")
	}
	return nil
}

func testApplication(n *node) *spec.Skip {
	if !n.Echo {
		return spec.NotTested("the rig must choose what the device sends: add the test application to the firmware")
	}
	return nil
}
