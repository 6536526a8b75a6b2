package tinymqtt

import "time"

// A State is how far a [Node] has got.
type State int

// The states, in the order in which a node goes through them.
const (
	Connecting  State = iota // it sends CONNECT, and nothing else
	Subscribing              // it sends SUBSCRIBE, and already publishes
	Publishing
)

// A Node connects, subscribes, and publishes its three sensors in turn. Time counts from its
// start. It is for one goroutine.
type Node struct {
	config NodeConfig
	radio  radio
	state  State

	nextRequest, nextReading time.Duration
	topic                    uint8
}

// NewNode returns a node that sends CONNECT when it is first polled.
func NewNode(config NodeConfig) (*Node, error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, err
	}
	return &Node{config: config, radio: radio{config: config.Config, address: NodeAddress(config.NodeID)}, nextReading: Never}, nil
}

// State is how far the node has got.
func (n *Node) State() State { return n.state }

// Discarded counts the messages that the resend buffer had no room for.
func (n *Node) Discarded() int { return n.radio.discarded }

// Receive takes a byte from the link. Call [Node.Poll] once all that has arrived is in.
func (n *Node) Receive(now time.Duration, b byte) {
	m, from, ok := n.radio.receive(now, b)
	if !ok || from != CoordinatorAddress {
		return
	}
	switch own := m.NodeID == n.config.NodeID; {
	case m.Code == Connack && own && n.state == Connecting:
		n.state, n.nextRequest = Subscribing, now
		if n.config.Sensor != nil {
			n.nextReading = now + n.config.SensorPeriod
		}
	case m.Code == Suback && own && n.state == Subscribing:
		n.state, n.nextRequest = Publishing, Never
	case m.Code == Publish && n.state != Connecting:
		n.radio.answer(now, from, n.config.NodeID, m)
		if n.config.Handler != nil {
			n.config.Handler(m)
		}
	}
}

// Poll returns the bytes to send, which are valid until the next call of any method, and when to
// call it again.
func (n *Node) Poll(now time.Duration) (out []byte, deadline time.Duration) {
	if now >= n.nextRequest {
		request := Message{Code: Connect, NodeID: n.config.NodeID}
		if n.state == Subscribing {
			request.Code, request.Subscription = Subscribe, n.config.Subscription
		}
		n.radio.send(now, CoordinatorAddress, request)
		n.nextRequest = now + n.config.Timeout
	}
	if now >= n.nextReading {
		n.measure(now)
	}
	out, deadline = n.radio.poll(now)
	return out, min(deadline, n.nextRequest, n.nextReading)
}

func (n *Node) measure(now time.Duration) {
	if value, ok := n.config.Sensor(n.topic); ok {
		n.radio.publish(now, CoordinatorAddress, Message{
			Code: Publish, NodeID: n.config.NodeID, Topic: n.topic, Value: min(value, MaxValue), QoS: n.config.PublishQoS,
		})
	}
	n.topic = (n.topic + 1) % Topics
	// A late poll keeps to the schedule, and skips the turns that it missed.
	period := n.config.SensorPeriod
	n.nextReading = now + period - (now-n.nextReading)%period
}
