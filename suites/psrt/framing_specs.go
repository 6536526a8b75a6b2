package psrt

import (
	"slices"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

var framingSpecs = []*script{
	it("push", "pushes 01 7F LEN TOPIC 00 MESSAGE", checks(pushWellFormed).once(attaches), func(p *probe) {
		if p.footing < pushes {
			p.buildingOn(subscribersOnly, func() { p.plainPush() })
		}
		p.expectPlainPush(true)
	}),

	it("empty-message", "pushes an empty message", checks(pushWellFormed), func(p *probe) { p.expectCarried("") }),

	it("binary-message", "pushes NULs, and every other byte value", checks(pushWellFormed), func(p *probe) {
		p.expectCarried(awkwardPayloads()...)
	}),

	it("large-message", "pushes messages of up to max_message bytes", checks(pushWellFormed), func(p *probe) {
		sizes := sizesUpTo(p.MaxMessage)
		c, publisher := p.subscriber(p.topic("a")), p.connected()
		for _, size := range sizes {
			m, hint := message{p.topic("a"), p.filler(size)}, ""
			if size == p.MaxMessage {
				hint = "max_message counts the message alone: if the server's limit is on LEN, declare less, by the room for a topic"
			}
			p.hinting(hint, func() { publisher.publish(m) })
			c.expectPushes(publisher, m)
		}
		c.expectUsualPriority()
	}),

	it("split-handshake", "takes greetings, a login and a token in pieces", checks(anySegments), func(p *probe) {
		p.dribbles = true
		c := p.connected()
		p.dribbles = false
		c.listenTo().expectPushes(p.connected())
	}),

	it("split-frames", "takes frames that are split in the header, in the body, and at every byte", checks(anySegments), func(p *probe) {
		c, publisher := p.subscriber(), p.connected()
		topic := p.topic("a")
		c.expect(ok, "a subscribe in pieces", subscription(topic), everyOffset(subscription(topic))...)
		c.expect(ok, "a subscribe in pieces", subscription(p.topic("b")), 3, 9)
		size := len(p.message("a").wire())
		var sent []message
		for _, cuts := range [][]int{{1}, {2}, {3}, {5}, {6}, {6 + len(topic)}, {size - 1}, {1 + p.random.IntN(size-1)}, everyOffset(make([]byte, size))} {
			sent = append(sent, p.message("a"))
			publisher.expect(ok, "a publish in pieces", sent[len(sent)-1].wire(), cuts...)
		}
		c.expectPushes(publisher, sent...)
		p.buildingOn(unsubscribes, func() { c.unsubscribe(p.topic("b")) })
		c.expect(ok, "an unsubscribe in pieces", unsubscription(topic), everyOffset(unsubscription(topic))...)
		c.expectOpen()
	}),

	it("joined-frames", "takes several frames in one segment", checks(anySegments), func(p *probe) {
		c, publisher := p.subscriber(), p.connected()
		c.sendAtOnce("two subscribes", subscription(p.topic("a")), subscription(p.topic("b")))
		sent := []message{p.message("a"), p.message("b"), p.message("a"), p.message("b"), p.message("a")}
		publisher.sendAtOnce("several frames", slices.Concat([][]byte{sent[0].wire(), sent[1].wire()}, publisher.signsOfLife(), [][]byte{sent[2].wire()})...)

		publisher.settle()
		both := slices.Concat(sent[3].wire(), sent[4].wire())
		publisher.expect(ok, "a frame and the start of the next", both[:len(both)/2+4])
		p.pause(longestSplit)
		p.letServerRun(p.Timeout / 8)
		publisher.expect(ok, "the rest of that frame", both[len(both)/2+4:])
		c.expectPushes(publisher, sent...)
	}),

	it("joined-handshake", "takes a login and a first frame in one segment", checks(anySegments), func(p *probe) {
		c := p.newClient().greet()
		login, password := p.credentials()
		c.control.private = true
		c.control.sendPrivately("login and a subscribe", slices.Concat(psrt.AppendLogin(nil, login, password), subscription(c.markerTopic())))
		c.takeToken().busy = true
		if status := c.control.take(1, p.patience, "OK for the subscribe that came with the login")[0]; status != ok {
			p.breaks("OK for the subscribe that came with the login", "another byte")
		}
		c.busy = false
		c.attach(longTimeout).expectPushes(p.connected())
	}),
}

var pausedFrame = it("paused-frame", "takes a frame with a pause of a third of its timeout in it", checks(anySegments).waiting(), func(p *probe) {
	m := p.message("a")
	c, publisher, cut := p.subscriber(m.topic), p.connected(), 8
	publisher.expectOpen()
	publisher.settle()
	publisher.control.send("the start of a publish", m.wire()[:cut])
	p.pause(min(p.Timeout/3, 2*time.Second))
	publisher.expect(ok, "the rest of it", m.wire()[cut:])
	c.expectPushes(publisher, m)
})

func (p *probe) expectCarried(payloads ...string) {
	c, publisher := p.subscriber(p.topic("a")), p.connected()
	var sent []message
	for _, payload := range payloads {
		sent = append(sent, message{p.topic("a"), payload})
	}
	publisher.publish(sent...)
	c.expectPushes(publisher, sent...)
	c.expectUsualPriority()
}

// carried shows that the server pushes m intact after an ordinary publish, before it is sent another way.
func (c *client) carried(m message) message {
	if c.helper == nil {
		c.helper = c.p.connected()
	}
	c.p.buildingOn(pushWellFormed, func() {
		c.helper.publish(m)
		c.doubles = len(c.expectPushes(c.helper, m)) > 1
	})
	return m
}

func (c *client) expectUsualPriority() {
	if c.oddPriority != nil {
		c.p.differs("the push", slices.Concat(publishHead, c.oddPriority[2:]), c.oddPriority, "the priority is always 0x7F")
	}
}
