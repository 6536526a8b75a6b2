package pi

import (
	"io/fs"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/wirecert/wirecert/harness/sim"
)

func examine(t *testing.T, baud int, h health, wrong miswiring, adjust func(*fakePi)) []Check {
	t.Helper()
	file := DefaultFile()
	file.baud = baud
	pi, hw := newFakePi(sim.Config{Baud: baud, Shared: true, Seed: 1}, h, wrong)
	if adjust != nil {
		adjust(pi)
	}
	checks := examineFully(t.Context(), hw, file)
	if pi.injecting || pi.portsOpen != 0 || !pi.freed {
		t.Errorf("afterwards: injecting %v, %d ports open, pins given back %v", pi.injecting, pi.portsOpen, pi.freed)
	}
	return checks
}

// expectOnly checks that just one thing is found wrong, or nothing if want is empty. Its finding
// and cure need only contain the wanted text.
func expectOnly(t *testing.T, checks []Check, want Check) {
	t.Helper()
	wrong := slices.DeleteFunc(slices.Clone(checks), func(c Check) bool { return c.Severity == Fine })
	if want == (Check{}) && len(wrong) == 0 {
		return
	}
	if len(wrong) != 1 || wrong[0].Name != want.Name || wrong[0].Severity != want.Severity ||
		!strings.Contains(wrong[0].Finding, want.Finding) || !strings.Contains(wrong[0].Cure, want.Cure) {
		t.Errorf("found %+v, want %+v", wrong, want)
	}
}

func finding(checks []Check, name string) string {
	if i := slices.IndexFunc(checks, func(c Check) bool { return c.Name == name }); i >= 0 {
		return checks[i].Finding
	}
	return ""
}

func TestDoctorFindsEachMiswiring(t *testing.T) {
	for wrong, want := range map[miswiring]Check{
		noPullUp:              {"idle level", Problem, "the bus is low", "pull-up"},
		injectorInverted:      {"idle level", Problem, "the wrong way round", "NPN"},
		senseOpen:             {"idle level", Problem, "GPIO17 stays low", "connect the sense pin"},
		senseTiedHigh:         {"TX to sense", Problem, "GPIO17 stays high", "connect the sense pin"},
		txOpen:                {"TX to sense", Problem, "do not reach the bus", "connect TX"},
		rxOpen:                {"TX to RX", Problem, "does not hear them", "connect RX"},
		rxNoisy:               {"TX to RX", Problem, "come back changed", "shorten the wires"},
		injectorOpen:          {"injector to sense", Problem, "GPIO27 do not show", "transistor"},
		injectorUnheardByUART: {"test collisions", Problem, "0 of 64", "below 0.8 V"},
	} {
		t.Run(want.Finding, func(t *testing.T) { expectOnly(t, examine(t, 9600, healthy, wrong, nil), want) })
	}
}

func TestDoctorPassesAGoodBench(t *testing.T) {
	checks := examine(t, 9600, perfect, 0, nil)
	expectOnly(t, checks, Check{})
	for name, want := range map[string]string{"timestamp jitter": "kernel", "highest baud rate": "19200", "test collisions": "64 of 64"} {
		if got := finding(checks, name); !strings.Contains(got, want) {
			t.Errorf("%s: %q, want %q", name, got, want)
		}
	}
}

func TestDoctorWarnsOfThePriorityAndTheClock(t *testing.T) {
	expectOnly(t, examine(t, 9600, perfect, 0, func(p *fakePi) { p.noRealTime = true }), Check{"real-time priority", Warning, "not allowed", "rtprio"})
	expectOnly(t, examine(t, 9600, perfect, 0, func(p *fakePi) { p.unsynchronised = true }), Check{"clock", Warning, "not synchronised", "chrony"})
}

func TestPollingTakesOverWhereInterruptsAreTooSlow(t *testing.T) {
	checks := examine(t, 38400, perfect, 0, nil)
	expectOnly(t, checks, Check{})
	if got := finding(checks, "timestamp jitter"); !strings.Contains(got, "polling") {
		t.Errorf("the capture is %q", got)
	}
	expectOnly(t, examine(t, 230400, perfect, 0, nil), Check{"highest baud rate", Problem, "below the 230400", "lower rate"})
}

func TestTheMeasuredDelayCoversTheTrueOne(t *testing.T) {
	for _, jitter := range []time.Duration{2 * time.Microsecond, 10 * time.Microsecond, 25 * time.Microsecond} {
		h := health{delay: 20 * time.Microsecond, jitter: jitter}
		_, b := openEmptyBus(t, h)
		got := b.Clock.(*bench).line.timing.delay
		if got.Earliest > h.delay || got.Latest < h.delay+jitter || got.Uncertainty() > jitter+3*time.Microsecond {
			t.Errorf("a delay of %v and up to %v more was measured as %v", h.delay, jitter, got)
		}
	}
}

