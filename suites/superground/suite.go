// Package superground is the conformance suite for the Superground C mesh.
//
// The specs are in the files named after the areas. The rest is the rig's side of the
// conversation: steps.go says what must come of a message, dialect.go finds out how the device
// lays one out, and flood.go seats the device in a simulated mesh.
package superground

import (
	"slices"

	"github.com/wirecert/wirecert/suites"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// Suite returns the requirements and cases. The audits come last because they judge the whole run.
func Suite() *suites.Suite {
	return &suites.Suite{
		Protocol:     "superground",
		Roles:        []string{"node"},
		Requirements: requirements,
		Cases:        slices.Concat[[]spec.Case](framingSpecs, checksumSpecs, longBodySpecs, floodingSpecs, meshSpecs, discoverySpecs, auditSpecs),
	}
}
