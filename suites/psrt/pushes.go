package psrt

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wirecert/wirecert/reference/psrt"
)

const pushLimit = 2000

func (c *client) readPushes() {
	for c.data != nil && !c.raw && len(c.data.buffer) > 0 {
		f, size, flaw := cutFrame(c.data.buffer, c.p.MaxMessage)
		if f.op != psrt.OpNop && f.op != psrt.OpPublish {
			flaw = "neither of those"
		}
		if flaw != "" {
			c.p.breaks("only pings and pushes on "+c.data.name, c.p.quote(c.data.buffer)+": "+flaw)
		} else if size == 0 {
			return
		}
		if f.op == psrt.OpPublish {
			c.receive(f, c.data.buffer[:size])
		}
		c.data.buffer = c.data.buffer[size:]
	}
}

func (c *client) receive(f frame, wire []byte) {
	if f.priority != psrt.Priority && c.oddPriority == nil {
		c.oddPriority = slices.Clone(wire)
	}
	switch m := f.message(); {
	case m.topic == c.markerTopic():
		c.marked = m.payload
	case strings.HasPrefix(m.topic, c.p.topic("")) || strings.Contains(m.topic, c.p.nonce) && !strings.Contains(m.topic, c.p.nonce+"-") ||
		strings.HasPrefix(m.payload, c.p.nonce):
		c.pushes, c.pushBytes = append(c.pushes, m), c.pushBytes+len(wire)
		if len(c.pushes) > pushLimit || c.pushBytes > 8*(c.p.MaxMessage+frameSlack) {
			c.p.breaks("a push for each publish", "a flood of them on "+c.data.name)
		}
	case c.stray == nil:
		c.stray = &m
	}
}

func (c *client) markerTopic() string { return "wc/" + c.p.nonce + "-mark/" + c.name }

func (p *probe) describe(m message) string {
	return p.quote([]byte(m.payload)) + " on " + p.quote([]byte(m.topic))
}

// collect returns the pushes since it was last called. It waits for those in want, and for a
// marker that from publishes after them, which shows that no more are on their way.
func (c *client) collect(from *client, want ...message) []message {
	p, size := c.p, 0
	marker := message{c.markerTopic(), p.filler(6)}
	from.expect(ok, "the publish of a marker", marker.wire())
	for _, m := range want {
		size += len(m.payload)
	}
	var sawMarker bool
	done := func() bool {
		sawMarker = sawMarker || c.marked == marker.payload
		return c.data.closed || sawMarker && (len(c.pushes) >= len(want) && firstMissing(want, c.pushes) == nil || firstMissing(c.pushes, want) != nil)
	}
	// A server may take its time over each push, so the wait starts again while those that are due keep coming.
	for had := -1; had < min(len(c.pushes), len(want)) && !done(); {
		had = min(len(c.pushes), len(want))
		p.await(p.patience+transferTime(size), done)
	}
	if expected := "a push of the marker, to which " + c.name + " has subscribed"; !sawMarker && c.data.closed {
		p.closedOn(c.data, expected)
	} else if !sawMarker && len(c.data.buffer) > 0 {
		p.lapse(expected, "a push that is shorter than its LEN: "+p.quote(c.data.buffer))
	} else if !sawMarker {
		p.lapse(expected, fmt.Sprintf("none in %v", p.patience))
	}
	got := c.pushes
	c.pushes, c.pushBytes = nil, 0
	return got
}

func firstMissing(want, got []message) *message {
	if i := slices.IndexFunc(want, func(m message) bool { return !slices.Contains(got, m) }); i >= 0 {
		return &want[i]
	}
	return nil
}

// expectPushes checks that these messages have come, and no others. How often and in what order
// is another matter.
func (c *client) expectPushes(from *client, want ...message) []message {
	p, got := c.p, c.collect(from, want...)
	missing, extra := firstMissing(want, got), firstMissing(got, want)
	switch {
	case missing != nil && extra != nil && (missing.topic == extra.topic || missing.payload == extra.payload):
		p.differs("the push", missing.wire(), extra.wire(), damage(missing.payload, extra.payload))
	case extra != nil:
		p.breaks("no push to "+c.name+" of "+p.describe(*extra), "one")
	case missing != nil:
		p.breaks("a push to "+c.name+" of "+p.describe(*missing), "only that of a later marker")
	}
	return got
}
