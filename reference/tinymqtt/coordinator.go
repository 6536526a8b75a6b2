package tinymqtt

import "time"

// A Coordinator is the hub of the star. It keeps a session for each node, and forwards what one
// publishes to the others that subscribe. It is for one goroutine.
type Coordinator struct {
	radio    radio
	sessions [Nodes]session
}

type session struct {
	connected    bool
	subscription Subscription
}

// NewCoordinator returns a coordinator that no node has connected to.
func NewCoordinator(config Config) (*Coordinator, error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, err
	}
	return &Coordinator{radio: radio{config: config, address: CoordinatorAddress}}, nil
}

// Receive takes a byte from the link. Call [Coordinator.Poll] once all that has arrived is in.
func (c *Coordinator) Receive(now time.Duration, b byte) {
	m, from, ok := c.radio.receive(now, b)
	if !ok || from != NodeAddress(m.NodeID) {
		return
	}
	switch m.Code {
	case Connect:
		c.sessions[m.NodeID].connected = true
		c.radio.send(now, from, Message{Code: Connack, NodeID: m.NodeID})
	case Subscribe:
		c.sessions[m.NodeID].subscription = m.Subscription
		c.radio.send(now, from, Message{Code: Suback, NodeID: m.NodeID})
	case Publish:
		c.radio.answer(now, from, m.NodeID, m)
		c.forward(now, m)
	}
}

func (c *Coordinator) forward(now time.Duration, m Message) {
	for id := range uint8(Nodes) {
		var wanted bool
		if m.QoS, wanted = c.sessions[id].subscription.Wants(m.Topic); wanted && c.sessions[id].connected && id != m.NodeID {
			c.radio.publish(now, NodeAddress(id), m)
		}
	}
}

// Poll returns the bytes to send, which are valid until the next call of any method, and when to
// call it again.
func (c *Coordinator) Poll(now time.Duration) (out []byte, deadline time.Duration) {
	return c.radio.poll(now)
}

// Discarded counts the messages that the resend buffer had no room for.
func (c *Coordinator) Discarded() int { return c.radio.discarded }
