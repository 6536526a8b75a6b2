package tinymqtt

import (
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	// tries bounds how often something is repeated because a stall of the host got in the way.
	tries = 12
	// stallLimit is how far stalls can stretch one wait.
	stallLimit = time.Minute
	// slowestResend is how long a device may wait for an acknowledgement, beyond its resend_interval.
	slowestResend = 2 * time.Second
	// vigil is the least time for which the rig watches for a resend that must not come.
	vigil = 1500 * time.Millisecond
)

// turn is how long one try at a message keeps a device that does as it declares.
func (d *device) turn() time.Duration {
	return d.ResendInterval + tinymqtt.AckWait + 2*d.Bench.Latency + d.Bench.ByteTime(2*frameSize)
}

// slowestTurn is the same for the device as it has been seen to behave.
func (d *device) slowestTurn() time.Duration { return max(d.turn(), d.ledger.longestGap) }

// grace grows on a host that has been stalling: it holds up a program under test as well, unseen.
func (d *device) grace() time.Duration {
	if !d.contact.made { // what is no device is still reported promptly
		return d.Bench.Grace
	}
	return d.Bench.Grace + min(d.Bench.Clock.Stalled()/2, 5*d.Bench.Grace)
}

// lastChance is nothing for what has never answered, which is reported promptly.
func (d *device) lastChance() time.Duration {
	if !d.contact.made {
		return 0
	}
	return d.LastChance()
}

// patience is how long an idle device has to answer.
func (d *device) patience() time.Duration { return d.Device.Reply + d.turn() + d.grace() }

// resendPatience is how long a device has to send a lost message again.
func (d *device) resendPatience() time.Duration {
	return d.patience() + d.ResendInterval + slowestResend
}

// lull is how long a pause has to be for the device to have begun whatever it had in mind.
func (d *device) lull() time.Duration { return d.turn() + d.ResendInterval + d.contact.slowest*5/4 }

// backlog is how long a new message may wait behind those that the device is resending.
func (d *device) backlog() time.Duration {
	return time.Duration(min(d.ledger.inFlight(), d.ResendBuffer)) * d.slowestTurn()
}

// within listens until done. Time for which the host stalls does not count.
func (d *device) within(patience time.Duration, done func() bool) bool {
	deadline, stalls := d.Now()+patience, d.WatchStalls()
	stalled := func() time.Duration { return min(stalls.Total(), stallLimit) }
	for !done() {
		if allowed := stalled(); !d.step(deadline+allowed) && stalled() == allowed {
			return done()
		}
	}
	return true
}

// keepWatch is within, for a time in which something must not come.
func (d *device) keepWatch(length time.Duration, seen func() bool) (came bool) {
	d.Dwell(func() { came = d.within(length, seen) })
	return came
}

// dwell lets time pass in which something must not come.
func (d *device) dwell(length time.Duration) { d.Dwell(func() { d.listen(length) }) }

// await is within, for something that may have to wait its turn in the device's queue.
func (d *device) await(patience time.Duration, done func() bool) bool {
	return d.within(patience, done) || d.within(2*d.backlog(), done)
}

// awaitSteps waits until done, for as long as progress keeps changing.
func (d *device) awaitSteps(patience time.Duration, progress func() int, done func() bool) bool {
	for !done() {
		before := progress()
		if !d.await(patience, func() bool { return progress() != before || done() }) {
			return false
		}
	}
	return true
}

// next waits for a message that matches, among those from mark on. It returns nil if none comes.
func (d *device) next(mark int, patience time.Duration, match func(*message) bool) (found *message) {
	d.await(patience, d.finder(mark, match, &found))
	return found
}

func (d *device) finder(mark int, match func(*message) bool, found **message) func() bool {
	return func() bool {
		for ; *found == nil && mark < d.mark(); mark++ {
			if m := d.ledger.heard[mark]; match(m) {
				*found = m
			}
		}
		return *found != nil
	}
}

// settle waits until the device has had nothing new to say for a lull. A node's measurements,
// which never end, do not count.
func (d *device) settle() {
	news := func(m *message) bool { return d.Role == Coordinator || m.Code == tinymqtt.Puback }
	for range d.ResendBuffer + tinymqtt.Nodes {
		var found *message
		if !d.within(d.lull(), d.finder(d.mark(), news, &found)) {
			return
		}
	}
}

// conclude makes silence mean something: the device has answered a marker, and then had its say.
func (d *device) conclude() {
	d.sync()
	d.Dwell(d.settle)
}

// stallWatch returns a function that reports whether the host has stalled since, for longer than
// the grace in every wait allows for, and for a good part of the time.
func (d *device) stallWatch() func() bool {
	began, stalls := d.Now(), d.WatchStalls()
	return func() bool { return stalls.Excuses() && stalls.Total() > (d.Now()-began)/4 }
}

// confirmed runs a trial that a busy host could spoil. The trial says whether it was sound. In real
// time the device itself may be held up where the rig cannot see it, so a finding has to recur.
func (d *device) confirmed(spoiler string, trial func() (finding *spec.Finding, sound bool)) *spec.Finding {
	needed := 1
	if d.Bench.Grace > 0 {
		needed = 3
	}
	for range tries {
		stalled := d.stallWatch()
		finding, sound := trial()
		if sound && finding == nil {
			return nil
		}
		if sound && !stalled() {
			if needed--; needed == 0 {
				return finding
			}
		}
		d.Remark("trying again")
	}
	d.Inconclusive("in %d tries, %s kept getting in the way", tries, spoiler)
	return nil
}

const looseTiming = "a stall of the host or the link's latency"

func duration(name string, s harness.Span) verdict.Measurement {
	return verdict.Measurement{Name: name, Unit: "s", Value: s.Mid().Seconds(), Uncertainty: s.Uncertainty().Seconds()}
}

func count(name string, n int) verdict.Measurement {
	return verdict.Measurement{Name: name, Value: float64(n)}
}

// judged is the outcome of a trial that ends in a measurement.
func judged(m verdict.Measurement) (finding *spec.Finding, sound bool) {
	if m.Judge() == verdict.Fail {
		finding = &spec.Finding{Expected: m.Expected(), Observed: m.Observed()}
	}
	return finding, m.Judge() != verdict.Inconclusive
}
