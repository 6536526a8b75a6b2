//go:build gpiosim && linux

package pi

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"testing"
	"time"
	"unsafe"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"github.com/wirecert/wirecert/fixtures"
	"github.com/wirecert/wirecert/fixtures/wbtv"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/sim"
)

const (
	guestBaud = 1200
	guestChip = "wirecert-test"
	// roleVariable makes this program a child of the tests, in one of the roles after it.
	roleVariable                  = "WIRECERT_TEST_ROLE"
	holder, emptyBus, busWithNode = "holder", "empty bus", "bus with a node"
)

// TestMain is the init of the QEMU guest that .ci/test-gpio starts. It runs nowhere else.
func TestMain(m *testing.M) {
	debug.SetGCPercent(-1) // on one processor a collection would stop the wire
	switch role := os.Getenv(roleVariable); {
	case role == holder:
		holdBusUntilSignalled()
	case role != "":
		beTheCircuit(role == busWithNode)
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
	time.Sleep(10 * time.Second) // for the kernel to finish booting; idle time costs the host nothing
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

func outside(number int) simLine {
	dir := fmt.Sprintf("/sys/bus/gpio/devices/gpiochip0/sim_gpio%d/", number)
	return simLine{get(os.OpenFile(dir+"pull", os.O_WRONLY, 0)), get(os.Open(dir + "value"))}
}

func (l simLine) drive(high bool) {
	get(l.pull.WriteAt([]byte(map[bool]string{true: "pull-up", false: "pull-down"}[high]), 0))
}

func (l simLine) high() bool {
	var digit [1]byte
	get(l.value.ReadAt(digit[:], 0))
	return digit[0] == '1'
}

func child(role string) *exec.Cmd {
	command := exec.Command("/init")
	command.Env, command.Stderr = append(os.Environ(), roleVariable+"="+role), os.Stderr
	return command
}

// A circuit joins the chip's pins and a pty to the simulated bus, in real time. It is a process of
// its own with every thread at the highest priority, so that nothing in the bench holds it up.
type circuit struct {
	port string
	// says is for the bus, as if from a device, and read has what a UART on the bus reads.
	says io.Writer
	read io.Reader
}

func wireUp(t *testing.T, role string) circuit {
	uartEnd, benchEnd, err := pty.Open()
	must(err)
	get(term.MakeRaw(int(benchEnd.Fd())))
	process := child(role)
	process.ExtraFiles, process.Env = []*os.File{uartEnd}, append(process.Env, "GOMAXPROCS=1")
	c := circuit{benchEnd.Name(), get(process.StdinPipe()), get(process.StdoutPipe())}
	started := make(chan error)
	go func() {
		runtime.LockOSThread() // the thread, with its priority, ends with the goroutine
		must(unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: 2 * realTimePriority}, 0))
		started <- process.Start()
	}()
	must(<-started)
	c.heard(1) // it is ready
	t.Cleanup(func() {
		must(errors.Join(process.Process.Kill(), uartEnd.Close(), benchEnd.Close()))
		_ = process.Wait() // it was killed
	})
	return c
}

func (c circuit) say(data []byte) { get(c.says.Write(data)) }

func (c circuit) heard(count int) []byte {
	data := make([]byte, count)
	get(io.ReadFull(c.read, data))
	return data
}

func guestDevice(port string) []byte {
	return fmt.Appendf(nil, "protocol = 'wbtv'\n[link]\nbaud = %d\nport = '%s'\n[wbtv]\ntime = 'none'\n", guestBaud, port)
}

func beTheCircuit(withNode bool) {
	const says, read, uart = 0, 1, 3
	config := sim.Config{Baud: guestBaud, Shared: true, Seed: 1}
	if withNode {
		file := get(devicefile.Parse("node.toml", guestDevice("/none")))
		_, config.Device = wbtv.Protocol().BuiltIn(file, file.Device(nil), fixtures.Choice{})
	}
	bus, sense, inject := sim.Wires(config), outside(guestFile().sense), outside(guestFile().inject)
	bus.Listen(func(bool) {}, func(value byte) {
		get(unix.Write(uart, []byte{value}))
		get(unix.Write(read, []byte{value}))
	})
	must(errors.Join(unix.SetNonblock(says, true), unix.SetNonblock(uart, true)))
	get(unix.Write(read, []byte{0}))
	began, buffer, high := time.Now(), make([]byte, 256), false
	for step := 0; ; step++ {
		bus.Advance(time.Since(began))
		if bus.Pull(inject.high()); high != bus.High() {
			high = !high
			sense.drive(high)
		}
		if step%16 == 0 { // emulated system calls are slow
			high = sense.high() // claiming the pin with a pull-down moves a simulated line
			for _, source := range []int{says, uart} {
				n, _ := unix.Read(source, buffer) // an error means that nothing is waiting
				bus.Write(buffer[:max(n, 0)], 0)
			}
		}
		// Through the raw call, Go's scheduler stays out of it.
		_, _, _ = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&unix.Timespec{Nsec: 70_000})), 0, 0)
	}
}
