package survey_test

import (
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/rig/internal/certify"
	"github.com/wirecert/wirecert/rig/internal/form"
)

var everyFault = flag.Bool("every-fault", false, "survey all the faulty devices, not only a few")

// expectMeasured takes lines of TOML, each of which has to be measured with just that value.
func expectMeasured(t *testing.T, answers form.Answers, section, lines string) {
	t.Helper()
	for line := range strings.Lines(lines) {
		key, want, _ := strings.Cut(strings.TrimSpace(line), " = ")
		if got := answers.Values[strings.TrimPrefix(section+"."+key, ".")]; got.Source != form.Measured || !sameTOML(got.TOML, want) {
			t.Errorf("%s: got %+v, want %s measured; notes: %q", key, got, want, answers.Notes)
		}
	}
}

func sameTOML(a, b string) bool {
	var values struct{ A, B any }
	return toml.Unmarshal(fmt.Appendf(nil, "A = %s\nB = %s", a, b), &values) == nil && values.A == values.B
}

func TestEveryDialectIsFoundAtItsRate(t *testing.T) {
	type device struct {
		protocol               string
		baud                   int
		top, measured, unknown string
	}
	devices := []device{
		{"wbtv", 9600, "", "medium = \"bus\"\nchecksum_order = \"fast-first\"\nmax_message = 64\nsegments = true", ""},
		{"wbtv", 2400, "", "medium = \"bus\"\nchecksum_order = \"slow-first\"\nmax_message = 33\nsegments = false", ""},
		{"wbtv", 250000, "", "checksum_order = \"slow-first\"\nmax_message = 1000", `medium = "duplex"`},
		{"wbtv", 115200, "", "checksum_order = \"fast-first\"\nmax_message = 16", "medium = \"duplex\"\ntime = \"none\""},
		{"spserial", 9600, "", "pair = 1\nrep = 2\nsub = 3\npub = 4\nreq = 5\nreq_trigger = 6\nreq_resend = \"500ms\"\nmax_message = 512", ""},
		{"spserial", 57600, "", "pair = 192\nrep = 219\nsub = 255\npub = 0\nmax_message = 24", ""},
		{"spserial", 921600, "", "rep = 0\nmax_message = 4000", ""},
		{"spserial", 19200, "", "sub = 7\npub = 8\nmax_message = 100", ""},
		{"spserial", 115200, "", "req = 40\nreq_trigger = 41\nreq_resend = \"1.5s\"\nmax_message = 77", ""},
		{"superground", 38400, "", "address = 0xC0DB0001\necho = false\nnode_name = \"Küche \\\"1\\\" <b>]]>\"\nmax_body = 229", ""},
		{"tinymqtt", 57600, `role = "coordinator"`, "link_acks = true", ""},
		{"tinymqtt", 115200, `role = "node"`, "link_acks = true\nnode_id = 7\ntimeout = \"2s\"\nsensor_period = \"3s\"\npublish_qos = 1", ""},
		{"tinymqtt", 4800, `role = "node"`, "node_id = 0\ntimeout = \"7.5s\"\nsensor_period = \"400ms\"\npublish_qos = 0", ""},
		{"tinymqtt", 19200, `role = "node"`, "node_id = 3\nsensor_period = \"3s\"", "link_acks = false"},
	}
	for i := range 8 {
		devices = append(devices, device{"superground", []int{115200, 9600, 38400, 1_000_000}[i%4], "", fmt.Sprintf(
			"address = 0x1A2B3C4D\nnode_name = \"C2\"\necho = true\nmax_body = %d\nbyte_order = %q\nflag_order = %q\nhash_seed = %d",
			8+i*64, []string{"big", "little"}[i&1], []string{"msb-first", "lsb-first"}[i>>1&1], []uint32{0, 0, 0, 0, 42, 0x9747B28C, 255, 1337}[i]), ""})
	}
	for _, d := range devices {
		t.Run(fmt.Sprint(d.protocol, "/", d.baud), func(t *testing.T) {
			desk, _ := builtIn(t, d.protocol, d.baud, d.top, "", d.measured+"\n"+d.unknown)
			answers, err := desk.survey(t, d.protocol).Run()
			if err != nil {
				t.Fatal(err)
			}
			t.Log(desk.spent.Round(time.Second))
			expectMeasured(t, answers, "", d.top)
			expectMeasured(t, answers, "link", fmt.Sprint("baud = ", d.baud))
			expectMeasured(t, answers, d.protocol, d.measured)
			for line := range strings.Lines(d.unknown) {
				if key, _, _ := strings.Cut(line, " = "); answers.Values[d.protocol+"."+key].Source != form.Declare {
					t.Errorf("%s cannot be measured, but is %+v", key, answers.Values[d.protocol+"."+key])
				}
			}
			if notes := strings.Join(answers.Notes, "\n"); strings.Contains(notes, "breaks") {
				t.Error(notes)
			}
		})
	}
}

