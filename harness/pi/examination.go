package pi

import (
	"bytes"
	"fmt"
	"time"

	"github.com/wirecert/wirecert/harness"
)

const (
	shortFormPulses = 300
	fullFormPulses  = 3000
	testStrikes     = 64
	// wireTries allows for a device that talks over the test bytes.
	wireTries = 8
)

// testBytes have edges at every spacing, and mean nothing to a device that is between frames.
var testBytes = []byte{0x55, 0x55, 0xff, 0x00, 0xf0, 0x33, 0x55, 0x55}

// An examination checks the wiring and measures the timing. It leaves the bench ready for use
// unless it finds a problem.
type examination struct {
	*bench
	file   File
	pulses int
	checks []Check
}

func (e *examination) pass(name, format string, args ...any) bool {
	e.checks = append(e.checks, Check{Name: name, Finding: fmt.Sprintf(format, args...)})
	return true
}

func (e *examination) fail(name, finding, cure string) bool {
	e.checks = append(e.checks, Check{Name: name, Severity: Problem, Finding: finding, Cure: cure})
	return false
}

func (e *examination) broke(name string, err error) bool {
	e.checks = append(e.checks, problemFrom(name, err))
	return false
}

func (e *examination) run() bool {
	var err error
	if e.uart.port, err = e.hw.openPort(); err != nil {
		e.uart.port = nil
		return e.broke("port", err)
	}
	if err := e.use(e.file.methods[0]); err != nil {
		return e.broke("sense pin", err)
	}
	return e.idleLevel() && (!e.shared || e.ownBytesComeBack()) && e.measure() && e.settle()
}

func (e *examination) use(m method) error {
	if err := e.dropCapture(); err != nil {
		return err
	}
	fresh, err := e.hw.watch(m, e.facts.Baud)
	if err == nil {
		e.capture = fresh
	}
	return err
}

// wireReaches reports whether the sense pin is at a level at any time within a while.
func (e *examination) wireReaches(high bool, within time.Duration) (bool, error) {
	for until := e.Now() + within; e.Now() < until; e.hw.sleep(e.facts.BitTime() / 3) {
		if level, err := e.capture.level(); err != nil || level == high {
			return err == nil, err
		}
	}
	return false, nil
}

func (e *examination) idleLevel() bool {
	const name = "idle level"
	high, err := e.wireReaches(true, 200*time.Millisecond)
	if err != nil {
		return e.broke(name, err)
	} else if high {
		return e.pass(name, "high")
	}
	if _, err = e.pulse(func(harness.Span) (err error) { high, err = e.wireReaches(true, e.facts.ByteTime(2)); return err }); err != nil {
		return e.broke(name, err)
	} else if high {
		return e.fail(name, fmt.Sprintf("the bus is low until GPIO%d goes high, so the injector works the wrong way round", e.file.inject),
			"drive the bus through an NPN transistor or an N-channel MOSFET, not straight from the pin or through a diode")
	}
	if echo, _, err := e.sendTestBytes(); err == nil && bytes.Contains(echo, testBytes) {
		return e.fail(name, fmt.Sprintf("the UART hears itself, but GPIO%d stays low, so it is not on the bus", e.file.sense),
			"connect the sense pin to the bus through 1 kΩ, and check that pins.sense is its GPIO number, not its place on the header")
	}
	return e.fail(name, "the bus is low when nothing should be driving it",
		"fit the 2.2 kΩ pull-up to 3.3 V; look for a short to ground, and for a device that is attached but has no power")
}

// sendTestBytes returns what the UART then read, and how many edges the sense pin saw.
func (e *examination) sendTestBytes() (echo []byte, edges int, err error) {
	if e.events, _, err = e.capture.read(e.events[:0]); err != nil {
		return nil, 0, err
	}
	if err := e.uart.port.Send(testBytes); err != nil {
		return nil, 0, err
	}
	e.hw.sleep(e.facts.ByteTime(len(testBytes)) + e.facts.Latency + grace)
	n, err := e.uart.port.ReadWaiting(e.uart.buffer[:])
	if err != nil {
		return nil, 0, err
	}
	e.events, _, err = e.capture.read(e.events[:0])
	return e.uart.buffer[:n], len(e.events), err
}

