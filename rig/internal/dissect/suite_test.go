package dissect_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/sim"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/internal/uart"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/rig/internal/capture"
	"github.com/wirecert/wirecert/rig/internal/capture/capturetest"
	"github.com/wirecert/wirecert/rig/internal/certify"
	"github.com/wirecert/wirecert/rig/internal/dissect"
	"github.com/wirecert/wirecert/suites"
)

// visibleFaults show in the frames that a device sends. Each has a phrase that must name it.
var visibleFaults = map[string]map[string]string{
	"wbtv": {
		"prints-banner": "outside a frame", "ends-with-crlf": "carriage return", "bare-backslash": "not escaped", "unescaped-time": "",
		"short-channel": "reserved", "swapped-checksum": "swapped", "sums-escapes": "escapes are counted", "unescaped-checksum": "in its checksum",
		"skips-inner-tildes": "tildes between segments", "time-without-error": "needs 14 bytes",
	},
	"spserial": {
		"prints-banner": "no nanomsg message", "bare-esc": "DB DD", "little-endian": "little-endian", "length-counts-header": "payload alone",
		"sends-pad-byte": "not sent", "swapped-checksum": "swapped", "folds-carry-once": "only once", "odd-byte-low": "odd", "sends-zero-sum": "0xFFFF",
		"req-no-top-bit": "top bit",
	},
	"superground": {
		"other-byte-order": "little-endian", "prints-banner": "", "pads-to-32": "padded", "other-hash-seed": "--hash-seed 0x2A", "signed-tail": "", "keeps-request-hash": "",
	},
	"tinymqtt": {
		"header-first": "belongs last", "little-endian-addresses": "little-endian", "padded-payloads": "padded", "prints-banner": "outside a frame",
		"wrong-type": "type is 0", "broadcasts-answers": "", "address-as-node-id": "one less", "four-topics": "topic 3", "puback-with-publisher": "node_id",
	},
}

// tap keeps what the device sends, with a mark for each reset.
type tap struct {
	harness.Link
	line capture.Line
}

func (t *tap) Receive(until time.Duration) (harness.Byte, bool, error) {
	b, ok, err := t.Link.Receive(until)
	if ok {
		t.line.Take(capture.Byte{Value: b.Value})
	}
	return b, ok, err
}

// overhear decodes all that a device sends in a run of its suite, and lists what the suite saw broken.
func overhear(t *testing.T, protocol, rest string) (r *result, broken []string) {
	subject, err := certify.Parse("device.toml", fmt.Appendf(nil, "protocol = %q\n%s", protocol, rest))
	if err != nil {
		t.Fatal(err)
	}
	r = newResult(protocol, dissect.Options{Whole: true, Duplex: true, LittleEndian: new(false), HashSeed: new(uint32(0))})
	job, line := subject.Job(), r.Listen(capture.Signal{})
	open := job.Open
	job.Seed, job.Open = 1, func(ctx context.Context, seed uint64) (*harness.Bench, error) {
		bench, err := open(ctx, seed)
		reset := bench.Reset
		bench.Link, bench.Reset = &tap{bench.Link, line}, func() error {
			r.Options.Whole = false // the rig is what cuts the frame off
			line.Interrupt()
			return reset()
		}
		return bench, err
	}
	for _, c := range suites.Run(t.Context(), job).Cases {
		if c.Verdict == verdict.Fail || c.Verdict == verdict.Warn {
			broken = append(broken, c.Requirements...)
		}
	}
	r.Options.Whole = false
	line.Interrupt()
	return r, broken
}

func TestAFrameIsHeldAgainstTheRequirementThatTheSuiteBlames(t *testing.T) {
	for name, visible := range visibleFaults {
		protocol, _ := certify.Find(name)
		section := map[string]string{"wbtv": "[wbtv]\nmedium = \"duplex\"\n"}[name]
		for _, role := range protocol.Suite.Roles {
			if r, _ := overhear(t, name, fmt.Sprintf("role = %q\n[link]\nreference = true\n%s", role, section)); r.count(dissect.OK) < max(50, len(r.frames)-r.count(dissect.Partial)) {
				t.Errorf("the reference %s %s: %v", name, role, r)
			}
		}
		found := 0
		for _, fault := range protocol.Faults {
			phrase, shows := visible[fault.Name]
			if shows {
				found++
			} else if !*everyFault {
				continue
			}
			t.Run(name+"/"+fault.Name, func(t *testing.T) {
				r, broken := overhear(t, name, fmt.Sprintf("[link]\nreference = true\nfault = %q\n%s", fault.Name, section))
				named := false
				for _, f := range r.frames {
					named = named || f.Requirement == fault.Requirement && strings.Contains(f.Problem+f.Hint, phrase)
					// A frame does not show that its sender only passed the flaw on, so the hint names that requirement.
					if f.Requirement != "" && !slices.Contains(broken, f.Requirement) && !strings.HasSuffix(f.Hint, fault.Requirement) {
						t.Fatalf("%q: %s: %s, but the suite blames only %v", f.Wire, f.Requirement, f.Problem, broken)
					}
				}
				if shows && !named {
					t.Errorf("want %s and %q:\n%v", fault.Requirement, phrase, r)
				}
			})
		}
		if found != len(visible) {
			t.Errorf("%s has only %d of the faults %v", name, found, visible)
		}
	}
}

