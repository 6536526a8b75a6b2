// Package tinymqtt is the conformance suite for the TinyOS publish-subscribe protocol. The rig
// plays eight nodes to a coordinator, and the coordinator to a node.
//
// The specs are in the files that end in _specs.go. The rest is the rig's side of the
// conversation: device.go sends and listens, ledger.go decides what becomes of each packet,
// star.go plays the nodes and hub.go the coordinator.
package tinymqtt

import (
	"slices"

	"github.com/wirecert/wirecert/suites"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// The roles, as a device file names them.
const (
	Coordinator = "coordinator"
	Node        = "node"
)

// Suite returns the requirements and cases. The session cases come first, in the order in which a
// device starts, so that they share one boot. The audits come last because they judge the whole run.
func Suite() *suites.Suite {
	return &suites.Suite{
		Protocol:     "tinymqtt",
		Roles:        []string{Coordinator, Node},
		Requirements: requirements,
		Cases: slices.Concat[[]spec.Case](
			coordinatorSessionSpecs, unconnectedSpecs, nodeSessionSpecs, connectedSpecs, routingSpecs,
			framingSpecs, pubackSpecs, resendSpecs, linkSpecs, queueSpecs, loadSpecs, auditSpecs,
		),
	}
}