// locked is a file system whose GPIO chips belong to someone else.
type locked struct{ fstest.MapFS }

func (l locked) Open(name string) (fs.File, error) {
	if strings.HasPrefix(name, "dev/gpiochip") {
		return nil, fs.ErrPermission
	}
	return l.MapFS.Open(name)
}

func goodHost() fstest.MapFS {
	return fstest.MapFS{
		"proc/device-tree/model":    {Data: []byte("Raspberry Pi 4 Model B Rev 1.4\x00")},
		"proc/sys/kernel/osrelease": {Data: []byte("6.12.25+rpt-rpi-v8\n")},
		"proc/consoles":             {Data: []byte("tty1                 -WU (EC p  )    4:1\nttyAMA10             -W- (E  p a)  204:74\n")},
		"dev/gpiochip0":             {}, "dev/ttyAMA0": {}, "dev/ttyAMA10": {}, "dev/ttyS0": {}, "dev/ttyUSB0": {},
		"dev/serial/by-id/usb-FTDI": {Mode: fs.ModeSymlink, Data: []byte("../../ttyUSB0")},
	}
}

func TestDoctorFindsEachFaultInTheHost(t *testing.T) {
	const model, pi5 = "proc/device-tree/model", "Raspberry Pi 5 Model B"
	const timer = "sys/bus/usb-serial/devices/ttyUSB0/latency_timer"
	for name, c := range map[string]struct {
		files         map[string]string // an empty one is removed
		port, serial0 string
		want          Check
	}{
		"nothing":             {},
		"FTDI set up":         {files: map[string]string{timer: "1\n"}, port: "/dev/serial/by-id/usb-FTDI"},
		"FTDI latency":        {files: map[string]string{timer: "16\n"}, port: "/dev/serial/by-id/usb-FTDI", want: Check{"FTDI latency", Warning, "16 ms", "udev"}},
		"another board":       {files: map[string]string{model: ""}, want: Check{"board", Warning, "not a Raspberry Pi", "Zero 2"}},
		"old kernel":          {files: map[string]string{"proc/sys/kernel/osrelease": "5.4.83-v7+"}, want: Check{"kernel", Problem, "5.4.83", "5.10"}},
		"not Linux":           {files: map[string]string{"proc/sys/kernel/osrelease": ""}, want: Check{"kernel", Problem, "no GPIO", "on the Pi"}},
		"no GPIO":             {files: map[string]string{"dev/gpiochip0": ""}, want: Check{"GPIO", Problem, "no GPIO", "Raspberry Pi"}},
		"UART off":            {files: map[string]string{"dev/ttyAMA0": ""}, want: Check{"UART", Problem, "there is no", "enable_uart=1"}},
		"UART off on a Pi 5":  {files: map[string]string{"dev/ttyAMA0": "", model: pi5}, want: Check{"UART", Problem, "there is no", "uart0-pi5"}},
		"adapter unplugged":   {port: "/dev/ttyUSB1", want: Check{"UART", Problem, "there is no", "plug"}},
		"mini UART":           {port: "/dev/serial0", serial0: "ttyS0", want: Check{"UART", Problem, "mini UART", "disable-bt"}},
		"debug connector":     {files: map[string]string{model: pi5, "proc/consoles": ""}, port: "/dev/serial0", serial0: "ttyAMA10", want: Check{"UART", Problem, "debug", "uart0-pi5"}},
		"console on the UART": {files: map[string]string{"proc/consoles": "ttyAMA0   -W- (E  p a)  204:64"}, want: Check{"serial console", Problem, "ttyAMA0", "cmdline.txt"}},
		"pins that persist":   {files: map[string]string{"sys/module/pinctrl_rp1/parameters/persist_gpio_outputs": "Y\n"}, want: Check{"pin release", Warning, "killed", "strict_gpiod"}},
	} {
		t.Run(name, func(t *testing.T) {
			root, file := goodHost(), DefaultFile()
			for path, text := range c.files {
				if root[path] = (&fstest.MapFile{Data: []byte(text)}); text == "" {
					delete(root, path)
				}
			}
			if c.serial0 != "" {
				root["dev/serial0"] = &fstest.MapFile{Mode: fs.ModeSymlink, Data: []byte(c.serial0)}
			}
			if c.port != "" {
				file.port = c.port
			}
			expectOnly(t, checkHost(root, file), c.want)
		})
	}
	expectOnly(t, checkHost(locked{goodHost()}, DefaultFile()), Check{"GPIO", Problem, "no permission", "usermod"})
}
