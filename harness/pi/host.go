package pi

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"
)

// system is the host's files, from the root.
type system struct {
	fs.FS
}

// text is empty for a file that cannot be read. It is only for the kernel's own short files.
func (s system) text(name string) string {
	data, _ := fs.ReadFile(s, name)
	return strings.Trim(string(data), "\x00 \n")
}

// resolve follows the links to a port, such as /dev/serial0.
func (s system) resolve(name string) string {
	const longestChain = 8
	name = strings.TrimPrefix(path.Clean(name), "/")
	for range longestChain {
		target, err := fs.ReadLink(s.FS, name)
		if err != nil {
			break
		}
		if !path.IsAbs(target) {
			target = path.Join(path.Dir(name), target)
		}
		name = strings.TrimPrefix(target, "/")
	}
	return name
}

// checkHost looks at how the host is set up. It claims no pin and opens no port.
func checkHost(root fs.FS, file File) []Check {
	s := system{root}
	model := s.text("proc/device-tree/model")
	checks := []Check{s.checkBoard(model), s.checkKernel(), s.checkGPIO()}
	if firstProblem(checks) != nil {
		return checks
	}
	port := s.resolve(file.port)
	checks = append(checks, s.checkPort(file.port, port, model), s.checkConsole(path.Base(port)))
	if timer := "sys/bus/usb-serial/devices/" + path.Base(port) + "/latency_timer"; s.text(timer) == "1" {
		checks = append(checks, Check{Name: "FTDI latency", Finding: "1 ms"})
	} else if s.text(timer) != "" {
		checks = append(checks, Check{"FTDI latency", Warning, "the adapter keeps bytes back for " + s.text(timer) + " ms",
			"install the udev rule 60-wirecert.rules, or write 1 to /" + timer})
	}
	for _, driver := range []string{"pinctrl_bcm2835", "pinctrl_rp1"} {
		if s.text("sys/module/"+driver+"/parameters/persist_gpio_outputs") == "Y" {
			return append(checks, Check{"pin release", Warning, "the kernel leaves a pin as it was when a program is killed outright, which could leave the bus held low",
				"add dtparam=strict_gpiod to /boot/firmware/config.txt, and reboot"})
		}
	}
	return checks
}

func (s system) checkBoard(model string) Check {
	for _, known := range []string{"Pi 3", "Pi 4", "Pi 5", "Pi Zero 2", "Compute Module"} {
		if strings.Contains(model, known) {
			return Check{Name: "board", Finding: model}
		}
	}
	return Check{"board", Warning, cmp.Or(model, "not a Raspberry Pi"), "the bench is made for a Pi 3, 4, 5 or Zero 2"}
}

func (s system) checkKernel() Check {
	release := s.text("proc/sys/kernel/osrelease")
	var major, minor int
	if _, err := fmt.Sscanf(release, "%d.%d", &major, &minor); err != nil {
		return Check{"kernel", Problem, "this is not Linux, so there is no GPIO", "run wirecert on the Pi"}
	}
	if major < 5 || major == 5 && minor < 10 {
		return Check{"kernel", Problem, "Linux " + release + " does not number its edge events", "upgrade to Linux 5.10 or later"}
	}
	return Check{Name: "kernel", Finding: "Linux " + release}
}

func (s system) checkGPIO() Check {
	chips, _ := fs.Glob(s, "dev/gpiochip*") // the pattern is well-formed
	if len(chips) == 0 {
		return Check{"GPIO", Problem, "this computer has no GPIO (there is no /dev/gpiochip*)",
			"run wirecert on a Raspberry Pi; without one, certify a device on a serial port with no bench file"}
	}
	for _, chip := range chips {
		if file, err := s.Open(chip); !errors.Is(err, fs.ErrPermission) {
			if err == nil {
				_ = file.Close() // nothing was written
			}
			return Check{Name: "GPIO", Finding: "/" + chip + " can be opened"}
		}
	}
	return Check{"GPIO", Problem, "no permission to open /" + chips[0], "run `sudo usermod -aG gpio,dialout $USER`, and log in again"}
}

func (s system) checkPort(given, port, model string) Check {
	const name = "UART"
	isPi5 := strings.Contains(model, "Pi 5")
	cure := "add enable_uart=1 and dtoverlay=disable-bt to /boot/firmware/config.txt, run `sudo systemctl disable hciuart`, reboot, and use /dev/ttyAMA0"
	if isPi5 {
		cure = "add dtoverlay=uart0-pi5 to /boot/firmware/config.txt, reboot, and use /dev/ttyAMA0"
	}
	_, err := fs.Stat(s, port)
	switch {
	case err != nil && isOnBoard(given):
		return Check{name, Problem, "there is no " + given, cure}
	case err != nil:
		return Check{name, Problem, "there is no " + given, "plug the adapter in; /dev/serial/by-id lists the USB ports"}
	case port == "dev/ttyS0" && strings.Contains(model, "Raspberry Pi"):
		return Check{name, Problem, given + " is the mini UART, whose rate follows the core clock", cure}
	case port == "dev/ttyAMA10" && isPi5:
		return Check{name, Problem, given + " is the debug connector, not the header's UART", cure}
	}
	return Check{Name: name, Finding: "/" + port}
}

func (s system) checkConsole(tty string) Check {
	for console := range strings.Lines(s.text("proc/consoles")) {
		if strings.HasPrefix(console, tty+" ") {
			return Check{"serial console", Problem, "the kernel's console is on " + tty,
				"run `sudo raspi-config nonint do_serial_cons 1`, or take console=serial0,115200 out of /boot/firmware/cmdline.txt, and reboot"}
		}
	}
	return Check{Name: "serial console", Finding: "not on " + tty}
}
