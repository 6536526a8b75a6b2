package survey

import (
	"math"
	"math/bits"
	"slices"
	"strconv"
	"time"

	"github.com/wirecert/wirecert/harness"
)

// A question makes a fresh message, and the test for its answer.
type question func() (wire []byte, answered func() bool)

// ask is for when there is no marker yet, so that only time can show that no answer is coming.
func (l *link) ask(q question) bool {
	for try := range tries {
		wire, answered := q()
		l.send(wire)
		if l.listen(l.patience(len(wire))+time.Duration(try)*l.Grace, answered) {
			return true
		}
	}
	return false
}

// timeAnswers learns how long the device takes over a marker.
func (l *link) timeAnswers(marker question) {
	var waits []time.Duration
	for range tries {
		wire, answered := marker()
		l.send(wire)
		if sent := l.now(); l.listen(10*l.patience(len(wire)), answered) {
			waits = append(waits, max(l.now()-sent, 1))
		}
	}
	if slices.Sort(waits); len(waits) > 0 {
		l.slowest = waits[len(waits)/2]
	}
}

// takes reports whether a question is answered. Silence counts only if a marker after it is
// answered. If none is, the device is lost.
func (l *link) takes(q, marker question, attempts int) bool {
	for range attempts {
		if l.lost {
			break
		}
		wire, answered := q()
		l.send(wire)
		wait := 2*l.slowest + 2*l.Latency + 20*time.Millisecond
		if l.HasUART {
			wait += l.ByteTime(len(wire))
		}
		if l.listen(wait, answered) {
			return true
		}
		alive := l.ask(marker)
		if !alive { // a busy host may be starving it
			alive = l.ask(marker)
		}
		if l.lost = !alive && l.err == nil; l.listen(min(wait, l.patience(0)), answered) {
			return true
		}
	}
	return false
}

// findLargest measures the largest size that a device takes, from least to most. It starts at the
// usual size and goes past the limit by no more than it must, since that may crash the device.
func (l *link) findLargest(key string, least, usual, most int, sized func(size int) question, marker question) {
	l.survey.Progress("Looking for the largest message")
	taken, refused := least-1, most+1
	for size, confirmed := usual, false; l.working() && !l.lost; {
		attempts := 1
		if confirmed = taken+1 == refused; confirmed && refused > most {
			break
		} else if confirmed { // a message that was only lost must not pass for the limit
			size, attempts = refused, tries
		}
		if l.takes(sized(size), marker, attempts) {
			if taken = size; confirmed {
				refused = most + 1
			}
		} else if refused = size; confirmed {
			break
		}
		switch {
		case refused <= most:
			size = (taken + refused) / 2
		case isRound(taken) || taken == usual:
			size = taken + 1
		default:
			size = min(1<<bits.Len(uint(taken)), most)
		}
	}
	switch value := strconv.Itoa(max(taken, least)); {
	case l.lost:
		l.guess(key, value, "it stopped answering after a message of %d bytes", refused)
		l.note("the device stopped answering after a message of %d bytes, which it has to survive. Reset it", refused)
	case l.err != nil && taken < least:
	case l.err != nil:
		l.guess(key, value, "it takes at least this much; the time ran out")
	case taken < least:
		l.guess(key, value, "it does not answer even this much, which the test application needs")
	case taken == most:
		l.guess(key, value, "it takes at least this much, which is the most that the rig tests")
	default:
		l.measure(key, value, "it takes %d bytes, and not %d", taken, refused)
	}
}

func isRound(size int) bool { return size&(size-1) == 0 }

// period sets a key to the time between events, if that is steady and the bench could tell.
func (l *link) period(key, fallback string, starts []harness.Span) {
	if len(starts) < 2 {
		l.guess(key, fallback, "it did not show in the time allowed")
		return
	}
	whole := starts[len(starts)-1].Sub(starts[0])
	mean := whole.Mid() / time.Duration(len(starts)-1)
	steady := len(starts) > 2 && whole.Uncertainty() < whole.Mid()/40
	for i := 1; i < len(starts); i++ {
		gap := starts[i].Sub(starts[i-1])
		steady = steady && gap.Earliest < mean+mean/20 && gap.Latest > mean-mean/20
	}
	if value := max(rounded(mean), time.Millisecond); steady && l.err == nil {
		doubt := whole.Uncertainty()/time.Duration(len(starts)-1) + (value - mean).Abs()
		l.measure(key, quoted(value), "the mean of %d intervals, to within %v", len(starts)-1, doubt.Truncate(time.Millisecond)+time.Millisecond)
	} else {
		l.guess(key, quoted(value), "a rough figure, from %d intervals", len(starts)-1)
	}
}

// rounded keeps two significant digits, and whole milliseconds.
func rounded(d time.Duration) time.Duration {
	return d.Round(max(time.Millisecond, time.Duration(math.Pow(10, math.Floor(math.Log10(float64(max(d, 1))))-1))))
}

func quoted(d time.Duration) string { return strconv.Quote(d.String()) }
