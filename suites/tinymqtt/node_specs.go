package tinymqtt

import (
	"cmp"
	"fmt"
	"time"

	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/types"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// These follow a node through one boot.
var nodeSessionSpecs = []spec.Case{
	spec.It("connect-first", "sends CONNECT, and nothing else while it has no CONNACK", checks(connectsFirst), func(d *device) {
		d.reach(connecting)
		d.within(d.longest(max(d.Timeout, d.SensorPeriod)), func() bool { return d.hub.early != nil })
		if early := d.hub.early; early != nil {
			d.Broken(spec.Finding{Expected: "only CONNECT before CONNACK", Observed: early.String()})
		}
		if first := d.hub.first; tinymqtt.NodeAddress(first.NodeID) != d.hub.address {
			d.Broken(spec.Finding{
				Expected: fmt.Sprintf("node_id=%d from address %d", d.hub.address-1, d.hub.address), Observed: first.String(),
				Hint: "node_id is the node's address less one",
			})
		}
	}),

	spec.It("connack-for-another", "takes no CONNACK that is addressed to another node", checks(addressHeeded, plays(Node)), func(d *device) {
		d.reach(connecting)
		d.needOrderlyStart()
		other := uint8(d.hub.address) % tinymqtt.Nodes
		for _, nodeID := range []uint8{other, d.hub.first.NodeID} {
			m := tinymqtt.Message{Code: tinymqtt.Connack, NodeID: nodeID}
			f := d.frame(m)
			f.Destination = tinymqtt.NodeAddress(other)
			d.send(f, fmt.Sprintf("%v to address %d", m, f.Destination))
		}
		Expect(d).To(keepConnecting("the CONNACKs were addressed to another node"))
	}),

	spec.It("not-a-connack", "takes no other code for a CONNACK", checks(junkSurvived, plays(Node)), func(d *device) {
		d.reach(connecting)
		d.needOrderlyStart()
		for _, code := range []tinymqtt.Code{0, tinymqtt.Connect, tinymqtt.Suback, 7} {
			m := tinymqtt.Message{Code: code, NodeID: d.hub.first.NodeID}
			d.send(d.frame(m), m.String())
			d.listen(d.lull())
		}
		Expect(d).To(keepConnecting("it has had no CONNACK, only the other one-byte codes"))
	}),

	spec.It("connect-repeats", "repeats CONNECT every timeout", checks(connectRepeated), func(d *device) {
		d.reach(connecting)
		if d.awaitLatest(tinymqtt.Connect, d.Timeout) == nil {
			d.lacks("it sends no CONNECT (see %s)", connectsFirst.ID)
		}
		Expect(d).To(sendEvery(tinymqtt.Connect, "timeout", d.Timeout, 4))
	}),

	spec.It("connect-stops", "sends no CONNECT once it has a CONNACK", checks(connectRepeated), func(d *device) {
		Expect(d).To(stopSending(tinymqtt.Connect, connecting))
	}),

	spec.It("subscribe-repeats", "sends SUBSCRIBE after CONNACK, and repeats it every timeout", checks(subscribeRepeated), func(d *device) {
		d.reach(subscribing)
		Expect(d).To(sendEvery(tinymqtt.Subscribe, "timeout", d.Timeout, 4))
		d.Say("%v", d.hub.latest[tinymqtt.Subscribe].Message)
	}),

	spec.It("subscribe-stops", "sends no SUBSCRIBE once it has a SUBACK", checks(subscribeRepeated), func(d *device) {
		Expect(d).To(stopSending(tinymqtt.Subscribe, subscribing))
	}),

	spec.It("measurements", "publishes every sensor_period", checks(measures), func(d *device) {
		d.reach(running)
		d.hub.latest[tinymqtt.Publish] = nil // it need not keep its schedule across SUBACK
		Expect(d).To(sendEvery(tinymqtt.Publish, "sensor_period", d.SensorPeriod, tinymqtt.Topics))
	}),
}

// needOrderlyStart is for a case that takes anything but CONNECT as a sign that the node has moved on.
func (d *device) needOrderlyStart() {
	watched := d.hub.first.starts[0].Latest + d.longest(max(d.Timeout, d.SensorPeriod))
	if d.within(watched-d.Now(), func() bool { return d.hub.early != nil }) {
		d.lacks("it does not wait for CONNACK in any case (see %s)", connectsFirst.ID)
	}
}

func (d *device) awaitLatest(code tinymqtt.Code, period time.Duration) *message {
	d.await(d.longest(period)+period, func() bool { return d.hub.latest[code] != nil })
	return d.hub.latest[code]
}

// sendEvery matches a node that keeps to a period, over so many intervals.
func sendEvery(code tinymqtt.Code, key string, period time.Duration, intervals int) types.GomegaMatcher {
	return spec.Matcher[*device](func(d *device) *spec.Finding {
		for range intervals {
			var taken *verdict.Measurement
			finding := d.confirmed(looseTiming, func() (*spec.Finding, bool) {
				if taken != nil && taken.Judge() == verdict.Fail {
					d.skipBacklog(code, period)
				}
				if taken = d.nextInterval(code, period); taken == nil {
					return &spec.Finding{
						Expected: fmt.Sprintf("a %v every %v", code, period), Observed: fmt.Sprintf("none in %v", (d.longest(period) + period).Round(time.Millisecond)),
					}, true
				}
				return judged(*taken)
			})
			if taken != nil {
				d.Record(*taken)
			}
			if finding != nil {
				finding.Hint = fmt.Sprintf("the device file gives %v as its %s", period, key)
				return finding
			}
		}
		return nil
	})
}

// skipBacklog waits for a message that was not held up with the last. One hold-up on the way gives
// a long interval and then several of none, which must not confirm each other.
func (d *device) skipBacklog(code tinymqtt.Code, period time.Duration) {
	d.listen(d.lull())
	stale := d.hub.latest[code]
	d.await(d.longest(period), func() bool { return d.hub.latest[code] != stale })
}

// nextInterval measures from the latest message with a code to the next, or returns nil if none comes.
func (d *device) nextInterval(code tinymqtt.Code, period time.Duration) *verdict.Measurement {
	previous := d.awaitLatest(code, period)
	if previous == nil || !d.await(d.longest(period)+period, func() bool { return d.hub.latest[code] != previous }) {
		return nil
	}
	m := duration("interval between "+code.String()+"s", d.hub.latest[code].starts[0].Sub(previous.starts[0]))
	slack := tolerance * period.Seconds()
	if !d.LinkAcks { // a new message may wait behind those that it resends for ever
		slack += d.backlog().Seconds()
	}
	m.Min, m.Max = new(max(0, period.Seconds()-slack)), new(period.Seconds()+slack)
	return &m
}

// keepConnecting matches a node that has not moved on.
func keepConnecting(why string) types.GomegaMatcher {
	return spec.Matcher[*device](func(d *device) *spec.Finding {
		repeats := d.hub.latest[tinymqtt.Connect] != d.hub.first // one that never does breaks TMQ-SES-7
		d.listen(d.patience())
		mark, anything := d.mark(), func(*message) bool { return true }
		if d.next(mark, d.longest(d.Timeout), anything) == nil && repeats && d.next(mark, 2*d.longest(d.Timeout)+d.lastChance(), anything) == nil {
			return &spec.Finding{Expected: "another CONNECT, since " + why, Observed: "silence"}
		}
		if d.hub.early == nil {
			return nil
		}
		return &spec.Finding{Expected: "only CONNECT, since " + why, Observed: d.hub.early.String()}
	})
}

// stopSending matches a node that gives up the request of a phase once it has been answered.
func stopSending(request tinymqtt.Code, asking phase) types.GomegaMatcher {
	return spec.Matcher[*device](func(d *device) (certain *spec.Finding) {
		recurring := d.confirmed(looseTiming, func() (finding *spec.Finding, sound bool) {
			d.reach(asking)
			d.next(d.mark(), d.longest(d.Timeout), is(request)) // so that the next is not due as the answer arrives
			asked, mark, stalled := d.hub.latest[request], d.mark(), d.Bench.Clock.Stalled()
			if asked == nil {
				d.lacks("it sends no %v", request)
			}
			d.reach(asking + 1)
			d.dwell(d.longest(d.Timeout) + d.patience())
			sound = true
			for _, m := range d.since(mark, is(request)) {
				sound = sound && m.starts[0].Latest-d.hub.answeredAt[request+1] <= d.Device.Reply // else it may or may not have crossed the answer
				after, wasDue := m.starts[0].Earliest-d.hub.answeredAt[request+1], m.starts[0].Latest-asked.starts[0].Earliest > d.Timeout/2
				if after > d.Device.Reply || after > 0 && !wasDue {
					finding = &spec.Finding{
						Expected: fmt.Sprintf("no %v after %v", request, request+1), Observed: fmt.Sprintf("%v, %v after it", m, after.Round(time.Millisecond)),
					}
				}
				if after > d.Device.Reply+d.Bench.Grace+d.Bench.Clock.Stalled()-stalled { // no busy host explains it, so it needs no second boot
					certain = finding
					return nil, true
				}
			}
			return finding, sound || finding != nil
		})
		return cmp.Or(certain, recurring)
	})
}