func (e *examination) ownBytesComeBack() bool {
	const toRX, toSense = "TX to RX", "TX to sense"
	heard, seen := false, false
	for range wireTries {
		echo, edges, err := e.sendTestBytes()
		if err != nil {
			return e.broke(toRX, err)
		}
		if bytes.Contains(echo, testBytes) && edges > 0 {
			return e.pass(toRX, "the UART hears its own bytes") && e.pass(toSense, "GPIO%d sees them", e.file.sense)
		}
		if bytes.Contains(echo, testBytes) {
			return e.fail(toSense, fmt.Sprintf("the UART hears itself, but GPIO%d stays high", e.file.sense),
				"connect the sense pin to the bus, not to 3.3 V, and check that pins.sense is its GPIO number")
		}
		heard, seen = heard || len(echo) > 0, seen || edges > 0
	}
	switch {
	case heard:
		return e.fail(toRX, "the UART's bytes come back changed",
			"detach the device if it keeps sending; stop any console or other program on the port; shorten the wires, or use a stronger pull-up")
	case seen:
		return e.fail(toRX, "the bytes reach the bus, but the UART does not hear them", "connect RX (GPIO15, pin 10) to the bus through 1 kΩ")
	}
	return e.fail(toSense, "bytes sent on "+e.file.port+" do not reach the bus",
		`connect TX (GPIO14, pin 8) to the bus through the diode, with its band towards TX, and check that this port is the header's UART; for a link with a wire each way, write medium = "duplex" in the device file`)
}

// measure takes the first way of capturing edges that is good enough for the baud rate.
func (e *examination) measure() bool {
	const wire = "injector to sense"
	var best *timing
	for i, m := range e.file.methods {
		if i > 0 {
			if err := e.use(m); err != nil {
				return e.broke("sense pin", err)
			}
		}
		t, err := e.pulseTrial(e.pulses)
		switch {
		case err != nil:
			return e.broke(wire, err)
		case t.unseen == t.pulses && i == 0:
			return e.fail(wire, fmt.Sprintf("pulses on GPIO%d do not show on the bus", e.file.inject),
				"check the transistor (collector to the bus, emitter to ground, base through 4.7 kΩ to the pin), and that pins.inject is its GPIO number")
		case len(t.placement) < e.pulses:
			continue
		}
		if found := t.timing(m); best == nil || found.shortestBit() < best.shortestBit() {
			best = &found
		}
		if best.canJudge(e.facts.Baud) {
			break
		}
	}
	if best == nil {
		return e.fail(wire, "most test pulses came back with edges missing or added",
			"detach the device if it keeps sending; otherwise look for a loose wire, or lower the baud rate")
	}
	e.pass(wire, "GPIO%d pulls the bus low", e.file.inject)
	return e.adopt(*best)
}

func (e *examination) adopt(t timing) bool {
	inBits := func(d time.Duration) string {
		return fmt.Sprintf("%.1f µs, %.2f of a bit at %d baud", d.Seconds()*1e6, d.Seconds()*float64(e.facts.Baud), e.facts.Baud)
	}
	e.pass("timestamp jitter", "± %s (%s capture)", inBits(t.uncertainty()), t.method)
	e.pass("pulse placement", "within %s", inBits(t.placement+t.uncertainty()))
	e.line = newLine(t, e.facts.Baud, e.Now(), true)
	switch {
	case t.canJudge(e.facts.Baud):
		return e.pass("highest baud rate", "%d", t.highestBaud())
	case !e.shared: // its bytes can still be judged
		if err := e.dropCapture(); err != nil {
			return e.broke("sense pin", err)
		}
		return true
	}
	return e.fail("highest baud rate", fmt.Sprintf("%d, which is below the %d asked for", t.highestBaud(), e.facts.Baud),
		"stop other programs, set the CPU governor to performance and allow real-time priority; or test at a lower rate")
}

// settle drops what the tests left behind, and starts to follow the wire.
func (e *examination) settle() bool {
	e.lookDue = e.Now()
	if err := e.discardUntil(e.Now() + 2*e.facts.Latency); err != nil {
		return e.broke("sense pin", err)
	}
	e.stalled = 0
	return true
}

// strikeOwnBytes is the whole path of a collision, with the UART standing in for a device.
func (e *examination) strikeOwnBytes() bool {
	const name = "test collisions"
	landed := 0
	for i := range testStrikes {
		ok, err := e.strikeOwnByte(i % 8)
		if err != nil {
			return e.broke(name, err)
		} else if ok {
			landed++
		}
	}
	finding := fmt.Sprintf("%d of %d changed the bit aimed at, and no other", landed, testStrikes)
	if landed < testStrikes*3/4 {
		return e.fail(name, finding, "stop other programs and allow real-time priority; check that the transistor pulls the bus below 0.8 V; or test at a lower rate")
	}
	return e.pass(name, "%s", finding)
}

func (e *examination) strikeOwnByte(bit int) (bool, error) {
	if err := e.Arm(1, bit); err != nil {
		return false, err
	}
	if err := e.uart.port.Send([]byte{0xff, 0xff}); err != nil {
		return false, err
	}
	doubts := e.stalled
	if err := e.waitUntil(e.Now() + e.facts.ByteTime(3) + 2*e.uart.lag); err != nil {
		return false, err
	}
	_, damaged := e.Disarm()
	heard := e.arrivals
	e.arrivals = nil
	return damaged && e.stalled == doubts && len(heard) == 2 && heard[1].Value == 0xff&^(1<<bit), nil
}
