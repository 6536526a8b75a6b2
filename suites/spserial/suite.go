// Package spserial is the conformance suite for nanomsg over serial.
//
// The specs are in the files named after the areas. The rest is the rig's side of the
// conversation: calls.go makes requests for whichever pattern the device has, and node.go sends
// them and audits what comes back.
package spserial

import (
	"slices"

	"github.com/wirecert/wirecert/suites"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// Suite returns the requirements and cases. The audits come last because they judge the whole run.
func Suite() *suites.Suite {
	return &suites.Suite{
		Protocol:     "spserial",
		Roles:        []string{"node"},
		Requirements: requirements,
		Cases: slices.Concat[[]spec.Case](
			framingSpecs, headerSpecs, checksumSpecs, patternSpecs, requestSpecs, resendTimerSpecs, emptyBodySpecs, supersededSpecs, auditSpecs,
		),
	}
}
