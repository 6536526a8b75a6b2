package dissect_test

import (
	"flag"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/rig/internal/capture"
	"github.com/wirecert/wirecert/rig/internal/dissect"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

func TestNoStretchOfGoodFramesIsBad(t *testing.T) {
	payloads := rapid.Map(rapid.SliceOfN(rapid.OneOf(rapid.Byte(), rapid.SampledFrom([]byte("!~\n\\\xc0\xdb\xdc\x7d\x62\x00\x00\x00"))), 0, 40), func(b []byte) string { return string(b) })
	for protocol, frame := range map[string]func(*rapid.T, superground.Layout) string{
		"wbtv": func(t *rapid.T, _ superground.Layout) string {
			return bus("hall/lamp", rapid.SliceOfN(payloads, 1, 3).Draw(t, "segments")...)
		},
		"spserial": func(t *rapid.T, _ superground.Layout) string { return sp(spserial.Pair, payloads.Draw(t, "payload")) },
		"superground": func(t *rapid.T, layout superground.Layout) string {
			return mesh(layout, rapid.Uint32Min(1).Draw(t, "source"), payloads.Draw(t, "body"))
		},
		"tinymqtt": func(t *rapid.T, _ superground.Layout) string {
			return mote(3, 9, 6, append([]byte{0x13}, (payloads.Draw(t, "fields") + "~}~")[:3]...)...)
		},
	} {
		t.Run(protocol, rapid.MakeCheck(func(t *rapid.T) {
			layout := superground.Layout{LittleEndian: rapid.Bool().Draw(t, "little"), HashSeed: rapid.Uint32Max(255).Draw(t, "seed")}
			first, last := frame(t, layout), frame(t, layout)
			for at := range len(first) {
				// Only the escape before it tells this from the start of a frame, which the manual says.
				if at > 0 && protocol == "wbtv" && strings.HasPrefix(first[at:], "!") {
					continue
				}
				r := read(t, protocol, dissect.Options{}, capture.Raw, []byte(first[at:]+last+first[:at]))
				if r.count(dissect.Bad)+r.count(dissect.Unsure) > 0 || r.count(dissect.OK) == 0 {
					t.Fatalf("cut at %d: %s\n%v", at, r.verdicts(), r)
				}
			}
		}))
	}
}
