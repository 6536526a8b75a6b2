package psrt

import (
	"fmt"
	"slices"
)

var pubsubSpecs = []*script{
	it("one-subscriber", "delivers a message to its subscriber", checks(subscribersOnly).once(attaches), func(p *probe) {
		p.plainPush()
		p.requireFooting(pushes)
		p.expectService()
	}),

	it("all-subscribers", "delivers to each of several subscribers", checks(subscribersOnly), func(p *probe) {
		m := p.message("a")
		subscribers, publisher := []*client{p.subscriber(m.topic), p.subscriber(m.topic), p.subscriber(m.topic)}, p.connected()
		publisher.publish(m)
		for _, c := range subscribers {
			c.expectPushes(publisher, m)
		}
		subscribers[1].leave()
		p.linger()
		m = p.message("a")
		publisher.publish(m)
		subscribers[0].expectPushes(publisher, m)
		subscribers[2].expectPushes(publisher, m)
	}),

	it("publisher-too", "delivers to a publisher that has subscribed", checks(subscribersOnly), func(p *probe) {
		m := p.message("a")
		c := p.subscriber(m.topic)
		c.publish(m)
		c.expectPushes(p.connected(), m)
	}),

	it("no-one-else", "delivers nothing to a client that has not subscribed", checks(subscribersOnly), func(p *probe) {
		m := p.message("a")
		other, subscriber, publisher := p.subscriber(p.topic("b")), p.subscriber(m.topic), p.subscriber()
		publisher.publish(m)
		subscriber.expectPushes(publisher, m)
		other.expectPushes(publisher)
		publisher.expectPushes(subscriber)
		if other.stray != nil {
			p.breaks("only pushes to which "+other.name+" has subscribed", "one on a topic that is not this case's")
		}
	}),

	it("similar-topics", "tells a topic from those that are nearly the same", checks(subscribersOnly), func(p *probe) {
		long := p.filler(64)
		p.expectMatches(
			matching{"ab/cd", []string{"ab/cd"}, []string{"ab", "ab/c", "ab/cde", "ab/cd/e", "ab/CD", "x/ab/cd"}},
			matching{"a.c/*", []string{"a.c/*"}, []string{"abc/*", "a.c/d"}},
			matching{long + "/a", []string{long + "/a"}, []string{long + "/b"}},
			matching{"größe/a b", []string{"größe/a b"}, []string{"grüße/a b"}},
		)
	}),

	it("in-order", "delivers a burst once and in order", checks(onceInOrder), func(p *probe) {
		c, publisher := p.subscriber(p.topic("a"), p.topic("b")), p.connected()
		var sent []message
		for i := range p.burst() {
			size := p.random.IntN(60)
			if i%5 == 1 { // small ones may overtake a large one
				size = min(3000, p.MaxMessage-3)
			}
			sent = append(sent, message{p.topic([]string{"a", "b"}[p.random.IntN(2)]), fmt.Sprintf("%03d%s", i, p.filler(size))})
		}
		sent = append(sent, sent[len(sent)-1]) // the same message twice is two messages
		publisher.publish(sent...)
		c.expectInOrder(publisher, sent...)
	}),

	it("overlapping", "delivers once through subscriptions that overlap", checks(onceInOrder), func(p *probe) {
		m := p.message("a/b")
		c, publisher := p.subscriber(m.topic, p.topic("a/+"), p.topic("a/#"), p.topic("+/b")), p.connected()
		sent := []message{m, p.message("a/b")}
		publisher.publish(sent...)
		c.expectInOrder(publisher, sent...)
	}),

	it("subscribed-twice", "delivers once to a client that has subscribed twice", checks(onceInOrder), func(p *probe) {
		m := p.message("a")
		c, publisher := p.subscriber(m.topic, m.topic), p.connected()
		publisher.publish(m)
		c.expectInOrder(publisher, m)
	}),

	it("subscribe-several", "subscribes to each topic of a list", checks(severalTopics), func(p *probe) {
		c, publisher := p.subscriber(), p.connected()
		sent := []message{p.message("a"), p.message("bb"), p.message("c/d"), p.message("e")}
		c.subscribe(sent[0].topic, sent[1].topic, sent[2].topic, sent[3].topic)
		publisher.publish(sent...)
		c.expectPushes(publisher, sent...)
		c.expectOpen()
	}),

	it("subscribe-several-wildcards", "takes wildcards anywhere in a list", checks(severalTopics), func(p *probe) {
		c, publisher := p.subscriber(), p.connected()
		first, sent := []message{p.message("a/x"), p.message("b/x")}, []message{p.message("c"), p.message("d/x"), p.message("e/x")}
		p.buildingOn(wildcards, func() {
			c.subscribe(p.topic("a/+"))
			c.subscribe(p.topic("b/#"))
			publisher.publish(first...)
			c.expectPushes(publisher, first...)
		})
		c.subscribe(p.topic("c"), p.topic("d/+"), p.topic("e/#"))
		publisher.publish(sent...)
		c.expectPushes(publisher, sent...)
	}),

	it("unsubscribe-several", "unsubscribes from each topic of a list", checks(severalTopics), func(p *probe) {
		sent := []message{p.message("a"), p.message("bb"), p.message("c/d"), p.message("e"), p.message("f")}
		c, publisher := p.subscriber(sent[0].topic, sent[1].topic, sent[2].topic, sent[3].topic, sent[4].topic), p.connected()
		p.buildingOn(unsubscribes, func() {
			c.unsubscribe(sent[4].topic)
			publisher.publish(sent...)
			c.expectPushes(publisher, sent[:4]...)
		})
		c.unsubscribe(sent[0].topic, sent[1].topic, sent[3].topic)
		publisher.publish(sent...)
		c.expectPushes(publisher, sent[2])
		c.expectOpen()
	}),

	it("unsubscribe", "stops delivering one topic to one client, until it subscribes again", checks(unsubscribes), func(p *probe) {
		dropped, kept := p.message("a"), p.message("a/b")
		c, publisher := p.subscriber(dropped.topic, kept.topic), p.connected()
		c.unsubscribe(dropped.topic)
		publisher.publish(dropped, kept)
		p.hinting("operation 0x03 unsubscribes, and only from the topics that it names", func() { c.expectPushes(publisher, kept) })
		c.subscribe(dropped.topic)
		publisher.publish(dropped)
		c.expectPushes(publisher, dropped)
	}),

	it("unsubscribe-one-of-two", "goes on delivering to a topic's other subscriber", checks(unsubscribes), func(p *probe) {
		m := p.message("a")
		stays, leaves, publisher := p.subscriber(m.topic), p.subscriber(m.topic, m.topic), p.connected()
		p.buildingOn(subscribersOnly, func() {
			publisher.publish(m)
			stays.expectPushes(publisher, m)
			leaves.expectPushes(publisher, m)
		})
		leaves.unsubscribe(m.topic)
		m = p.message("a")
		publisher.publish(m)
		stays.expectPushes(publisher, m)
		leaves.expectPushes(publisher)
	}),

	it("unsubscribe-wildcard", "ends a subscription that has a wildcard, and no other", checks(unsubscribes), func(p *probe) {
		wild, exact := p.message("a/b"), p.message("a/c")
		c, publisher := p.subscriber(exact.topic), p.connected()
		for _, filter := range []string{p.topic("a/+"), p.topic("a/#")} {
			p.buildingOn(wildcards, func() {
				c.subscribe(filter)
				publisher.publish(wild)
				c.expectPushes(publisher, wild)
			})
			c.unsubscribe(filter)
			publisher.publish(wild, exact)
			c.expectPushes(publisher, exact)
		}
	}),

	it("plus", "matches exactly one level with +", checks(wildcards), func(p *probe) {
		p.expectMatches(
			matching{"a/+", []string{"a/b", "a/long-level"}, []string{"a", "a/b/c", "b/b"}},
			matching{"a/+/c", []string{"a/b/c"}, []string{"a/c", "a/b/x/c", "a/b/d", "a/b/c/d"}},
			matching{"+/+", []string{"a/b"}, []string{"a", "a/b/c"}},
		)
	}),

	it("hash", "matches all the remaining levels with #", checks(wildcards), func(p *probe) {
		p.expectMatches(
			matching{"a/#", []string{"a/b", "a/b/c", "a/b/c/d/e"}, []string{"ab", "ab/c", "b/a/c"}},
			matching{"+/b/#", []string{"a/b/c", "x/b/c/d"}, []string{"a/c/b", "a/x/b/c"}},
		)
	}),

	it("hash-and-parent", "may or may not match a with a/#", checks(wildcards), func(p *probe) {
		c, publisher := p.subscriber(p.topic("a/#")), p.connected()
		publisher.publish(p.message("a"))
		p.note("a/# %s a", map[bool]string{true: "matches", false: "does not match"}[len(c.collect(publisher)) > 0])
	}),

	it("empty-level", "may keep or drop an empty level", checks(wildcards), func(p *probe) {
		c := p.subscriber(p.topic("a/b"))
		accepted, answer := p.connected().risk("a publish with an empty level", p.message("a//b").wire())
		if p.linger(); len(c.collect(p.connected())) > 0 {
			p.note("it takes a//b for a/b")
		} else if accepted {
			p.note("it tells a//b from a/b")
		} else {
			p.note("it %s on a publish to a//b", answer)
		}
	}),

	it("no-data-socket", "delivers for a publisher that has no data socket", checks(publishOnly), func(p *probe) {
		sent := []message{p.message("a"), p.message("a")}
		c, publisher := p.subscriber(p.topic("a")), p.admitted()
		publisher.publish(sent...)
		c.expectPushes(p.connected(), sent...)
	}),

	it("data-socket-closed", "delivers for a publisher that has closed its data socket", checks(publishOnly), func(p *probe) {
		m := p.message("a")
		c, publisher := p.subscriber(m.topic), p.connected()
		publisher.data.close()
		p.linger()
		publisher.publish(m)
		c.expectPushes(p.connected(), m)
	}),
}