// TestAFaultNeverYieldsAWrongMeasurement allows just the values that the fault really changes.
func TestAFaultNeverYieldsAWrongMeasurement(t *testing.T) {
	type outcome struct{ changed, note string }
	outcomes := map[string]outcome{
		"wbtv/buffer-one-short":            {changed: "max_message = 63"},
		"wbtv/swapped-checksum":            {`checksum_order = "slow-first"`, "slow byte first"},
		"wbtv/sends-swapped-checksum":      {note: "swapped"},
		"wbtv/buffer-overrun":              {note: "stopped answering"},
		"wbtv/ends-with-crlf":              {note: "WBTV-FRM-1"},
		"wbtv/skips-inner-tildes":          {note: "WBTV-SUM-5"},
		"wbtv/truncates-oversize":          {},
		"spserial/buffer-one-short":        {changed: "max_message = 511"},
		"spserial/little-endian":           {note: "little-endian"},
		"spserial/swapped-checksum":        {note: "swapped"},
		"spserial/buffer-overrun":          {note: "stopped answering"},
		"spserial/any-type":                {},
		"spserial/subport-seven-bits":      {},
		"spserial/req-resends-early":       {changed: `req_resend = "250ms"`},
		"spserial/req-resends-late":        {changed: `req_resend = "1s"`},
		"superground/buffer-one-short":     {changed: "max_body = 199"},
		"superground/other-byte-order":     {changed: `byte_order = "little"`},
		"superground/other-flag-order":     {changed: `flag_order = "lsb-first"`},
		"superground/other-hash-seed":      {changed: "hash_seed = 42"},
		"superground/other-address":        {changed: "address = 0x1B2D3F51"},
		"superground/keeps-depth":          {},
		"superground/no-discovery":         {},
		"superground/name-with-nul":        {},
		"superground/answers-as-asker":     {},
		"superground/relays-as-own":        {},
		"tinymqtt/little-endian-addresses": {note: "little-endian"},
		"tinymqtt/wrong-type":              {note: "TMQ-FRM-1"},
		"tinymqtt/hasty-timeout":           {changed: `timeout = "1s"`},
		"tinymqtt/slow-sensors":            {changed: `sensor_period = "6s"`},
	}
	for _, protocol := range certify.Protocols[:4] {
		name, truths := protocol.Suite.Protocol, map[string]form.Answers{}
		settings := map[string]string{"wbtv": `medium = "duplex"`}[name]
		for _, role := range protocol.Suite.Roles {
			desk, _ := builtIn(t, name, 115200, fmt.Sprintf("role = %q", role), "", settings)
			truths[role], _ = desk.survey(t, name).Run()
		}
		for _, fault := range protocol.Faults {
			want, listed := outcomes[name+"/"+fault.Name]
			if delete(outcomes, name+"/"+fault.Name); !listed && !*everyFault {
				continue
			}
			t.Run(name+"/"+fault.Name, func(t *testing.T) {
				desk, _ := builtIn(t, name, 115200, "", fmt.Sprintf("fault = %q", fault.Name), settings)
				answers, err := desk.survey(t, name).Run()
				if err != nil && listed || !strings.Contains(strings.Join(answers.Notes, "\n"), want.note) {
					t.Fatalf("%v, %q; want a note of %q", err, answers.Notes, want.note)
				}
				expectMeasured(t, answers, name, want.changed)
				for key, got := range answers.Values {
					truth := truths[protocol.DefaultRole(fault.Name)].Values[key]
					if changed, _, _ := strings.Cut(want.changed, " = "); got.Source == form.Measured && got.TOML != truth.TOML && key != name+"."+changed {
						t.Errorf("%s: %+v, but the reference has %+v", key, got, truth)
					}
				}
			})
		}
	}
	if len(outcomes) > 0 {
		t.Error("no such faults:", outcomes)
	}
}

