package pi

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/wirecert/wirecert/fixtures"
	"github.com/wirecert/wirecert/fixtures/spserial"
	"github.com/wirecert/wirecert/fixtures/superground"
	"github.com/wirecert/wirecert/fixtures/tinymqtt"
	"github.com/wirecert/wirecert/fixtures/wbtv"
	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/sim"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites"
)

var seeds = flag.Uint64("seeds", 1, "how many seeds to run each device with")

// A subject is a built-in device on a simulated Pi.
type subject struct {
	// protocol is WBTV if it is nil.
	protocol func() fixtures.Protocol
	fault    string
	// file is the device file from the line after "[link] port = …".
	file string
	// declared, if set, is what the suite is told instead of file.
	declared string
	health   health
	adjust   func(*fakePi)
}

func (s subject) run(t testing.TB, seed uint64, only ...string) suites.Result {
	t.Helper()
	protocol := wbtv.Protocol()
	if s.protocol != nil {
		protocol = s.protocol()
	}
	read := func(text string) (devicefile.Device, suites.Plan, harness.Board) {
		file, err := devicefile.Parse("test.toml", []byte("[link]\nport = '/dev/ttyAMA0'\n"+text))
		if err != nil {
			t.Fatal(err)
		}
		device := file.Device(nil)
		plan, board := protocol.BuiltIn(file, device, fixtures.Choice{Fault: s.fault})
		if err := file.Finish(); err != nil {
			t.Fatal(err)
		}
		return device, plan, board
	}
	device, plan, board := read(s.file)
	if s.declared != "" {
		_, plan, _ = read(s.declared)
	}
	return suites.Run(t.Context(), suites.Job{
		Suite: protocol.Suite, Plan: plan, Device: device, Seed: seed, Only: only,
		Open: func(ctx context.Context, seed uint64) (*harness.Bench, error) {
			// The Pi turns bad after it has measured itself, which is the harder case.
			pi, hw := newFakePi(sim.Config{Device: board, Baud: device.Link.Baud, Shared: plan.Shared, Seed: seed}, perfect, 0)
			pi.health.delay, pi.health.jitter = s.health.delay, s.health.jitter
			if s.adjust != nil {
				s.adjust(pi)
			}
			bench, _, err := open(context.WithoutCancel(ctx), hw, DefaultFile(), device, plan.Shared)
			pi.health = s.health
			return bench, err
		},
	})
}

func eachSeed(t *testing.T, name string, test func(t *testing.T, seed uint64)) {
	for seed := uint64(1); seed <= *seeds; seed++ {
		t.Run(fmt.Sprintf("%s/seed %d", name, seed), func(t *testing.T) { test(t, seed) })
	}
}

func broken(c verdict.Case) bool { return c.Verdict == verdict.Fail || c.Verdict == verdict.Warn }

func report(t *testing.T, c verdict.Case) {
	t.Helper()
	t.Errorf("%s is %s: %s", c.ID, c.Verdict, c.Message)
	for _, line := range c.Trace[max(0, len(c.Trace)-12):] {
		t.Log(line.Text)
	}
}

func TestTheReferenceIsCertifiedOnAHealthyPi(t *testing.T) {
	for name, s := range map[string]subject{
		"follower":                  {},
		"source":                    {file: "[wbtv]\ntime = 'source'"},
		"spserial":                  {protocol: spserial.Protocol, file: "baud = 115200"},
		"superground":               {protocol: superground.Protocol, file: "baud = 115200"},
		"tinymqtt":                  {protocol: tinymqtt.Protocol, file: "baud = 115200"},
		"duplex":                    {file: "[wbtv]\nmedium = 'duplex'"},
		"at 2400 baud":              {file: "baud = 2400\n[wbtv]\ntime = 'none'"},
		"on a USB port that resets": {file: "[reset]\ndtr = true\n[wbtv]\nmedium = 'duplex'", adjust: func(p *fakePi) { p.usbReturns = time.Second }},
	} {
		eachSeed(t, name, func(t *testing.T, seed uint64) {
			s.health = healthy
			result := s.run(t, seed)
			t.Logf("%.0f s", result.BenchSeconds)
			for _, c := range result.Cases {
				if !c.Verdict.Settled() {
					report(t, c)
				}
			}
		})
	}
}

// needsTheBench lists the faults in backoff, time and line format, but for those that take a
// staged leap second.
func needsTheBench() []fixtures.Fault {
	return slices.DeleteFunc(wbtv.Protocol().Faults, func(f fixtures.Fault) bool {
		timed := strings.Contains(f.Requirement, "CSMA") || strings.Contains(f.Requirement, "TIME") || f.Requirement == "WBTV-FRM-15"
		return !timed || strings.Contains(f.Name, "leap-second")
	})
}

// Nothing can show that a wait of exactly the declared least is not a little less.
func TestWaitsRightAtTheDeclaredLeastAreInconclusiveAndTheHintCuresThat(t *testing.T) {
	const realLeast = 1053 * time.Microsecond // the fixed wait, and the half bit that its UART takes to start
	declaring := func(least time.Duration) verdict.Case {
		s := subject{fault: "fixed-wait", health: perfect, declared: fmt.Sprintf("[wbtv]\nbackoff = ['%dns', '4ms']", least)}
		return s.run(t, 1, "WBTV-CSMA-2").Cases[0]
	}
	c := declaring(realLeast)
	_, advice, _ := strings.Cut(c.Hint, "can vouch for ")
	safe, err := time.ParseDuration(advice)
	if c.Verdict != verdict.Inconclusive || err != nil {
		t.Fatalf("%s: %s", c.Verdict, c.Message)
	}
	if c = declaring(safe); c.Verdict != verdict.Pass {
		report(t, c)
	}
	if c = declaring(2*realLeast - safe); c.Verdict != verdict.Fail {
		report(t, c)
	}
}

