//go:build gpiosim && linux

package pi

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/sim"
)

const (
	guestBaud = 1200
	guestChip = "wirecert-test"
	// roleVariable makes this program a child that holds the bus.
	roleVariable = "WIRECERT_TEST_HOLDS_BUS"
)

// TestMain is the init of the QEMU guest that .ci/test-gpio starts. It runs nowhere else.
func TestMain(m *testing.M) {
	debug.SetGCPercent(-1) // on one processor a collection would stop the wire
	switch {
	case os.Getenv(roleVariable) != "":
		holdBusUntilSignalled()
	case os.Getpid() != 1:
		fmt.Println("these tests run in a guest: use make test-gpio")
		os.Exit(2)
	}
	setUpGuest()
	fmt.Printf("guest exit code %d\n", m.Run())
	must(unix.Reboot(unix.LINUX_REBOOT_CMD_POWER_OFF))
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

func get[T any](value T, err error) T {
	must(err)
	return value
}

func put(path, text string) { must(os.WriteFile(path, []byte(text), 0o644)) }

func setUpGuest() {
	mount := func(kind, at string) {
		must(os.MkdirAll(at, 0o755))
		must(unix.Mount(kind, at, kind, 0, ""))
	}
	for _, name := range []string{"configfs", "irq_sim", "gpio-sim"} {
		must(unix.InitModule(get(os.ReadFile("/"+name+".ko")), ""))
	}
	for _, m := range [][2]string{
		{"proc", "/proc"}, {"sysfs", "/sys"}, {"devtmpfs", "/dev"}, {"devpts", "/dev/pts"}, {"tmpfs", "/tmp"},
		{"configfs", "/sys/kernel/config"}, {"tracefs", "/sys/kernel/tracing"},
	} {
		mount(m[0], m[1])
	}
	const chip = "/sys/kernel/config/gpio-sim/bench"
	must(os.MkdirAll(chip+"/bank0", 0o755))
	put(chip+"/bank0/num_lines", "28")
	put(chip+"/bank0/label", guestChip)
	put(chip+"/live", "1")
}

func guestFile() File {
	file := DefaultFile()
	file.chip, file.baud, file.reset, file.powerOff = guestChip, guestBaud, 22, 23
	return file
}

// A simLine is the outside of a pin of the simulated chip.
type simLine struct {
	pull, value *os.File
}

func outside(t *testing.T, number int) simLine {
	dir := fmt.Sprintf("/sys/bus/gpio/devices/gpiochip0/sim_gpio%d/", number)
	l := simLine{get(os.OpenFile(dir+"pull", os.O_WRONLY, 0)), get(os.Open(dir + "value"))}
	t.Cleanup(func() { must(l.pull.Close()); must(l.value.Close()) })
	return l
}

func (l simLine) drive(high bool) {
	get(l.pull.WriteAt([]byte(map[bool]string{true: "pull-up", false: "pull-down"}[high]), 0))
}

func (l simLine) high() bool {
	var digit [1]byte
	get(l.value.ReadAt(digit[:], 0))
	return digit[0] == '1'
}

// A circuit joins the chip's pins and a pty to the simulated bus, in real time.
type circuit struct {
	port string

	mutex sync.Mutex
	// says is for the bus, as if from a device, and read is what a UART on the bus has read.
	says, read []byte
}

func wireUp(t *testing.T, device harness.Board) *circuit {
	file := guestFile()
	sense, inject, reset := outside(t, file.sense), outside(t, file.inject), outside(t, file.reset)
	uartEnd, benchEnd, err := pty.Open()
	must(err)
	get(term.MakeRaw(int(benchEnd.Fd())))
	uart := int(uartEnd.Fd())
	must(unix.SetNonblock(uart, true))

	c, bus := &circuit{port: benchEnd.Name()}, sim.Wires(sim.Config{Device: device, Baud: guestBaud, Shared: true, Seed: 1})
	bus.Listen(func(bool) {}, func(value byte) {
		c.read = append(c.read, value)
		get(unix.Write(uart, []byte{value}))
	})
	began, buffer := time.Now(), make([]byte, 256)
	step := func() {
		c.mutex.Lock()
		defer c.mutex.Unlock()
		bus.Advance(time.Since(began))
		bus.Pull(inject.high())
		// Claiming the pin with a pull-down moves a simulated line, so it is checked every time.
		if sense.high() != bus.High() {
			sense.drive(bus.High())
		}
		bus.Power(!reset.high())
		n, _ := unix.Read(uart, buffer) // an error means that nothing is waiting
		bus.Write(append(c.says, buffer[:max(n, 0)]...), 0)
		c.says = nil
	}
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		runtime.LockOSThread() // the thread ends with the goroutine
		must(unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: 2 * realTimePriority, Flags: unix.SCHED_FLAG_RESET_ON_FORK}, 0))
		for {
			select {
			case <-stop:
				return
			default:
				step()
				_ = unix.Nanosleep(&unix.Timespec{Nsec: 40_000}, nil) // waking early does no harm
			}
		}
	}()
	t.Cleanup(func() {
		close(stop)
		<-stopped
		must(uartEnd.Close())
		must(benchEnd.Close())
	})
	return c
}

func (c *circuit) say(data []byte) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.says, c.read = data, nil
}

func (c *circuit) heard() []byte {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.read
}
