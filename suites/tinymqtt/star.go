package tinymqtt

import (
	"slices"
	"time"

	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/serialline"
)

const (
	// Node 0 publishes, and this one subscribes, in the cases that need no more.
	subscriber uint8 = 1
	// busyTries bounds the requests to a coordinator that is resending: it may drop an answer then.
	busyTries = 80
)

type subscriptions map[uint8]tinymqtt.Subscription

func everything(level uint8) tinymqtt.Subscription {
	return tinymqtt.Subscription{TopicMask: 0b111, QoSMask: 0b111 * level}
}

// star is the eight nodes, as far as the coordinator has been told of them.
type star struct {
	nodes [tinymqtt.Nodes]member
	// spoke has, for the code of each answer, the nodes that have called for one since the boot.
	spoke     [8][tinymqtt.Nodes]bool
	lastAsker uint8

	markerCode tinymqtt.Code
	// forwards and keepsValue say what became of a plain message. Other cases build on both.
	forwards, keepsValue bool
	// replaces is nil until it is known whether a subscription can be changed without a reset.
	replaces *bool
	// keptUnbroken is how many copies it has been seen to keep at once before it lost any.
	keptUnbroken int

	lastID    uint8
	lastValue uint16
	recent    [tinymqtt.Nodes][]uint8
}

type member struct {
	connected, subscribed bool
	// unknown means that the coordinator may hold any subscription for it.
	unknown      bool
	subscription tinymqtt.Subscription
}

func (s *star) forget(sawBoot bool) {
	s.spoke = [8][tinymqtt.Nodes]bool{}
	for i := range s.nodes {
		s.nodes[i] = member{unknown: !sawBoot}
	}
}

func (s *star) noteRequest(answer tinymqtt.Code, nodeID uint8) {
	s.spoke[answer][nodeID], s.lastAsker = true, nodeID
}

// prompted reports whether any node has sent what m could be an answer to.
func (s *star) prompted(m *message) bool {
	switch m.Code {
	case tinymqtt.Connack, tinymqtt.Suback:
		return s.spoke[m.Code][m.NodeID] || m.to >= 1 && m.to <= tinymqtt.Nodes && s.spoke[m.Code][m.to-1]
	case tinymqtt.Publish, tinymqtt.Puback:
		return slices.Contains(s.spoke[tinymqtt.Puback][:], true)
	}
	return true // the other role's, which is TMQ-FRM-1's business
}

// marker is a request that changes nothing, even where CONNECT clears a node's subscription.
func (s *star) marker() tinymqtt.Message {
	idle := slices.IndexFunc(s.nodes[:], func(n member) bool { return n.connected && n.subscription.TopicMask == 0 })
	return tinymqtt.Message{Code: s.markerCode, NodeID: uint8(max(idle, 0))}
}

func connect(nodeID uint8) tinymqtt.Message {
	return tinymqtt.Message{Code: tinymqtt.Connect, NodeID: nodeID}
}

func subscribe(nodeID uint8, s tinymqtt.Subscription) tinymqtt.Message {
	return tinymqtt.Message{Code: tinymqtt.Subscribe, NodeID: nodeID, Subscription: s}
}

// answerTo matches the CONNACK or SUBACK for a request, even with one of its two addresses wrong.
func answerTo(request tinymqtt.Message) func(*message) bool {
	return func(m *message) bool {
		return m.Code == request.Code+1 && (m.NodeID == request.NodeID || m.isFor(request.NodeID))
	}
}

// call sends a CONNECT or SUBSCRIBE once.
func (d *device) call(request tinymqtt.Message, patience time.Duration) (answer *message) {
	d.listen(0)
	mark, n := d.mark(), &d.star.nodes[request.NodeID]
	d.star.noteRequest(request.Code+1, request.NodeID)
	d.send(d.frame(request), request.String())
	d.within(patience, d.finder(mark, answerTo(request), &answer))
	if request.Code == tinymqtt.Connect {
		n.connected = n.connected || answer != nil
		n.unknown = n.unknown || n.subscription != tinymqtt.Subscription{} // CONNECT may have cleared it
	} else {
		n.subscribed, n.subscription, n.unknown = true, request.Subscription, answer == nil
	}
	return answer
}

