package psrt

import (
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

var replicationSpecs = []*script{
	it("not-required", "answers 0xE0 for a topic with no subscriber, and reads on", checks(replicaDeclined, replicas), func(p *probe) {
		p.subscriber(p.topic("b"))
		c := p.replicator()
		status := c.ask("an offer", psrt.AppendReplicate(nil, p.topic("a")))
		if status == byte(psrt.StatusWaiting) && !p.network.Private {
			p.end(unsure, "it asks for a replica to which the rig has not subscribed. That is right only if another client has subscribed to # or wc/#: test a server that has none, or one that the rig starts")
		} else if status != byte(psrt.StatusNotRequired) {
			p.breaks(statusName(byte(psrt.StatusNotRequired))+" for a topic with no subscriber", statusName(status))
		}
		c.expectOpen()
	}),

	it("replica", "answers 0x02, and then delivers the replica and answers OK", checks(replicaTaken, replicas), func(p *probe) {
		subscriber, c := p.subscriber(p.topic("a")), p.replicator()
		for _, payload := range []string{p.filler(6), "", "a\x00b\x00", p.filler(min(p.MaxMessage, 5000))} {
			m := message{p.topic("a"), payload}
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

func (c *client) replicate(m message) {
	c.settle()
	c.expect(byte(psrt.StatusWaiting), "an offer for a topic with a subscriber", psrt.AppendReplicate(nil, m.topic))
	c.expect(ok, "the replica", psrt.AppendReplica(nil, uint64(time.Now().UnixNano()), []byte(m.payload)))
	c.busy = false
}