// A matching is a filter, and topics that it does and does not match.
type matching struct {
	filter       string
	hits, misses []string
}

// expectMatches puts each filter under a level of its own, so that one subscriber can try them all.
func (p *probe) expectMatches(all ...matching) {
	c, publisher := p.subscriber(), p.connected()
	for i, m := range all {
		base := fmt.Sprintf("%d/", i)
		c.subscribe(p.topic(base + m.filter))
		var sent []message
		for _, topic := range slices.Concat(m.misses, m.hits) {
			sent = append(sent, p.message(base+topic))
		}
		publisher.publish(sent...)
		p.hinting("the subscription is "+p.topic(base+m.filter), func() { c.expectPushes(publisher, sent[len(m.misses):]...) })
	}
}

// burst is how many messages to send in a row: fewer to a server that is slow to answer.
func (p *probe) burst() int {
	const least, most = 24, 100
	return min(max(int(p.Timeout/2/max(p.roundTrip, 1)), least), most)
}

func (c *client) expectInOrder(from *client, want ...message) {
	got := c.expectPushes(from, want...)
	c.p.linger()
	if got = append(got, c.pushes...); slices.Equal(got, want) {
		return
	}
	same := 0
	for same < min(len(got), len(want)) && got[same] == want[same] {
		same++
	}
	observed := fmt.Sprintf("%d pushes", len(got))
	if same < len(got) {
		observed += fmt.Sprintf(", of which number %d is %s", same+1, c.p.describe(got[same]))
	}
	c.p.breaks(fmt.Sprintf("one push for each publish (%d), in the same order", len(want)), observed)
}