// An effort is how many times a request was sent, and how many of those were missed with no excuse.
type effort struct{ sent, missed int }

// ask repeats a request until it is answered, or has been missed too often.
func (d *device) ask(request tinymqtt.Message) (*message, effort) {
	var e effort
	for e.missed < serialline.MarkersToDeath {
		if e.sent++; e.sent > busyTries {
			d.Inconclusive("in %d tries, the device's own resends or a stall of the host kept it from answering %v", busyTries, request)
		}
		stalled, began := d.stallWatch(), d.Now()
		if answer := d.call(request, d.patience()); answer != nil {
			return answer, e
		}
		if busy := d.ledger.lastFlight > began; !busy && !stalled() {
			e.missed++
		}
		d.listen(time.Duration(d.Random.Int64N(int64(d.turn())))) // to lose step with its resends
	}
	if began := d.Now(); d.lastChance() > 0 {
		answer := d.call(request, d.lastChance())
		if answer != nil && d.Now()-began > d.Bench.Grace/2 { // it was held up, and missed nothing
			e.missed = 0
		}
		return answer, e
	}
	return nil, e
}

func (d *device) hailCoordinator(patience time.Duration) bool {
	pause := d.patience() - d.grace()
	mark, deadline := d.mark(), d.Now()+patience+d.grace()-d.Bench.Grace
	for try := 0; try < 2*serialline.MarkersToDeath; {
		request := connect(0)
		if d.Now() > deadline { // it is up by now, so it may be just CONNECT that it does not answer
			if try++; try%2 == 0 {
				request = subscribe(0, tinymqtt.Subscription{})
			}
		}
		if d.call(request, pause) != nil || len(d.since(mark, answerTo(connect(0)))) > 0 {
			d.star.nodes[0].connected = true
			d.settle() // answers to the earlier calls may still be coming
			return true
		}
		if d.ledger.inFlight() > 0 && d.Now() < deadline+busyTries*pause { // it is busy resending
			try = 0
			d.listen(time.Duration(d.Random.Int64N(int64(d.turn()))))
		}
	}
	return false
}

func (d *device) hailLittleEndian() bool {
	d.dialect.littleAddress = true
	d.dialect.littleAddress = d.call(connect(0), d.patience()) != nil
	return d.dialect.littleAddress
}

// learnCoordinator finds a marker, the device's dialect, and whether it forwards at all.
func (d *device) learnCoordinator() {
	s := &d.star
	s.markerCode = tinymqtt.Connect
	answer, _ := d.ask(s.marker())
	if answer == nil {
		s.markerCode = tinymqtt.Subscribe
	}
	d.ask(connect(subscriber))
	// Read in the other order, neither this nor its mirror image has a code that exists.
	request := subscribe(subscriber, everything(0))
	if answer, _ := d.ask(request); answer == nil {
		d.dialect.headerFirst[tinymqtt.Subscribe] = true
		answer, _ = d.ask(request)
		d.dialect.headerFirst[tinymqtt.Subscribe] = answer != nil
	}
	for range 3 {
		began := d.Now() + d.Bench.ByteTime(frameSize/2)
		if answer := d.call(s.marker(), d.patience()); answer != nil {
			d.noteReplyTime(began, answer)
		}
	}
	if d.learnPublishing(); !d.LinkAcks && d.Bench.Reset != nil { // to be rid of the PUBACK that it is resending
		d.reboot()
		d.ask(connect(subscriber))
		d.ask(request)
	}
	d.conclude()
	for level := range uint8(2) {
		p := d.publish(0, 0, level)
		s.keepsValue = d.next(p.mark, d.patience(), p.isCopy) != nil
		if s.forwards = len(d.since(p.mark, is(tinymqtt.Publish))) > 0; s.forwards {
			break
		}
	}
	d.drain()
}

