package psrt

import (
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

var replicationSpecs = []*script{
	it("not-required", "answers 0xE0 for a topic with no subscriber, and reads on", checks(replicaDeclined, replicas), func(p *probe) {
		p.subscriber(p.topic("b"))
		p.replicator().expectDeclined(p.topic("a"))
	}),

	it("no-longer-required", "answers 0xE0 once the subscriber has unsubscribed, or left", checks(replicaDeclined, replicas), func(p *probe) {
		m := p.message("a")
		subscriber, c := p.subscriber(m.topic, p.topic("b")), p.replicator()
		p.buildingOn(unsubscribes, func() {
			subscriber.unsubscribe(m.topic)
			c.publish(m)
			subscriber.expectPushes(c)
		})
		c.expectDeclined(m.topic)
		subscriber.leave()
		p.await(p.patience, func() bool { return subscriber.data.closed })
		p.linger()
		c.expectDeclined(p.topic("b"))
	}),

	it("split-replica", "takes an offer and a replica in pieces", checks(anySegments, replicas), func(p *probe) {
		subscriber, c, m := p.subscriber(p.topic("a")), p.replicator(), p.message("a")
		p.buildingOn(replicaTaken, func() {
			c.replicate(m)
			subscriber.expectPushes(c, m)
		})
		p.dribbles, m = true, p.message("a")
		c.replicate(m)
		subscriber.expectPushes(c, m)
	}),

	it("replica", "answers 0x02, and then delivers the replica and answers OK", checks(replicaTaken, replicas), func(p *probe) {
		subscriber, c := p.subscriber(p.topic("a")), p.replicator()
		for _, payload := range []string{p.filler(6), "", "a\x00b\x00", p.filler(min(p.MaxMessage, 5000))} {
			m := subscriber.carried(message{p.topic("a"), payload})
			c.replicate(m)
			subscriber.expectPushes(c, m)
		}
	}),

	it("replica-by-wildcard", "asks for a replica that only a wildcard matches", checks(replicaTaken, replicas), func(p *probe) {
		subscriber, c, m := p.subscriber(p.topic("a/#")), p.replicator(), p.message("a/b")
		p.buildingOn(wildcards, func() {
			c.publish(m)
			subscriber.expectPushes(c, m)
		})
		m = p.message("a/b")
		c.replicate(m)
		subscriber.expectPushes(c, m)
	}),
}

func (p *probe) replicator() *client {
	if p.Login == "" {
		return p.connected()
	}
	return p.member()
}

func (c *client) expectDeclined(topic string) {
	p, status := c.p, c.ask("an offer", psrt.AppendReplicate(nil, topic))
	if status == byte(psrt.StatusWaiting) && !p.network.Private {
		p.end(unsure, "it asks for a replica to which the rig has not subscribed. That is right only if another client has subscribed to # or wc/#: "+
			"have the rig start the server, with command, to rule that out")
	} else if status != byte(psrt.StatusNotRequired) {
		p.lapse(statusName(byte(psrt.StatusNotRequired))+" for a topic with no subscriber", statusName(status))
	}
	c.expectOpen()
}

func (c *client) replicate(m message) {
	offer, replica := psrt.AppendReplicate(nil, m.topic), psrt.AppendReplica(nil, uint64(time.Now().UnixNano()), []byte(m.payload))
	c.settle()
	c.expect(byte(psrt.StatusWaiting), "an offer for a topic with a subscriber", offer, c.p.cuts(offer)...)
	c.expect(ok, "the replica", replica, c.p.cuts(replica)...)
	c.busy = false
}
