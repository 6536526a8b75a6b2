package serialline

import "time"

const (
	// MarkersToDeath is how many markers in a row a device may miss with no excuse.
	MarkersToDeath = 3
	// OverrunLimit is how far one wait can be stretched by stalls, and how far by a device that
	// keeps sending.
	OverrunLimit = 5 * time.Second
)

// BootTime is how long the device has to come up.
func (l *Line) BootTime() time.Duration { return l.Device.Boot + 6*l.Bench.Grace }

// LastChance is how much longer a device has before it is taken for dead. A busy host can starve a
// program for seconds while the rig runs on.
func (l *Line) LastChance() time.Duration { return 20 * l.Bench.Grace }

// A StallWatch adds up the time for which the host keeps the rig from running.
type StallWatch struct {
	line   *Line
	before time.Duration
}

// WatchStalls starts a watch.
func (l *Line) WatchStalls() StallWatch { return StallWatch{l, l.Bench.Clock.Stalled()} }

// Total is how long the host has stalled since the watch began.
func (w StallWatch) Total() time.Duration { return w.line.Bench.Clock.Stalled() - w.before }

// Excuses reports whether that is more than the grace in every wait allows for.
func (w StallWatch) Excuses() bool { return w.Total() > w.line.Bench.Grace/2 }

// AwaitLastWord gives a device that has missed its markers its last chance. await listens for so
// long, and says whether a marker was answered. It returns false only if that silence proves death.
func (l *Line) AwaitLastWord(await func(patience time.Duration) bool) bool {
	stalls := l.WatchStalls()
	if await(l.LastChance()) {
		return true
	}
	if stalls.Total() > l.LastChance()/4 {
		l.TooDisturbed()
	}
	return false
}

// TooDisturbed ends the case with no verdict on the device.
func (l *Line) TooDisturbed() { l.Inconclusive("stalls of the host kept getting in the way") }
