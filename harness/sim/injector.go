package sim

import (
	"fmt"
	"time"

	"github.com/wirecert/wirecert/harness"
)

type injector struct {
	bench  *bench
	driver driver

	pull, check, release *timer

	armed     bool
	bytesLeft int
	bit       int
	pulse     harness.Pulse
	damaged   bool
}

func newInjector(b *bench) *injector {
	i := &injector{bench: b, driver: driver{wire: b.fromDevice}}
	i.pull = b.queue.newTimer(func() {
		b.othersUsedWire(i.pulse.End.Latest)
		i.driver.set(false)
	})
	i.check = b.queue.newTimer(func() { i.damaged = b.devicePin.pulling == 0 })
	i.release = b.queue.newTimer(func() { i.driver.set(true) })
	return i
}

func (i *injector) schedule(start, length time.Duration) {
	i.pulse = harness.Pulse{Start: harness.Exactly(start), End: harness.Exactly(start + length)}
	i.pull.schedule(start)
	i.release.schedule(start + length)
}

func (i *injector) Hold(length time.Duration) (harness.Pulse, error) {
	i.schedule(i.bench.queue.now, length)
	return i.pulse, i.bench.run(i.pulse.End.Latest, func() bool { return false })
}

func (i *injector) Arm(byteIndex, bit int) error {
	if byteIndex < 0 || bit < 0 || bit > 7 {
		return fmt.Errorf("there is no bit %d of byte %d to pull", bit, byteIndex)
	}
	i.armed, i.bytesLeft, i.bit, i.pulse, i.damaged = true, byteIndex, bit, harness.Pulse{}, false
	return nil
}

func (i *injector) Disarm() (harness.Pulse, bool) {
	i.armed = false
	i.pull.cancel()
	i.check.cancel()
	return i.pulse, i.damaged
}

func (i *injector) deviceStartedByte() {
	if !i.armed {
		return
	}
	if i.bytesLeft--; i.bytesLeft >= 0 {
		return
	}
	i.armed = false
	bitTime := time.Second / time.Duration(i.bench.config.Baud)
	start := i.bench.queue.now + time.Duration(1+i.bit)*bitTime
	i.schedule(start, bitTime)
	i.check.schedule(start + bitTime/2)
}
