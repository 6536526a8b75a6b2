// Package certify takes a device file to a results folder.
package certify

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wirecert/wirecert/fixtures"
	"github.com/wirecert/wirecert/fixtures/psrt"
	"github.com/wirecert/wirecert/fixtures/spserial"
	"github.com/wirecert/wirecert/fixtures/superground"
	"github.com/wirecert/wirecert/fixtures/tinymqtt"
	"github.com/wirecert/wirecert/fixtures/wbtv"
	"github.com/wirecert/wirecert/harness/devicefile"
)

// Protocols is every protocol that the rig offers.
var Protocols = []fixtures.Protocol{
	wbtv.Protocol(),
	spserial.Protocol(),
	superground.Protocol(),
	tinymqtt.Protocol(),
	psrt.Protocol(),
}

// ProtocolNames lists Protocols by name.
func ProtocolNames() (names []string) {
	for _, p := range Protocols {
		names = append(names, p.Suite.Protocol)
	}
	return names
}

// Find returns the protocol of that name.
func Find(name string) (fixtures.Protocol, error) {
	names := ProtocolNames()
	if i := slices.Index(names, strings.ToLower(name)); i >= 0 {
		return Protocols[i], nil
	}
	return fixtures.Protocol{}, fmt.Errorf("%q is not one of the protocols (%s)%s", name, strings.Join(names, ", "), devicefile.Suggest(name, names))
}

// FaultNames lists a protocol's faulty devices by name.
func FaultNames(p fixtures.Protocol) (names []string) {
	for _, fault := range p.Faults {
		names = append(names, fault.Name)
	}
	return names
}

// Selectors lists all that --only takes for a protocol.
func Selectors(p fixtures.Protocol) (all []string) {
	for _, c := range p.Suite.Cases {
		all = append(all, c.Requirement.Area, c.Requirement.ID, p.Suite.CaseID(c))
	}
	slices.Sort(all)
	return slices.Compact(all)
}