func TestWhatIsNoDeviceIsNamedInBoundedTime(t *testing.T) {
	other := gadget{every: time.Second, says: func() []byte { return []byte("\x7e\x43\x07\x78\x28\x7e") }}
	for _, protocol := range []string{"wbtv", "spserial", "superground", "tinymqtt"} {
		for phrase, g := range map[string]gadget{"mute": {}, "loopback": {copies: true}, "noise": {says: noise(), every: 100 * time.Millisecond}, "init tinymqtt": other} {
			if protocol == "tinymqtt" && phrase == "init tinymqtt" {
				continue
			}
			desk := &desk{board: g.board(), baud: 115200}
			if phrase == "loopback" {
				desk.baud = 0
			}
			s := desk.survey(t, protocol)
			s.Limit = 45 * time.Second
			// The adapter takes longer than a real one over what it garbles.
			if answers, err := s.Run(); err == nil || !strings.Contains(err.Error(), phrase) || desk.spent > s.Limit+time.Second {
				t.Errorf("%s, %s: %v after %v, %v", protocol, phrase, err, desk.spent, answers)
			}
		}
	}
}

func TestOneSoundFrameInMuchNoiseIsNoDevice(t *testing.T) {
	random, calls := noise(), 0
	desk := &desk{baud: 115200, board: gadget{every: 20 * time.Millisecond, says: func() []byte {
		if calls++; calls == 50 {
			return wbtv.AppendFrame([]byte("\n"), wbtv.Message{Channel: []byte("by/chance")}, wbtv.FastFirst)
		}
		return random()
	}}.board()}
	s := desk.survey(t, "wbtv")
	s.Baud = 115200
	if answers, err := s.Run(); err == nil {
		t.Error(answers)
	}
}

func TestWhatCouldNotBeSeenIsNotCalledMeasured(t *testing.T) {
	const duplex = "medium = \"duplex\"\n"
	usb, _ := builtIn(t, "wbtv", 9600, "", "", duplex)
	usb.baud = 0
	huge, _ := builtIn(t, "wbtv", 115200, "", "", duplex+"max_message = 16384")
	slow, _ := builtIn(t, "wbtv", 9600, "", "", duplex+"max_message = 9000")
	production := &desk{baud: 19200, board: gadget{every: time.Second, says: func() []byte {
		return wbtv.AppendFrame(nil, wbtv.Message{Channel: []byte("hall/lamp"), Segments: [][]byte{[]byte("on")}}, wbtv.SlowFirst)
	}}.board()}
	for _, c := range []struct {
		desk                  *desk
		key, phrase, measured string
	}{
		{usb, "link.baud", "answers at 9600 too", "max_message = 64"},
		{huge, "wbtv.max_message", "the most that the rig tests", ""},
		{slow, "wbtv.max_message", "time ran out", ""},
		{production, "wbtv.max_message", "[probe]", `checksum_order = "slow-first"`},
	} {
		s := c.desk.survey(t, "wbtv")
		s.Limit = time.Minute
		answers, err := s.Run()
		if got := answers.Values[c.key]; err != nil || got.Source == form.Measured || !strings.Contains(fmt.Sprint(got.How, answers.Notes), c.phrase) {
			t.Errorf("%s: %v, %+v, %q; want %q", c.key, err, got, answers.Notes, c.phrase)
		}
		expectMeasured(t, answers, "wbtv", c.measured)
	}
}

func TestTheWrongRoleIsRefused(t *testing.T) {
	desk, _ := builtIn(t, "tinymqtt", 115200, `role = "node"`, "", "")
	s := desk.survey(t, "tinymqtt")
	s.Role = "coordinator"
	if _, err := s.Run(); err == nil || !strings.Contains(err.Error(), "is a node") {
		t.Error(err)
	}
}
