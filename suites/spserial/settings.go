package spserial

import (
	"bytes"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/suites"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	smallestForTestApplication = 24
	idSize                     = 4
)

// Settings is what a device file declares under [spserial] and [probe].
type Settings struct {
	MaxMessage int
	spserial.TestApplication

	probe *probe
}

// probe is the one exchange that firmware without the test application offers.
type probe struct {
	request       spserial.Message // less the request ID, if it is a REQ
	expectSubport byte
	expectData    []byte
}

func (p *probe) isAnswer(m spserial.Message) bool {
	if _, body, ok := spserial.SplitBacktrace(m.Payload); ok && p.request.Type == spserial.Req && m.Subport == p.request.Subport {
		m.Payload = body
	}
	return m.Subport == p.expectSubport && bytes.HasPrefix(m.Payload, p.expectData)
}

// A subport is one that the device declares.
type subport struct {
	key    string
	number **byte
	role   spserial.Type
}

func (s *Settings) subports() []subport {
	return []subport{
		{"pair", &s.Pair, spserial.Pair}, {"rep", &s.Rep, spserial.Rep}, {"sub", &s.Sub, spserial.Sub},
		{"pub", &s.Pub, spserial.Pub}, {"req", &s.Req, spserial.Req}, {"req_trigger", &s.Trigger, spserial.Pair},
	}
}

// roleOn returns the device's role on a subport, or false if it declares none there.
func (s *Settings) roleOn(number byte) (spserial.Type, bool) {
	for _, p := range s.subports() {
		if is(*p.number, number) {
			return p.role, true
		}
	}
	return 0, false
}

func is(declared *byte, number byte) bool { return declared != nil && *declared == number }

// ReadSettings reads a device file's own sections, and notes problems in the file. A file that
// names no subport gets those of fallback.
func ReadSettings(file *devicefile.File, fallback spserial.TestApplication) Settings {
	t := file.Section("spserial")
	s := Settings{MaxMessage: t.Int("max_message", 512, spserial.HeaderSize, 16384), probe: readProbe(file.Section("probe"))}
	keys := map[int]string{}
	for _, p := range s.subports() {
		number := t.Int(p.key, -1, 0, 255)
		if other, taken := keys[number]; taken {
			t.Problem(p.key, "subport %d is already that of %s: each pattern needs its own", number, other)
		} else if number >= 0 {
			keys[number], *p.number = p.key, new(byte(number))
		}
	}
	if len(keys) == 0 {
		s.TestApplication = fallback
	}
	s.Resend = t.Duration("req_resend", s.Resend, time.Minute)

	switch {
	case s.Req == nil && s.Trigger != nil:
		t.Problem("req_trigger", "it needs the subport on which the requests go: add req")
	case s.Req == nil && s.Resend != 0:
		t.Problem("req_resend", "only a REQ resends: add req, or leave this out")
	case s.probe != nil:
		s.checkProbe(file.Section("probe"))
	case s.Pair == nil && s.Rep == nil && s.Trigger == nil && (s.Sub == nil || s.Pub == nil):
		t.Problem("", "nothing here makes the device answer: under [spserial] write the subport of pair, of rep, of sub and pub, or of req and req_trigger, such as pair = 1; or declare a [probe]")
	case s.MaxMessage < smallestForTestApplication:
		t.Problem("max_message", "the test application needs %d or more: raise this, or declare a [probe]", smallestForTestApplication)
	}
	return s
}

func readProbe(t *devicefile.Table) *probe {
	types := map[string]spserial.Type{"pair": spserial.Pair, "pub": spserial.Pub, "req": spserial.Req}
	p := &probe{request: spserial.Message{
		Subport: byte(t.Int("send_subport", 0, 0, 255)),
		Type:    types[t.Choice("send_type", "pair", "pair", "pub", "req")],
		Payload: spec.ReadBytes(t, "send"),
	}}
	p.expectSubport, p.expectData = byte(t.Int("expect_subport", int(p.request.Subport), 0, 255)), spec.ReadBytes(t, "expect")
	if !t.Present() {
		return nil
	}
	if !t.Has("send_subport") {
		t.Problem("send_subport", "write the subport of a message that the device answers, such as send_subport = 2")
	}
	return p
}

func (s *Settings) checkProbe(t *devicefile.Table) {
	request := s.probe.request
	size := spserial.HeaderSize + len(request.Payload)
	if request.Type == spserial.Req {
		size += idSize
	}
	peer, _ := request.Type.Peer()
	if role, declared := s.roleOn(request.Subport); declared && role != peer {
		wanted, _ := role.Peer()
		t.Problem("send_type", "subport %d is a %v, which takes only %q", request.Subport, role, strings.ToLower(wanted.String()))
	} else if size > s.MaxMessage {
		t.Problem("", "its message takes %d bytes, which is over max_message = %d", size, s.MaxMessage)
	}
}

// Plan says how the suite runs against a device with these settings.
func (s Settings) Plan() suites.Plan {
	plan := suites.Plan{
		Readings: []string{
			"header: big-endian, with the sender's role as its type",
			"checksum: RFC 1071 over header and payload, with no pseudo-header",
		},
		Start: func(bench *harness.Bench, device devicefile.Device) spec.Session { return newNode(s, bench, device) },
	}
	for _, p := range s.subports() {
		if *p.number == nil && p.key != "req_trigger" && s.probe == nil {
			plan.Restrictions = append(plan.Restrictions, "has no "+p.role.String())
		}
	}
	if s.Req != nil && s.Resend == 0 {
		plan.Restrictions = append(plan.Restrictions, "never resends a request")
	}
	if s.probe != nil {
		plan.Restrictions = append(plan.Restrictions, "no test application: tested through one probe exchange")
	}
	return plan
}
