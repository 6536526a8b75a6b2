package pi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"runtime"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/driver/driverreg"
	"periph.io/x/host/v3/gpioioctl"

	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/serial"
)

// realTimePriority is below that of the kernel's interrupt threads.
const realTimePriority = 40

// stopSignals end a run in good order. Ctrl-Z is among them, as it could freeze the bus low.
var stopSignals = []os.Signal{unix.SIGINT, unix.SIGTERM, unix.SIGHUP, unix.SIGQUIT, unix.SIGTSTP}

type linuxHost struct {
	ctx    context.Context
	device devicefile.Device
	chip   *gpioioctl.GPIOChip
	sense  int

	opened time.Time
	// kernelOpened is the same moment on the clock that stamps edges.
	kernelOpened time.Duration
	hurrying     bool
}

// openHardware claims the outputs. The kernel gives a line to one process at a time and takes it
// back when that dies, which is the lock on the bench.
func openHardware(ctx context.Context, file File, device devicefile.Device) (*hardware, error) {
	chip, err := findChip(file.chip)
	if err != nil {
		return nil, err
	}
	if last := max(file.sense, file.inject, file.reset, file.powerOff); last >= chip.LineCount() {
		return nil, &ailment{fmt.Sprintf("the chip %s has no line %d", chip.Label(), last), "check chip and [pins] in the bench file"}
	}
	h := &linuxHost{ctx: ctx, device: device, chip: chip, sense: file.sense}
	h.startClock()
	var claimed []*gpioioctl.GPIOLine
	hw := &hardware{host: h, free: func() {
		for _, line := range claimed {
			line.Close()
		}
		claimed = nil
	}}
	claimOutput := func(number int) (o *output) {
		if number != 0 && err == nil {
			claimed = append(claimed, chip.ByNumber(number))
			o, err = newOutput(chip.ByNumber(number))
			err = explainClaim(number, err)
		}
		return o
	}
	if hw.inject, hw.reset, hw.powerOff = claimOutput(file.inject), claimOutput(file.reset), claimOutput(file.powerOff); err != nil {
		hw.free()
		return nil, err
	}
	return hw, nil
}

// findChip starts periph as host.Init does, but with its character-device driver alone. Importing
// the host package would add bcm283x, which maps the wrong memory on a Pi 5, and whose pins are
// neither exclusive nor given back when a process dies.
func findChip(wanted string) (*gpioioctl.GPIOChip, error) {
	defer log.SetOutput(log.Writer())
	log.SetOutput(io.Discard) // periph complains of every chip that it cannot open
	if _, err := driverreg.Init(); err != nil {
		return nil, fmt.Errorf("cannot start periph: %w", err)
	}
	var labels []string
	for _, chip := range gpioioctl.Chips {
		label := chip.Label()
		if label == wanted || wanted == "" && (label == "pinctrl-rp1" || strings.HasPrefix(label, "pinctrl-bcm2")) {
			return chip, nil
		}
		labels = append(labels, label)
	}
	finding := "no GPIO chip is that of a Pi's header"
	if wanted != "" {
		finding = fmt.Sprintf("there is no GPIO chip %q", wanted)
	}
	return nil, &ailment{finding, fmt.Sprintf("set chip in the bench file to one of %q", labels)}
}

func explainClaim(number int, err error) error {
	// periph passes on only the text of the kernel's error.
	if err != nil && strings.Contains(err.Error(), unix.EBUSY.Error()) {
		return &ailment{fmt.Sprintf("GPIO%d is in use by another run, program or overlay", number), "wait for that run to end; gpioinfo shows who has the pin"}
	} else if err != nil {
		return fmt.Errorf("cannot claim GPIO%d: %w", number, err)
	}
	return nil
}

// startClock ties Go's monotonic clock to the kernel's, by the quickest of some readings of both.
func (h *linuxHost) startClock() {
	quickest := time.Hour
	for range 16 {
		var kernel unix.Timespec
		before := time.Now()
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &kernel) // this clock is always there
		if took := time.Since(before); took < quickest {
			quickest, h.opened, h.kernelOpened = took, before, time.Duration(kernel.Nano())-took/2
		}
	}
}

func (h *linuxHost) now() time.Duration { return time.Since(h.opened) }

// sleep asks the kernel itself, since Go's timers round a short sleep up to a millisecond.
func (h *linuxHost) sleep(d time.Duration) {
	for until := h.now() + d; d > 0; d = until - h.now() {
		_ = unix.Nanosleep(new(unix.NsecToTimespec(int64(d))), nil) // if it is interrupted, the loop goes on
	}
}

func (h *linuxHost) utc(at time.Duration) (time.Time, time.Duration) {
	now := time.Now()
	return now.Add(at - now.Sub(h.opened)).Round(0), serial.ClockError()
}

func (h *linuxHost) hurry() (func(), bool) {
	if h.hurrying {
		return func() {}, false
	}
	h.hurrying = true
	runtime.LockOSThread()
	usual, err := unix.SchedGetAttr(0, 0)
	if err == nil {
		err = unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: realTimePriority, Flags: unix.SCHED_FLAG_RESET_ON_FORK}, 0)
	}
	return func() {
		if err == nil {
			usual.Flags |= unix.SCHED_FLAG_RESET_ON_FORK // only root may clear it
			_ = unix.SchedSetAttr(0, usual, 0)           // a thread may always lower itself
		}
		runtime.UnlockOSThread()
		h.hurrying = false
	}, err == nil
}

func (h *linuxHost) openPort() (port, error) { return serial.OpenPort(h.ctx, h.device) }

func (h *linuxHost) watch(m method, baud int) (capture, error) {
	if m == byKernel {
		c, err := h.watchByKernel()
		return c, explainClaim(h.sense, err)
	}
	if runtime.GOMAXPROCS(0) < 2 {
		return nil, errors.New("polling needs a processor core of its own")
	}
	pin := h.chip.ByNumber(h.sense)
	p, err := newPoller(pin, h.now, baud)
	if err != nil {
		pin.Close()
		return nil, explainClaim(h.sense, err)
	}
	var stopping atomic.Bool
	stopped := make(chan struct{})
	p.stop = func() {
		stopping.Store(true)
		<-stopped
		pin.Close()
	}
	// It has no real-time priority: the kernel stops such a thread for 50 ms a second if it never sleeps.
	go func() {
		defer close(stopped)
		runtime.LockOSThread()
		for !stopping.Load() {
			p.sample()
		}
	}()
	return p, nil
}