func TestEveryBackoffAndTimeFaultIsCaught(t *testing.T) {
	for _, f := range needsTheBench() {
		eachSeed(t, f.Name, func(t *testing.T, seed uint64) {
			var ids []string
			for _, c := range (subject{fault: f.Name, health: healthy}).run(t, seed).Cases {
				if broken(c) && !slices.Contains(ids, c.Requirements[0]) {
					ids = append(ids, c.Requirements[0])
					t.Log(c.ID, c.Message)
				} else if c.Verdict == verdict.Error {
					report(t, c)
				}
			}
			if slices.Contains(ids, "WBTV-FRM-1") && strings.Contains(f.Requirement, "CSMA") {
				t.Error("what the bench could not see of a collision was taken for a malformed frame")
			}
			const mostOthers = 4 // as on the simulated bench
			if !slices.Contains(ids, f.Requirement) || len(ids) > 1+mostOthers {
				t.Errorf("broke %v, want %s and little else", ids, f.Requirement)
			}
		})
	}
}

func sick(change func(*health)) health {
	h := perfect
	change(&h)
	return h
}

var sickPis = map[string]health{
	"short stalls": sick(func(h *health) { h.stall, h.stallEvery = 3*time.Millisecond, 20*time.Millisecond }),
	"long stalls":  sick(func(h *health) { h.stall, h.stallEvery = 400*time.Millisecond, 300*time.Millisecond }),
	"lost edges":   sick(func(h *health) { h.lossRate = 0.002 }),
	"late stamps":  sick(func(h *health) { h.lateRate = 0.002 }),
	"everything": sick(func(h *health) {
		h.stall, h.stallEvery, h.lossRate, h.lateRate = 20*time.Millisecond, 15*time.Millisecond, 0.004, 0.004
	}),
}

func TestASickPiNeverBlamesTheReference(t *testing.T) {
	open := 0
	for name, h := range sickPis {
		eachSeed(t, name, func(t *testing.T, seed uint64) {
			count := map[verdict.Verdict]int{}
			for _, c := range (subject{health: h}).run(t, seed).Cases {
				// If the rig cannot even reach the device between cases, it ends the run and says why.
				gaveUp := !broken(c) && strings.Contains(c.Message, "kept getting in the way")
				if count[c.Verdict]++; !c.Verdict.Settled() && c.Verdict != verdict.Inconclusive && !gaveUp {
					report(t, c)
				}
			}
			t.Log(count)
			open += count[verdict.Inconclusive]
		})
	}
	if open == 0 {
		t.Error("no case was inconclusive, so the Pi was not sick enough")
	}
}

// With these seeds the last edge of a frame is lost, which leaves the rig's other nodes waiting.
func TestOtherNodesThatALostEdgeSilencesAreNotHeldAgainstTheDevice(t *testing.T) {
	for _, seed := range []uint64{42, 106, 112, 129, 133} {
		if c := (subject{health: sickPis["lost edges"]}).run(t, seed, "wbtv/backoff/contention").Cases[0]; broken(c) {
			report(t, c)
		}
	}
}

func (s subject) expectNoPass(t *testing.T, seed uint64, requirement string) {
	t.Helper()
	if !slices.ContainsFunc(s.run(t, seed, requirement).Cases, func(c verdict.Case) bool { return !c.Verdict.Settled() }) {
		t.Errorf("%s passed", requirement)
	}
}

func TestASickPiNeverPassesAFault(t *testing.T) {
	for name, h := range sickPis {
		for _, f := range needsTheBench() {
			eachSeed(t, name+"/"+f.Name, func(t *testing.T, seed uint64) {
				subject{fault: f.Name, health: h}.expectNoPass(t, seed, f.Requirement)
			})
		}
	}
}

// At this seed, jitter in the stamps twice makes a hold begin early enough to spoil the byte before it.
func TestAHoldThatMissesItsBitProvesNothing(t *testing.T) {
	subject{fault: "awaits-echo-for-ever", health: sickPis["long stalls"]}.expectNoPass(t, 4, "WBTV-CSMA-6")
}

func TestTheWaitForABitIsNotTakenForAStall(t *testing.T) {
	for _, c := range (subject{file: "baud = 600", health: perfect}).run(t, 1, "wbtv/backoff/persistence").Cases {
		if c.Verdict != verdict.Pass {
			report(t, c)
		}
	}
}

func TestAnUnsynchronisedPiSaysSoOfATimeSource(t *testing.T) {
	s := subject{file: "[wbtv]\ntime = 'source'", health: perfect, adjust: func(p *fakePi) { p.unsynchronised = true }}
	for _, c := range s.run(t, 1, "WBTV-TIME-3", "WBTV-TIME-4").Cases {
		if c.Verdict != verdict.NotApplicable && (c.Verdict != verdict.Inconclusive || !strings.Contains(c.Hint, "not synchronised")) {
			report(t, c)
		}
	}
}
