package tinymqtt

import (
	"fmt"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// The range of resend_buffer. The cases need room for a few messages and their PUBACKs, and can
// fill no more than the publish_ids of the rig's nodes allow.
const leastBuffer, mostBuffer = 8, 1024

// Settings is a device's role, and what its file declares under [tinymqtt].
type Settings struct {
	Role           string
	LinkAcks       bool
	ResendInterval time.Duration
	ResendBuffer   int

	// NodeID is negative if the rig is to learn it from the node.
	NodeID                int
	Timeout, SensorPeriod time.Duration
	PublishQoS            uint8
}

// DefaultSettings are those of a device file that declares nothing.
func DefaultSettings() Settings {
	return Settings{
		Role: Coordinator, LinkAcks: true, ResendInterval: tinymqtt.DefaultResendInterval, ResendBuffer: tinymqtt.DefaultResendBuffer,
		NodeID: -1, Timeout: tinymqtt.DefaultTimeout, SensorPeriod: tinymqtt.DefaultSensorPeriod, PublishQoS: 1,
	}
}

// ReadSettings reads a device file's role and own section over defaults, and notes problems in the file.
func ReadSettings(file *devicefile.File, defaults Settings) Settings {
	s, t := defaults, file.Section("tinymqtt")
	if role, ok := file.Values()["role"].(string); ok { // the rig has already noted one that is wrong
		s.Role = strings.ToLower(strings.TrimSpace(role))
	}
	s.LinkAcks = t.Bool("link_acks", s.LinkAcks)
	s.ResendInterval = t.Duration("resend_interval", s.ResendInterval, time.Minute)
	s.ResendBuffer = t.Int("resend_buffer", s.ResendBuffer, leastBuffer, mostBuffer)
	s.NodeID = t.Int("node_id", s.NodeID, 0, tinymqtt.Nodes-1)
	s.Timeout = t.Duration("timeout", s.Timeout, time.Hour)
	s.SensorPeriod = t.Duration("sensor_period", s.SensorPeriod, time.Hour)
	s.PublishQoS = uint8(t.Int("publish_qos", int(s.PublishQoS), 0, 1))
	for _, key := range []string{"node_id", "timeout", "sensor_period", "publish_qos"} {
		if s.Role == Coordinator && t.Has(key) {
			t.Problem(key, `only a node has this: leave it out, or write role = "node" at the top of the file`)
		}
	}
	return s
}

// Plan says how the suite runs against a device with these settings.
func (s Settings) Plan() suites.Plan {
	plan := suites.Plan{
		Readings: []string{
			"layout: 16-bit words are big-endian, so the header byte is last in SUBSCRIBE and PUBACK, as in the protocol authors' code",
			"resending: required with neither a link acknowledgement nor a PUBACK, forbidden with both, free with one",
		},
		Start: func(bench *harness.Bench, file devicefile.Device) spec.Session { return newDevice(s, bench, file) },
	}
	if !s.LinkAcks {
		plan.Restrictions = append(plan.Restrictions, "tested through a radio bridge, which gives no link acknowledgements")
	}
	if s.Role == Node && s.PublishQoS == 0 {
		plan.Restrictions = append(plan.Restrictions, "publishes at QoS 0 only")
	}
	if s.Role == Coordinator && s.ResendBuffer < tinymqtt.DefaultResendBuffer {
		plan.Restrictions = append(plan.Restrictions, fmt.Sprintf("keeps only %d messages for resending", s.ResendBuffer))
	}
	return plan
}
