package tinymqtt

import (
	"fmt"

	"github.com/wirecert/wirecert/suites/internal/spec"
)

type need = spec.Need[*device]

// checks is the claim of a case: its requirement, that requirement's role, and any other needs.
func checks(r rule, needs ...need) spec.Claim[*device] {
	return spec.Claim[*device]{Requirement: r.Requirement, Needs: append([]need{plays(r.role)}, needs...)}
}

// audits is the claim of a case that judges all that the device has sent in the run.
func audits(r rule) spec.Claim[*device] {
	claim := checks(r)
	claim.WholeRun = true
	return claim
}

func plays(role string) need {
	return func(d *device) *spec.Skip {
		if role == either || role == d.Role {
			return nil
		}
		return spec.NotApplicable("this is for a " + role)
	}
}

// sendsAt needs a device that can be made to send a PUBLISH at the given QoS, as any coordinator can.
func sendsAt(level uint8) need {
	return func(d *device) *spec.Skip {
		if d.Role == Coordinator || d.PublishQoS == level {
			return nil
		}
		return spec.NotApplicable(fmt.Sprintf("the device declares publish_qos = %d", d.PublishQoS))
	}
}

func linkAcks(d *device) *spec.Skip {
	if d.LinkAcks {
		return nil
	}
	return spec.NotTested("needs link acknowledgements, which a radio bridge never gives (link_acks = false): put the device's own serial port in place of its radio")
}
