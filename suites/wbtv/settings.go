package wbtv

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	smallestForEcho = 16
	timeMessageSize = len(wbtv.TimeChannel) + 1 + wbtv.StampSize + 2
)

// Settings is what a device file declares under [wbtv] and [probe].
type Settings struct {
	Duplex        bool
	MaxMessage    int
	SingleSegment bool
	// MinBackoff and MaxBackoff are zero for [wbtv.DefaultBackoff].
	MinBackoff, MaxBackoff time.Duration
	CeaseBytes             int
	Time                   wbtv.TimeRole
	Order                  wbtv.ChecksumOrder

	probe *probe
}

// probe is the one exchange that firmware without the test application offers.
type probe struct {
	request                   wbtv.Message
	expectChannel, expectData []byte
}

func (p *probe) isAnswer(m wbtv.Message) bool {
	return bytes.Equal(m.Channel, p.expectChannel) && bytes.HasPrefix(bytes.Join(m.Segments, []byte{wbtv.Separator}), p.expectData)
}

// DefaultSettings are those of a device file that declares nothing.
func DefaultSettings() Settings { return Settings{MaxMessage: 64, CeaseBytes: 1} }

// ReadSettings reads a device file's own sections over defaults, and notes problems in the file.
func ReadSettings(file *devicefile.File, baud int, defaults Settings) Settings {
	s, t := defaults, file.Section("wbtv")
	s.Duplex = t.Choice("medium", map[bool]string{false: "bus", true: "duplex"}[s.Duplex], "bus", "duplex") == "duplex"
	s.MaxMessage = t.Int("max_message", s.MaxMessage, 4, 16384)
	s.SingleSegment = !t.Bool("segments", !s.SingleSegment)
	if s.MaxBackoff == 0 {
		s.MinBackoff, s.MaxBackoff = wbtv.DefaultBackoff(baud)
	}
	waits := t.DurationRange("backoff", [2]time.Duration{s.MinBackoff, s.MaxBackoff}, time.Second)
	s.MinBackoff, s.MaxBackoff = waits[0], waits[1]
	s.CeaseBytes = t.Int("cease_bytes", s.CeaseBytes, 0, 16)
	roles := []string{wbtv.NoTime: "none", wbtv.Follower: "follower", wbtv.Source: "source"}
	s.Time = wbtv.TimeRole(slices.Index(roles, t.Choice("time", roles[s.Time], roles...)))
	orders := []string{wbtv.FastFirst: "fast-first", wbtv.SlowFirst: "slow-first"}
	s.Order = wbtv.ChecksumOrder(slices.Index(orders, t.Choice("checksum_order", orders[s.Order], orders...)))
	s.probe = readProbe(file.Section("probe"))

	switch {
	case s.Time != wbtv.NoTime && s.MaxMessage < timeMessageSize:
		t.Problem("max_message", `a TIME message takes %d bytes: raise this, or write time = "none"`, timeMessageSize)
	case s.probe == nil && s.MaxMessage < smallestForEcho:
		t.Problem("max_message", "the test application needs %d or more: raise this, or declare a [probe]", smallestForEcho)
	case s.probe != nil && s.probe.request.Size() > s.MaxMessage:
		file.Section("probe").Problem("", "its message takes %d bytes, which is over max_message = %d", s.probe.request.Size(), s.MaxMessage)
	}
	return s
}

func readProbe(t *devicefile.Table) *probe {
	p := &probe{
		request:       wbtv.Message{Channel: []byte(t.String("send_channel", "")), Segments: [][]byte{spec.ReadBytes(t, "send")}},
		expectChannel: []byte(t.String("expect_channel", "")),
		expectData:    spec.ReadBytes(t, "expect"),
	}
	switch {
	case !t.Present():
		return nil
	case len(p.request.Channel) == 0:
		t.Problem("send_channel", `write the channel of a message that the device answers, such as send_channel = "lamp/get"`)
	case len(p.expectChannel) == 0:
		t.Problem("expect_channel", `write the channel on which the answer comes, such as expect_channel = "lamp/state"`)
	case p.isAnswer(p.request):
		t.Problem("expect_channel", "the probe would pass for its own answer, so a bare wire would pass too: expect another channel, or add expect_data")
	}
	return p
}

// Plan says how the suite runs against a device with these settings.
func (s Settings) Plan() suites.Plan {
	plan := suites.Plan{
		Shared:   !s.Duplex,
		Readings: []string{"checksum order: fast byte first, as in the protocol author's code"},
		Start:    func(bench *harness.Bench, device devicefile.Device) spec.Session { return newNode(s, bench, device) },
	}
	if s.Order == wbtv.SlowFirst {
		plan.Readings[0] = "checksum order: slow byte first, which devices built on the protocol author's code cannot read"
	}
	restrict := func(applies bool, text string) {
		if applies {
			plan.Restrictions = append(plan.Restrictions, text)
		}
	}
	restrict(s.Duplex, "duplex link only: not for a shared bus")
	restrict(s.SingleSegment, "one segment only")
	restrict(s.Time == wbtv.NoTime, "keeps no time")
	restrict(!s.Duplex && s.CeaseBytes > 1, fmt.Sprintf("sends up to %d bytes after a collision", s.CeaseBytes))
	restrict(s.probe != nil, "no test application: tested through one probe exchange")
	return plan
}
