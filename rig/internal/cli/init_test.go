package cli

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/creack/pty"
	"golang.org/x/term"

	"github.com/wirecert/wirecert/rig/internal/certify"
)

// initFile runs init, and returns its standard output.
func initFile(t *testing.T, args ...string) string {
	t.Helper()
	var file bytes.Buffer
	run := invoke(t, append([]string{"init"}, args...)...)
	run.Stdout = &file
	run.expect(0)
	expectPlainText(t, file.String()+run.output.String())
	return file.String()
}

func uncomment(file string, starts ...string) string {
	for _, start := range starts {
		file = strings.Replace(file, "\n# "+start, "\n"+start, 1)
	}
	return file
}

func TestTheBlankFileLacksOnlyItsLinkAndHasEveryKey(t *testing.T) {
	t.Parallel()
	keysOf, sectionOf := regexp.MustCompile(`the keys here are (.*)`), regexp.MustCompile(`(?m)^(?:# )?\[(\w+)\]$`)
	for _, p := range certify.Protocols {
		var files []string
		var known []string
		for _, role := range p.Suite.Roles {
			file := initFile(t, p.Suite.Protocol, "--role", role)
			files = append(files, file)
			if strings.Contains(file, "# measured") {
				t.Errorf("nothing was measured:\n%s", file)
			}
			if _, err := certify.Parse("blank.toml", []byte(file)); err == nil || strings.Count(err.Error(), "\n") > 0 || !strings.Contains(err.Error(), "how to reach the device") {
				t.Errorf("%s %s: %v", p.Suite.Protocol, role, err)
			}
			for _, link := range []string{"reference =", "command =", map[bool]string{false: "port =", true: "address ="}[p.Network]} {
				if subject, err := certify.Parse("filled.toml", []byte(uncomment(file, link, p.Suite.Requirements[0].ID[:3]))); err != nil || subject.Role != role {
					t.Errorf("%s %s with %s: %v", p.Suite.Protocol, role, link, err)
				}
			}
			certifying(t, uncomment(file, "reference ="), "--only", p.Suite.Cases[len(p.Suite.Cases)-1].Requirement.ID, "--only", p.Suite.Cases[0].Requirement.ID).expect(0)

			// The reader answers a key that is like none of its own with a list of them.
			filled := uncomment(file, map[bool]string{false: "firmware =", true: "reference ="}[p.Network], "[probe]")
			filled = "zzzzzzzzzz = 1\n" + sectionOf.ReplaceAllString(strings.Replace(filled, "[known_failures]", "", 1), "$0\nzzzzzzzzzz = 1")
			_, err := certify.Parse("unknown.toml", []byte(filled))
			lists := keysOf.FindAllStringSubmatch(fmt.Sprint(err), -1)
			if len(lists) < 5 {
				t.Fatal(err)
			}
			for _, list := range lists {
				known = append(known, strings.Split(list[1], ", ")...)
			}
		}
		// The reader also knows the keys of the other kind of link, in order to refuse them.
		refused := map[bool][]string{false: {"address"}, true: {"port", "firmware", "baud", "uart", "dtr"}}[p.Network]
		for _, key := range known {
			if !regexp.MustCompile(`(?m)^(# )?(`+key+` = |\[`+key+`\])`).MatchString(strings.Join(files, "")) && !slices.Contains(refused, key) {
				t.Errorf("%s: no %s", p.Suite.Protocol, key)
			}
		}
	}
}

// nullModem makes two ptys, each of which hears the other.
func nullModem(t *testing.T) (paths [2]string) {
	var ends [2]*os.File
	for i := range ends {
		far, near, err := pty.Open()
		if err == nil {
			_, err = term.MakeRaw(int(near.Fd()))
		}
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _, _ = near.Close(), far.Close() })
		paths[i], ends[i] = near.Name(), far
	}
	for i := range ends {
		go func() { _, _ = io.Copy(ends[i], ends[1-i]) }()
	}
	return paths
}

func TestADeviceOnAPtyIsCertifiedByTheFileThatInitPrints(t *testing.T) {
	t.Parallel()
	for protocol, c := range map[string]struct{ measured, other, only string }{
		"wbtv":        {"checksum_order = \"slow-first\"\nmax_message = 40\nsegments = true", "", "WBTV-FRM-10"},
		"spserial":    {"rep = 6\nsub = 192\npub = 0\nmax_message = 100", "", "SPS-FRM-8"},
		"superground": {"address = 0xC0DB0001\nbyte_order = \"little\"\nflag_order = \"lsb-first\"\nmax_body = 33", `node_name = "\u001b[2J\"\n[link]]]>../"`, "SGC-DSC-1"},
		"tinymqtt":    {"link_acks = true", "", "TMQ-SES-1"},
	} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			ports, dir := nullModem(t), t.TempDir()
			device, link := filepath.Join(dir, "device.toml"), filepath.Join(dir, "a \"port\"\\\x1b[2J\n")
			text := fmt.Sprintf("protocol = %q\n[link]\nreference = true\nbaud = 115200\n[%[1]s]\n%s\n%s\n", protocol, c.measured, c.other)
			if os.WriteFile(device, []byte(text), 0o644) != nil || os.Symlink(ports[0], link) != nil {
				t.Fatal("cannot write in", dir)
			}
			serving(t, protocol, "--port", ports[1], "--device", device)
			file := initFile(t, protocol, "--port", link)
			for line := range strings.Lines(c.measured) {
				if !regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(strings.TrimSpace(line)) + ` +# measured`).MatchString(file) {
					t.Errorf("%q is not measured:\n%s", line, file)
				}
			}
			if !regexp.MustCompile(`(?m)^baud = \d+ +# declare`).MatchString(file) {
				t.Errorf("a pty has no rate to measure:\n%s", file)
			}
			certifying(t, file, "--only", c.only).expect(0)
		})
	}
}

func TestInitPrintsNoFileWithoutADevice(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		args   []string
		code   int
		phrase string
	}{
		{[]string{"wbtv", "--port", nullModem(t)[0], "--boot", "100ms"}, 3, "mute"},
		{[]string{"spserial", "--port", oneWire(t, 1)[0]}, 3, "loopback"},
		{[]string{"wbtv", "--port", filepath.Join(t.TempDir(), "unplugged")}, 3, "no port"},
		{[]string{"wbtv", "--port", "http://x"}, 2, "neither a path"},
		{[]string{"wbtv", "--port", ""}, 2, "empty"},
		{[]string{"wbtv", "--role", "hub"}, 2, "not a role"},
		{[]string{"wbtb"}, 2, `did you mean "wbtv"`},
		{[]string{"psrt", "--port", "/dev/null"}, 2, "host:port"},
		{[]string{"psrt", "--role", "client", "--port", "1"}, 2, "cannot be asked"},
	} {
		var file bytes.Buffer
		run := invoke(t, append([]string{"init"}, c.args...)...)
		if run.Stdout = &file; run.expect(c.code, c.phrase) != nil && file.Len() > 0 {
			t.Errorf("%q printed %s", c.args, &file)
		}
	}
}

func TestAServerIsCertifiedByTheFileThatInitPrints(t *testing.T) {
	t.Parallel()
	address, _, _ := strings.Cut(serving(t, "psrt", "--listen", "0"), " ")
	certifying(t, initFile(t, "psrt", "--port", address), "--only", "udp", "--only", "PSRT-FRM-3").expect(0)
}
