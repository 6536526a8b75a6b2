package serialline

import (
	"fmt"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness/trace"
)

// Revive is for a device that a case may have left in trouble. It is reset, if the bench can, with
// restart. hail calls it until it answers, and the run ends if it does not.
func (l *Line) Revive(restart func(), hail func() bool) {
	if l.Bench.Reset != nil {
		restart()
	}
	before := l.received
	if hail() {
		return
	}
	though := ""
	if count := l.received - before; count > openingSize {
		though = fmt.Sprintf(", though it keeps sending (%d bytes)", count)
	}
	if l.Bench.Reset == nil {
		l.EndRun("it no longer answers%s, and the device file has no [reset]", though)
	}
	l.EndRun("it did not answer within %v of a reset (timing.boot)%s", l.Device.Boot, though)
}

// Loopback is the diagnosis for a link that only gives back what the rig sends. device is what
// should have been there, such as "WBTV node".
func Loopback(device string) string {
	return "the rig's own frames come back as they are: this is a loopback (TX wired to RX, or a program that copies its input), not a " + device
}

// Mute is the diagnosis for a device that has sent nothing. advice is the protocol's own sentence.
func (l *Line) Mute(advice string) string {
	return strings.TrimSpace(fmt.Sprintf(
		"the device is mute: not one byte came in %v. Check its power, the wiring and the baud rate (%d); if it is slow to start, raise timing.boot. %s",
		l.Now().Round(time.Second), l.Bench.Baud, advice))
}

// Noise is the diagnosis for one that has sent bytes, but not one of what frame names.
func (l *Line) Noise(frame string) string {
	return fmt.Sprintf("the device sends noise: %d bytes and no %s, starting %s. Check the baud rate (%d) and the protocol",
		l.received, frame, trace.Quote(l.opening), l.Bench.Baud)
}

// ProbeLull lengthens a lull for a device with a probe. Its answers look alike, so only time tells
// a wrongful one from the marker's.
func (l *Line) ProbeLull(lull time.Duration) time.Duration {
	return max(lull, min(l.Device.Reply, max(3*lull, 50*time.Millisecond)))
}

// RefuseProbe ends the run, because the probe's answer has also come unasked.
func (l *Line) RefuseProbe(unasked []byte) {
	l.EndRun("the probe needs exactly one answer each time, but %s also came unasked: choose another probe, or narrow it with expect_data", trace.Quote(unasked))
}

// DoubtProbe ends a case in which a probe's answers were wrong in number only now and then.
func (l *Line) DoubtProbe() {
	l.Inconclusive("the probe's answers did not add up, but not every time: if the device also sends them unasked, choose another probe")
}
