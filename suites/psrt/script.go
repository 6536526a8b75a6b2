package psrt

import (
	"strings"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// A pace says which cases one may run beside.
type pace int

const (
	// brisk cases take turns, unless the server proves so slow that the run would drag.
	brisk pace = iota
	// waiting cases sit out a timeout, and do so together.
	waiting
	// alone is for those that may harm the device, so that it is clear which did.
	alone
)

// A script is a case, in the form in which it can start before its turn.
type script struct {
	spec.Case
	claim
	body func(*probe)
}

type need = spec.Need[*session]

// A claim is a case's requirement, and what it takes to run.
type claim struct {
	requirement verdict.Requirement
	needs       []need
	footing     footing
	pace        pace
	wholeRun    bool
}

// checks is the claim of a case that needs a server that delivers, or a client.
func checks(r verdict.Requirement, needs ...need) claim {
	if strings.Contains(r.ID, "-CLI-") {
		return claim{requirement: r, needs: append([]need{playing(Client)}, needs...), pace: alone}
	}
	return claim{requirement: r, needs: append([]need{playing(Server)}, needs...), footing: delivers}
}

// once is for a case that needs less of the server than a delivery.
func (c claim) once(f footing) claim { c.footing = f; return c }
func (c claim) waiting() claim       { c.pace = waiting; return c }
func (c claim) alone() claim         { c.pace = alone; return c }
func (c claim) overTheRun() claim    { c.wholeRun = true; return c }

// it declares a case. name is the last part of its ID, and text completes "The device…".
func it(name, text string, c claim, body func(*probe)) *script {
	s := &script{claim: c, body: body}
	s.Case = spec.It(name, text, spec.Claim[*session]{Requirement: c.requirement, Needs: c.needs, WholeRun: c.wholeRun},
		func(in *session) { in.judge(s) })
	return s
}

func claimed(reason string, met func(*session) bool) need {
	return func(s *session) *spec.Skip {
		if met(s) {
			return nil
		}
		return spec.NotApplicable(reason)
	}
}

func playing(role string) need {
	return claimed("this is for a "+role, func(s *session) bool { return s.device.Role == role })
}

var (
	anAccount    = claimed("the device file has no login", func(s *session) bool { return s.Login != "" })
	aDeniedTopic = claimed("the device file has no denied_topic", func(s *session) bool { return s.DeniedTopic != "" })
	datagrams    = claimed(`the device declares udp = "none"`, func(s *session) bool { return s.UDP != NoUDP })
	replicas     = claimed("the device declares replication = false", func(s *session) bool { return s.Replication })
	noGuests     = claimed("the device declares anonymous = true", func(s *session) bool { return !s.Anonymous })
	withTLS      = claimed("the device declares tls = false", func(s *session) bool { return s.TLS })
	withoutTLS   = claimed("the device declares tls = true", func(s *session) bool { return !s.TLS })
)
