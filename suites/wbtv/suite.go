// Package wbtv is the conformance suite for WBTV and its TIME channel.
//
// The specs are in the files named after the areas. The rest is the rig's side of the
// conversation: node.go sends and listens, exchange.go proves what was and was not answered.
package wbtv

import (
	"slices"

	"github.com/wirecert/wirecert/suites"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// Suite returns the requirements and cases. The time cases are ordered from coarse to fine for a
// follower that cannot be reset, and the audits come last because they judge the whole run.
func Suite() *suites.Suite {
	return &suites.Suite{
		Protocol:     "wbtv",
		Roles:        []string{"node"},
		Requirements: requirements,
		Cases: slices.Concat[[]spec.Case](
			framingSpecs, recoverySpecs, checksumSpecs, backoffSpecs, collisionSpecs, heldLowSpecs,
			ownErrorSpecs, timeSpecs, accuracySpecs, staleStampSpecs, leapSpecs, auditSpecs,
		),
	}
}