func (d *device) needForwarding() {
	if !d.star.forwards {
		d.lacks("it forwards nothing (see %s)", routed.ID)
	}
	d.needValuesKept()
}

func (d *device) needValuesKept() {
	if d.star.forwards && !d.star.keepsValue {
		d.lacks("it changes the values by which the rig tells messages apart (see %s)", contentKept.ID)
	}
}

// needAllServed is for nodes that subscribe to everything.
func (d *device) needAllServed(nodeIDs ...uint8) {
	p := d.publish(0, 0, 0)
	if d.awaitCopies(p, nodeIDs...); slices.ContainsFunc(nodeIDs, func(id uint8) bool { return d.copyFor(id, p) == nil }) {
		d.lacks("it does not serve every subscriber even with no loss (see %s)", routed.ID)
	}
}

// admit connects a node, if it is not connected.
func (d *device) admit(nodeID uint8) {
	if d.star.nodes[nodeID].connected {
		return
	}
	if answer, _ := d.ask(connect(nodeID)); answer == nil {
		d.lacks("node %d gets no CONNACK (see %s)", nodeID, connectAnswered.ID)
	}
}

// join gives a node a subscription, if it does not have it.
func (d *device) join(nodeID uint8, s tinymqtt.Subscription) {
	d.admit(nodeID)
	if n := d.star.nodes[nodeID]; n.subscribed && !n.unknown && n.subscription == s {
		return
	}
	if answer, _ := d.ask(subscribe(nodeID, s)); answer == nil {
		d.lacks("node %d gets no SUBACK (see %s)", nodeID, subscribeAnswered.ID)
	}
}

// arrange leaves the coordinator with just these subscriptions. It resets one that cannot be
// trusted to replace them, so that this fails TMQ-RTE-4 alone.
func (d *device) arrange(wanted subscriptions) {
	differs := func(id uint8) bool {
		n := d.star.nodes[id]
		return n.unknown || n.subscribed && n.subscription != wanted[id]
	}
	if d.Bench.Reset != nil && slices.ContainsFunc(allNodes, differs) && !d.replacesSubscriptions() {
		d.reboot()
	}
	d.admit(0)
	for _, id := range allNodes {
		if s, named := wanted[id]; named || differs(id) {
			d.join(id, s)
		}
	}
}

var allNodes = []uint8{0, 1, 2, 3, 4, 5, 6, 7}

func (d *device) replacesSubscriptions() bool {
	if d.star.replaces == nil {
		d.Remark("seeing whether a subscription can be changed")
		d.star.replaces = new(d.star.keepsValue && d.LinkAcks && d.resubscribe() == nil)
		if d.drain(); d.LinkAcks && !*d.star.replaces {
			d.sync() // or the reset that follows would cover up a device that has hung
		}
	}
	return *d.star.replaces
}

// awaitCopies waits until each of these nodes has been sent p, or no more copies come.
func (d *device) awaitCopies(p publication, nodeIDs ...uint8) {
	seen, copies, served := p.mark, 0, map[uint16]bool{}
	progress := func() int {
		for ; seen < d.mark(); seen++ {
			if m := d.ledger.heard[seen]; p.isCopy(m) && !served[m.to] {
				served[m.to], copies = true, copies+1
			}
		}
		return copies
	}
	d.awaitSteps(d.patience(), progress, func() bool {
		progress()
		return !slices.ContainsFunc(nodeIDs, func(id uint8) bool { return !served[tinymqtt.NodeAddress(id)] })
	})
}

// copyFor returns what a node was sent of p, or nil.
func (d *device) copyFor(nodeID uint8, p publication) *message {
	for _, m := range d.since(p.mark, p.isCopy) {
		if m.isFor(nodeID) {
			return m
		}
	}
	return nil
}
