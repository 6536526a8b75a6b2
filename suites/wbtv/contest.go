package wbtv

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// A contest is reference nodes that want the bus when the device does. It is itself one more node,
// which only listens: a message has got through if a bystander could read it.
type contest struct {
	n         *node
	peers     []*wbtv.Node
	leave     []func()
	published int

	scanner  scanner
	lastByte time.Duration // on its own clock
	heardAt  time.Duration // the same, on the bench's
	awaited  []wbtv.Message
	request  *wbtv.Message // while its answer is awaited
	chatter  bool          // the device sent something of its own, and so may have missed the request
}

func (n *node) startContest(peerCount int) *contest {
	c := &contest{n: n}
	c.scanner.finished = c.overhear
	c.leave = append(c.leave, n.Bench.Join(c))
	least := max(n.MinBackoff, n.Bench.ByteTime(1))
	for range peerCount {
		peer, err := wbtv.NewNode(wbtv.Config{
			Baud: n.Bench.Baud, Order: n.Order, Seed: n.Random.Uint64(), Latency: n.Bench.Latency,
			MinBackoff: least, MaxBackoff: max(n.MaxBackoff, least+n.Bench.ByteTime(2)),
		})
		n.Check(err)
		c.peers, c.leave = append(c.peers, peer), append(c.leave, n.Bench.Join(peer))
	}
	return c
}

func (c *contest) end() {
	for _, leave := range c.leave {
		leave()
	}
}

func (c *contest) Poll(time.Duration) ([]byte, time.Duration) { return nil, harness.Never }

func (c *contest) Receive(now time.Duration, b byte) {
	if now-c.lastByte > c.n.Bench.ByteTime(3)/2 {
		c.scanner.escaped = false // a backslash left by a collision is no one's fault
	}
	c.lastByte, c.heardAt = now, c.n.Now()
	c.scanner.feed(harness.Byte{Value: b})
}

func (c *contest) overhear(p *piece) {
	h := c.n.interpret(p)
	if c.request != nil && h.usable && c.n.isAnswerTo(*c.request, h) {
		c.request = nil
	}
	if c.request != nil && h.usable && !sameMessage(*c.request, h.message) && !bytes.HasPrefix(h.body, []byte(foreignChannel)) {
		c.chatter = true
	}
	if i := slices.IndexFunc(c.awaited, func(m wbtv.Message) bool { return h.valid && sameMessage(m, h.message) }); i >= 0 {
		c.awaited = slices.Delete(c.awaited, i, i+1)
		c.n.Trace.Add(c.n.Now()-c.n.Bench.ByteTime(len(p.wire)), trace.ToDevice, p.wire, "from another node")
	}
}

// finishedDespiteMarginalCollision is true if the device's last attempt went out to its end, with
// another sender's edge so near the middle of a bit that two good receivers can read it differently.
func (n *node) finishedDespiteMarginalCollision() bool {
	if len(n.heard) == 0 || n.heard[len(n.heard)-1].Value != wbtv.End {
		return false
	}
	bit := n.Bench.BitTime()
	for i, b := range slices.Backward(n.heard) {
		edges, _ := n.edges(b.Start.Earliest, b.Start.Latest+n.Bench.ByteTime(1))
		if b.Overlapped && slices.ContainsFunc(edges, func(e harness.Edge) bool {
			return ((e.At-b.Start.Mid())%bit - bit/2).Abs() <= bit/4+n.Bench.Scope.Uncertainty()
		}) {
			return true
		}
		if i > 0 && afterGap(n.heard[i-1].Start, b.Start, n.Bench.ByteTime(1)) {
			break
		}
	}
	return false
}

// round has everyone fall due at the end of one busy spell.
func (c *contest) round() (finding *spec.Finding, undisturbed bool) {
	n, m := c.n, c.n.simple()
	watch := n.watch()
	r := n.provokeAfter(m, n.busy(n.contact.slowest), func() {
		c.request, c.chatter = &m, false
		for i, peer := range c.peers {
			theirs := n.plain(func(tag string) wbtv.Message { return message(fmt.Sprint(foreignChannel, i), tag) })
			n.Check(peer.Publish(theirs))
			c.awaited, c.published = append(c.awaited, theirs), c.published+1
		}
	})
	deadline := n.Now() + n.patience() + 200*n.MaxBackoff + n.Bench.ByteTime(1000)
	// A round that fails ends in a long silence. Stalls in that must not excuse it, or only the
	// rounds that went well would count.
	stalled := watch.stall()
	for (c.request != nil || len(c.awaited) > 0) && n.Now() < deadline {
		busy := n.Now() < c.heardAt+4*n.Bench.Latency
		if n.listen(n.Bench.ByteTime(4)); busy || n.Now() < c.heardAt+4*n.Bench.Latency {
			stalled = watch.stall()
		}
	}
	n.listen(n.contact.lull)
	if len(c.awaited) > 0 && !stalled {
		// A lost last edge leaves the other nodes waiting for a bus that is idle. It shows only at the next edge.
		n.sync()
	}
	if stalled || len(c.awaited) > 0 && watch.stall() {
		c.awaited = nil // the bench may have missed them
		return nil, false
	}
	switch {
	case len(c.awaited) > 0:
		return &spec.Finding{Expected: "the other nodes' messages to get through", Observed: trace.Quote(n.encode(c.awaited[0])) + " never did"}, true
	case c.request == nil:
		n.ledger.unasked = nil // a resend of an answer that did get through
		return nil, true
	case r.sent.Garbled || c.chatter || n.finishedDespiteMarginalCollision():
		return nil, false
	}
	return &spec.Finding{Expected: n.describeAnswer(m) + " to get through among the other nodes' messages", Observed: "that it never did"}, true
}