func TestTheLineFormatIsJudgedFromEdges(t *testing.T) {
	for _, c := range []struct {
		wave capturetest.Wave
		step time.Duration
		want string
	}{
		{capturetest.Wave{Baud: 9600 * 1.035}, 100, "WBTV-FRM-15"},
		{capturetest.Wave{Baud: 9600 * 0.965}, 100, "WBTV-FRM-15"},
		{capturetest.Wave{Baud: 10_000}, 100, "WBTV-FRM-15"},
		{capturetest.Wave{Baud: 9600, EvenParity: true}, 100, "WBTV-FRM-15"},
		{capturetest.Wave{Baud: 9600 * 1.029, SlowRise: 0.15}, 100, "ok"},
		{capturetest.Wave{Baud: 9600 * 0.975}, 15 * time.Microsecond, "ok"},
	} {
		text := capturetest.VCD(c.step, c.wave.Pause(20).Send([]byte(bus("wc/echo", "hello"))))
		if r := read(t, "wbtv", dissect.Options{Baud: 9600}, capture.VCD, text); r.verdicts() != c.want {
			t.Errorf("%.0f baud: %s, want %s\n%v", c.wave.Baud, r.verdicts(), c.want, r)
		}
	}
}

// talker is a reference node with a queue that is never empty for long.
type talker struct {
	*wbtv.Node
	random *rand.Rand
	next   time.Duration
	sent   *int
}

func (n *talker) Poll(now time.Duration) ([]byte, time.Duration) {
	if now >= n.next && now < 8*time.Second {
		data := make([]byte, n.random.IntN(6))
		for i := range data {
			data[i] = "!~\n\\J:\xff\x00x"[n.random.IntN(9)]
		}
		if n.Publish(wbtv.Message{Channel: []byte("sensors"), Segments: [][]byte{data}}) == nil {
			*n.sent++
		}
		n.next = now + 150*time.Millisecond
	}
	out, deadline := n.Node.Poll(now)
	if n.next > now {
		deadline = min(deadline, n.next)
	}
	return out, deadline
}

func TestCollisionsAmongGoodNodesAreNotBad(t *testing.T) {
	for seed := range uint64(6) {
		sent, random := 0, rand.New(rand.NewPCG(seed, 0))
		boot := func(harness.Boot) harness.Machine {
			node, err := wbtv.NewNode(wbtv.Config{Baud: 9600, Seed: random.Uint64()})
			if err != nil {
				t.Fatal(err)
			}
			return &talker{Node: node, random: random, sent: &sent}
		}
		bench := sim.Open(t.Context(), sim.Config{Device: harness.Board{Boot: boot}, Baud: 9600, Shared: true, Seed: seed})
		for range 4 {
			bench.Join(boot(harness.Boot{}))
		}
		// The injector adds collisions later in a frame than nodes that sense the carrier have them.
		for bench.Clock.Now() < 10*time.Second {
			if err := bench.Injector.Arm(random.IntN(14), random.IntN(8)); err != nil {
				t.Fatal(err)
			}
			for until, more := bench.Clock.Now()+100*time.Millisecond, true; more; {
				_, more, _ = bench.Link.Receive(until)
			}
			bench.Injector.Disarm()
		}
		edges, err := bench.Scope.Edges(0, bench.Clock.Now())
		if err != nil {
			t.Fatal(err)
		}
		var raw []byte
		decoder := uart.NewDecoder(9600)
		for _, e := range append(slices.Clone(edges), harness.Edge{At: time.Hour}) {
			if char, ok := decoder.Edge(e.At, e.High); ok {
				raw = append(raw, char.Value)
			}
		}
		for format, data := range map[capture.Format][]byte{
			capture.Raw: raw, capture.VCD: capturetest.VCD(time.Microsecond, &capturetest.Wave{Edges: edges, Now: bench.Clock.Now()}),
		} {
			r := read(t, "wbtv", dissect.Options{}, format, data)
			if r.count(dissect.Bad)+r.count(dissect.Unsure) > 0 || r.count(dissect.Collision) < 20 || r.count(dissect.OK) < sent*9/10 {
				t.Errorf("seed %d, %s: %d of %d good, %d collisions:\n%v", seed, format, r.count(dissect.OK), sent, r.count(dissect.Collision), r)
			}
		}
	}
}
