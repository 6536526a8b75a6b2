package devicefile_test

import (
	"flag"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/harness/devicefile"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

const lamp = `name = "Hall lamp"

[link]
port = "ttyLamp"
baud = 19200

[timing]
reply = "300ms"

[reset]
dtr = true

[known_failures]
X-FRM-9 = "ticket 41"
`

func read(text string) (devicefile.Device, error) {
	file, err := devicefile.Parse("lab/lamp.toml", []byte(text))
	if err != nil {
		return devicefile.Device{}, err
	}
	return file.Device([]string{"X-FRM-9"}), file.Finish()
}

func TestAFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	want := devicefile.Device{
		Name: "Hall lamp", Dir: "lab", Link: devicefile.Link{Port: "lab/ttyLamp", Baud: 19200},
		Boot: 2 * time.Second, Reply: 300 * time.Millisecond, ResetDTR: true, KnownFailures: map[string]string{"X-FRM-9": "ticket 41"},
	}
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(lamp)
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{
		lamp, "\ufeff" + lamp, utf16, strings.ReplaceAll(lamp, "\n", "\r\n"),
		strings.Replace(lamp, "300ms", "300 MS", 1), strings.Replace(lamp, "300ms", "0.3s", 1),
	} {
		got, err := read(text)
		if err != nil || got.Link.Port != want.Link.Port || got.Link.Baud != want.Link.Baud {
			t.Fatalf("%q gave %+v, %v", text, got, err)
		}
		if got.Link = want.Link; !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %+v", text, got)
		}
	}
}

func TestAWrongFileGetsItsLineItsKeyAndWhatWouldBeRight(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{"baud =", "buad =", `lamp.toml:5: link.buad: unknown key; did you mean "baud"?`},
		{"[timing]", "[timings]", `lamp.toml:7: timings: unknown key; did you mean "timing"?`},
		{"[timing]\n", "", `lamp.toml:7: link.reply: unknown key; it belongs under [timing]`},
		{"dtr = true", "colour = 3", `lamp.toml:11: reset.colour: unknown key; the keys here are command, dtr`},
		{"19200", `"19200"`, `lamp.toml:5: link.baud: "19200" is wrong here: write a whole number from 50`},
		{"19200", "-1", `lamp.toml:5: link.baud: -1 is wrong here`},
		{`"300ms"`, "300", `lamp.toml:8: timing.reply: 300 is wrong here: write a time with its unit`},
		{`"300ms"`, `"300"`, `lamp.toml:8: timing.reply: "300" is wrong here`},
		{`"300ms"`, "300ms", "lamp.toml:8: not valid TOML at `reply = 300ms`"},
		{"baud = 19200", "baud = 1\nbaud = 2", "lamp.toml:6: not valid TOML"},
		{"baud = 19200", "reference = true", "lamp.toml:5: link.reference: a device has one link, but this one has port and reference"},
		{`port = "ttyLamp"`, "", "lamp.toml:3: link: nothing says how to reach the device"},
		{`port = "ttyLamp"`, `command = "./node {port}"`, "lamp.toml:4: link.command: \"./node {port}\" is wrong here: write the program and its arguments as a list"},
		{"ttyLamp", "tcp://lab", `lamp.toml:4: link.port: "tcp://lab" is wrong here: write "tcp://host:port"`},
		{"ttyLamp", "tcp://localhost:7000", "lamp.toml:11: reset.dtr: a TCP link has no DTR line"},
		{"X-FRM-9", "X-FRM-8", `lamp.toml:14: known_failures.X-FRM-8: not one of the requirements that ` + "`wirecert list`" + ` shows; did you mean "X-FRM-9"?`},
		{"\n", "\n" + strings.Repeat("#", 1<<20), "over the limit of 1 MB"},
	} {
		if _, err := read(strings.Replace(lamp, c.from, c.to, 1)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v\nwant %s", err, c.want)
		}
	}
}

func TestLoadRefusesWhatIsNotAFile(t *testing.T) {
	if _, err := devicefile.Load(t.TempDir()); err == nil || !strings.Contains(err.Error(), "is not a file") {
		t.Errorf("got %v", err)
	}
}

func TestAnUnknownKeyIsFoundOnItsOwnLine(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lines := strings.Split(lamp, "\n")
		at, key := rapid.IntRange(0, len(lines)-1).Draw(t, "at"), rapid.StringMatching(`zz[a-z_]{0,12}`).Draw(t, "key")
		lines[at] = key + " = 'x'\n" + lines[at]
		if _, err := read(strings.Join(lines, "\n")); err == nil || !strings.HasPrefix(err.Error(), fmt.Sprintf("lab/lamp.toml:%d: ", at+1)) || !strings.Contains(err.Error(), key) {
			t.Fatalf("got %v", err)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add(lamp)
	f.Add("link = {command = ['a', '{port}'], baud = 300}\ntiming.boot = '1 s'")
	f.Fuzz(func(t *testing.T, text string) {
		device, err := read(text)
		if err != nil && !strings.HasPrefix(err.Error(), "lab/lamp.toml") {
			t.Fatalf("the error does not name the file: %v", err)
		}
		if err == nil && (device.Link.Baud < devicefile.LeastBaud || device.Boot <= 0 || device.Reply <= 0) {
			t.Fatalf("took %+v", device)
		}
	})
}
