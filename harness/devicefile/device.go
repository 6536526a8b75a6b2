package devicefile

import (
	"net"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// The range of baud rates that a link may have.
const (
	LeastBaud = 50
	MostBaud  = 4_000_000
)

// A Device is the part of a device file that every protocol shares.
type Device struct {
	Name string
	// Role is the one that it plays in its protocol. The file's reader sets it.
	Role string
	// Dir is the file's folder, where its commands run.
	Dir  string
	Link Link
	// Boot is the longest that the device takes to come up, and Reply to start answering.
	Boot, Reply time.Duration
	// ResetCommand and ResetDTR are the ways to reset a device on a port or an address.
	ResetCommand []string
	ResetDTR     bool
	// KnownFailures gives the maker's remark for a requirement ID.
	KnownFailures map[string]string
}

// A Link is how the device is reached. Just one of Port, Address, Command, Firmware and Reference is set.
type Link struct {
	Port      string
	Address   string
	Command   []string
	Firmware  *Firmware
	Reference bool
	Baud      int
	// UART is nil unless the file says whether a wire carries the bytes.
	UART *bool
	// Latency is 0 unless the file overrides the bench's own figure.
	Latency time.Duration
}

// Device reads the shared sections. requirementIDs are the keys that [known_failures] may have.
func (f *File) Device(requirementIDs []string) Device {
	return f.device(requirementIDs, (*Device).readLink)
}

func (f *File) device(requirementIDs []string, readLink func(*Device, *Table)) Device {
	timing := f.Section("timing")
	d := Device{
		Name:  f.String("name", strings.TrimSuffix(filepath.Base(f.name), filepath.Ext(f.name))),
		Dir:   filepath.Dir(f.name),
		Boot:  timing.Duration("boot", 2*time.Second, 10*time.Minute),
		Reply: timing.Duration("reply", 200*time.Millisecond, time.Minute),
	}
	d.Name = f.withoutSecrets(d.Name).(string)
	const longestName = 200
	if strings.TrimSpace(d.Name) == "" || len(d.Name) > longestName {
		f.Problem("name", "write a name of 1 to %d bytes", longestName)
	}
	readLink(&d, f.Section("link"))
	d.readReset(f.Section("reset"))
	d.readKnownFailures(f.Section("known_failures"), requirementIDs)
	return d
}

func (d *Device) readLink(t *Table) {
	link := Link{
		Port:      t.String("port", ""),
		Command:   t.command("command", `["./node", "{port}"]`),
		Reference: t.Bool("reference", false),
		Baud:      t.Int("baud", 9600, LeastBaud, MostBaud),
		Latency:   t.Duration("latency", 0, 10*time.Second),
	}
	if t.Has("firmware") {
		link.Firmware = d.readFirmware(t)
	} else if t.Has("uart") {
		link.UART = new(t.Bool("uart", true))
	}
	const advice = `write one of port = "/dev/ttyUSB0", command = ["./node", "{port}"], firmware = "node.elf" and reference = true under [link]`
	switch way := chosenWay(t, advice); {
	case way == "":
	case way == "address":
		t.Problem(way, "a serial protocol has no bench for that kind of link: %s", advice)
	case t.values["port"] == "" || t.values["port"] == false:
		t.Problem("port", `write a path such as "/dev/ttyUSB0", or "tcp://host:port"`)
	case link.Command != nil && !mentions(link.Command, "{port}"):
		t.Problem("command", `the program is never told where to talk: put "{port}" in an argument, and it becomes the path of a pty`)
	}
	for _, key := range []string{"uart", "latency"} {
		if link.Reference && t.Has(key) {
			t.Problem(key, "the built-in device runs on a simulated wire: leave this out")
		}
	}
	link.Port = d.resolvePort(t, link.Port)
	d.Link = link
}

// chosenWay is the key that says how the device is reached, or is empty if there is not just one.
func chosenWay(t *Table, advice string) string {
	ways := slices.DeleteFunc([]string{"port", "command", "reference", "firmware", "address"}, func(key string) bool {
		return !t.Has(key) || t.values[key] == false
	})
	switch len(ways) {
	case 0:
		t.Problem("", "nothing says how to reach the device: %s", advice)
	case 1:
		return ways[0]
	default:
		t.Problem(ways[1], "a device has one link, but this one has %s: keep one", strings.Join(ways, " and "))
	}
	return ""
}

func mentions(command []string, placeholder string) bool {
	return slices.ContainsFunc(command, func(word string) bool { return strings.Contains(word, placeholder) })
}

func (d *Device) resolvePort(t *Table, port string) string {
	if scheme, address, isURL := strings.Cut(port, "://"); isURL {
		host, number, err := net.SplitHostPort(address)
		if _, numberErr := net.LookupPort("tcp", number); !strings.EqualFold(scheme, "tcp") || err != nil || numberErr != nil || host == "" || number == "" {
			t.wrong("port", `"tcp://host:port", such as "tcp://127.0.0.1:7000"`)
		}
		return "tcp://" + address
	}
	if port == "" || filepath.IsAbs(port) {
		return port
	}
	return filepath.Join(d.Dir, port)
}

func (d *Device) readReset(t *Table) {
	d.ResetCommand, d.ResetDTR = t.command("command", `["uhubctl", "-a", "cycle"]`), t.Bool("dtr", false)
	switch {
	case d.ResetCommand != nil && d.ResetDTR:
		t.Problem("dtr", "there are two ways to reset here: keep command or dtr")
	case (d.ResetCommand != nil || d.ResetDTR) && (d.Link.Command != nil || d.Link.Firmware != nil || d.Link.Reference):
		t.Problem("", "the rig resets this device by starting it again: leave [reset] out")
	case d.ResetDTR && (strings.HasPrefix(d.Link.Port, "tcp://") || d.Link.Address != ""):
		t.Problem("dtr", `a TCP link has no DTR line: write command = ["…"] instead`)
	}
}

func (d *Device) readKnownFailures(t *Table, requirementIDs []string) {
	d.KnownFailures = map[string]string{}
	for _, key := range t.keys()[:min(len(t.values), 10*problemLimit)] {
		remark := t.String(key, "")
		if id := strings.ToUpper(key); slices.Contains(requirementIDs, id) {
			d.KnownFailures[id] = t.file.withoutSecrets(remark).(string)
		} else {
			t.Problem(key, "not one of the requirements that `wirecert list` shows%s", Suggest(key, requirementIDs))
		}
	}
}
