package spserial

import (
	"fmt"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reference/spserial"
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

func testApplication(n *node) *spec.Skip {
	if n.probe != nil {
		return spec.NotTested("cannot be built from the one exchange in [probe]: add the test application to the firmware")
	}
	return nil
}

// pattern is the need for a role, and for the subport through which the rig sees it work.
func (n *node) pattern(role spserial.Type, own, partner *byte, partnerKey string) *spec.Skip {
	peer, _ := role.Peer()
	switch {
	case n.probe != nil && (own != nil || n.probe.request.Type == peer):
		return testApplication(n)
	case own == nil:
		return spec.NotApplicable(fmt.Sprintf("the device declares no %v", role))
	case partner == nil:
		return spec.NotTested(fmt.Sprintf("the rig sees its %v only through %s: add that to the test application and the device file", role, partnerKey))
	}
	return nil
}

func hasPair(n *node) *spec.Skip { return n.pattern(spserial.Pair, n.Pair, n.Pair, "") }
func hasRep(n *node) *spec.Skip  { return n.pattern(spserial.Rep, n.Rep, n.Rep, "") }
func hasSub(n *node) *spec.Skip  { return n.pattern(spserial.Sub, n.Sub, n.Pub, "pub") }
func hasReq(n *node) *spec.Skip  { return n.pattern(spserial.Req, n.Req, n.Trigger, "req_trigger") }

func resends(n *node) *spec.Skip {
	if n.Resend == 0 {
		return spec.NotApplicable("the device declares no req_resend")
	}
	return nil
}

func roomFor(payload int) need {
	return func(n *node) *spec.Skip {
		if spserial.HeaderSize+payload > n.MaxMessage {
			return spec.NotApplicable(fmt.Sprintf("a payload of %d bytes is over max_message", payload))
		}
		return nil
	}
}
