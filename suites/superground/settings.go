package superground

import (
	"fmt"
	"math"
	"strconv"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/suites"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// Settings is what a device file declares under [superground] and [probe].
type Settings struct {
	Address uint32
	// NodeName is empty if the file does not say.
	NodeName string
	MaxBody  int
	// Echo means that the device has the test application.
	Echo   bool
	Layout superground.Layout

	probe *probe
}

// probe is the one exchange that firmware without the test application offers.
type probe struct {
	send, expect []byte
}

// ShowsDelivery reports whether the device answers some message: it has the test application or a [probe].
func (s Settings) ShowsDelivery() bool { return s.Echo || s.probe != nil }

// ReadSettings reads a device file's own sections, and notes problems in the file. address and
// name are for a file that gives none; an address of 0 means that it must.
func ReadSettings(file *devicefile.File, address uint32, name string) Settings {
	t, probeTable := file.Section("superground"), file.Section("probe")
	s := Settings{
		Address: readUint32(file, "address", address, 1), NodeName: t.String("node_name", name),
		MaxBody: t.Int("max_body", 200, plainSize, 4096), Echo: t.Bool("echo", !probeTable.Present()),
		Layout: superground.Layout{
			LittleEndian: t.Choice("byte_order", "big", "big", "little") == "little",
			LSBFirst:     t.Choice("flag_order", "msb-first", "msb-first", "lsb-first") == "lsb-first",
			HashSeed:     readUint32(file, "hash_seed", 0, 0),
		},
	}
	if p := (probe{spec.ReadBytes(probeTable, "send"), spec.ReadBytes(probeTable, "expect")}); probeTable.Present() {
		s.probe = &p
	}
	if !t.Has("node_name") {
		s.NodeName = name[:min(len(name), s.MaxBody)]
	}

	switch {
	case s.Address == 0 && !t.Has("address"):
		t.Problem("address", "write the device's own address under [superground], such as address = 0x1A2B3C4D; if it is wrong, the run says what it should be")
	case len(s.NodeName) > s.MaxBody:
		t.Problem("node_name", "its %d bytes do not fit in max_body = %d", len(s.NodeName), s.MaxBody)
	case s.probe != nil && s.Echo:
		t.Problem("echo", "a [probe] is for a device without the test application: keep one")
	case s.probe != nil && len(s.probe.send) > s.MaxBody:
		probeTable.Problem("", "its body takes %d bytes, which is over max_body = %d", len(s.probe.send), s.MaxBody)
	case s.probe != nil && !probeTable.Has("send_data") && !probeTable.Has("send_hex"):
		probeTable.Problem("send_data", `write the body of a message that the device answers, such as send_data = "temp?"`)
	}
	return s
}

// readUint32 does without [devicefile.Table.Int], whose int has only 32 bits on a 32-bit Pi.
func readUint32(file *devicefile.File, key string, fallback uint32, least int64) uint32 {
	t := file.Section("superground")
	if !t.Has(key) {
		return fallback
	}
	section, _ := file.Values()["superground"].(map[string]any)
	number, ok := section[key].(int64)
	if !ok || number < least || number > math.MaxUint32 {
		t.Problem(key, "write a whole number from %d to 0xFFFFFFFF, without quotes", least)
		return fallback
	}
	return uint32(number)
}

func byteOrder(l superground.Layout) string {
	return "byte_order = " + strconv.Quote(map[bool]string{false: "big", true: "little"}[l.LittleEndian])
}

func flagOrder(l superground.Layout) string {
	return "flag_order = " + strconv.Quote(map[bool]string{false: "msb-first", true: "lsb-first"}[l.LSBFirst])
}

func hashSeed(seed uint32) string { return fmt.Sprintf("hash_seed = 0x%X", seed) }

// Plan says how the suite runs against a device with these settings.
func (s Settings) Plan() suites.Plan {
	plan := suites.Plan{
		Readings: []string{byteOrder(s.Layout), flagOrder(s.Layout), hashSeed(s.Layout.HashSeed)},
		Start:    func(bench *harness.Bench, device devicefile.Device) spec.Session { return newNode(s, bench, device) },
	}
	if s.Layout != (superground.Layout{}) {
		plan.Restrictions = append(plan.Restrictions, "works only in a mesh whose nodes share its byte order, flag order and hash seed")
	}
	if s.probe != nil {
		plan.Restrictions = append(plan.Restrictions, "no test application: tested through one probe exchange")
	} else if !s.Echo {
		plan.Restrictions = append(plan.Restrictions, "no test application: only relaying and discovery are seen")
	}
	return plan
}
