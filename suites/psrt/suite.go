// Package psrt is the conformance suite for PSRT servers and clients.
//
// The specs are in the files named *_specs.go. Each is a script that runs in a probe, which owns its
// sockets, its topics and its trace, so that several can wait at once. For a server the probe plays
// raw clients (client.go), and for a client it plays the server (visit.go).
package psrt

import (
	"slices"

	"github.com/wirecert/wirecert/suites"
)

// The roles of a device.
const (
	Server = "server"
	Client = "client"
)

// Suite returns the requirements and cases. A client's come first, as it calls at once and will not
// wait long. Those that are likeliest to kill a server come last.
func Suite() *suites.Suite {
	suite := &suites.Suite{Protocol: "psrt", Roles: []string{Server, Client}, Requirements: requirements}
	for _, s := range allScripts() {
		suite.Cases = append(suite.Cases, s.Case)
	}
	return suite
}

func allScripts() []*script {
	return slices.Concat(
		clientSpecs, clientSessionSpecs,
		handshakeSpecs, authSpecs, framingSpecs, pubsubSpecs, udpSpecs, replicationSpecs, keepaliveSpecs, partingSpecs, abuseSpecs,
	)
}
