package tinymqtt

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"
)

// Never is the deadline of a mote that only waits for input.
const Never = time.Duration(math.MaxInt64)

// What a zero in a [Config] or a [NodeConfig] stands for.
const (
	DefaultResendInterval = 16 * time.Millisecond
	DefaultResendBuffer   = 160
	DefaultTimeout        = 2 * time.Second
	DefaultSensorPeriod   = 3 * time.Second
)

// AckWait is the least time for which a mote waits for a link acknowledgement.
const AckWait = 50 * time.Millisecond

// Config is what both roles need to know.
type Config struct {
	// Baud is the link's rate, or 0 if bytes take no time.
	Baud int
	// Latency is the longest that a byte takes between the wire and the caller.
	Latency time.Duration
	// ResendInterval is the least time from one resend to the next.
	ResendInterval time.Duration
	// ResendBuffer is how many unacknowledged messages are kept. One that finds the buffer full
	// is sent once and not kept.
	ResendBuffer int
}

func (c Config) withDefaults() (Config, error) {
	if c.Baud < 0 || c.Latency < 0 || c.ResendInterval < 0 || c.ResendBuffer < 0 {
		return c, errors.New("tinymqtt: Baud, Latency, ResendInterval and ResendBuffer cannot be negative")
	}
	c.ResendInterval, c.ResendBuffer = cmp.Or(c.ResendInterval, DefaultResendInterval), cmp.Or(c.ResendBuffer, DefaultResendBuffer)
	return c, nil
}

// NodeConfig describes a [Node].
type NodeConfig struct {
	Config
	NodeID       uint8
	Subscription Subscription
	// Timeout is how long it waits for CONNACK or SUBACK before it asks again.
	Timeout time.Duration
	// SensorPeriod is the time from one measurement to the next.
	SensorPeriod time.Duration
	PublishQoS   uint8
	// Sensor reads the sensor of a topic. A reading over [MaxValue] is sent as that, and ok = false
	// skips the turn. A node with no Sensor publishes nothing.
	Sensor func(topic uint8) (value uint16, ok bool)
	// Handler, if set, is given each PUBLISH that arrives. At QoS 1, one may arrive more than once.
	Handler func(Message)
}

func (c NodeConfig) withDefaults() (_ NodeConfig, err error) {
	switch {
	case c.NodeID >= Nodes:
		return c, fmt.Errorf("tinymqtt: NodeID %d is not from 0 to %d", c.NodeID, Nodes-1)
	case c.PublishQoS > 1:
		return c, fmt.Errorf("tinymqtt: PublishQoS %d is not 0 or 1", c.PublishQoS)
	case (c.Subscription.TopicMask|c.Subscription.QoSMask)>>Topics != 0:
		return c, fmt.Errorf("tinymqtt: Subscription has a bit beyond the %d topics", Topics)
	case c.Timeout < 0 || c.SensorPeriod < 0:
		return c, errors.New("tinymqtt: Timeout and SensorPeriod cannot be negative")
	}
	c.Timeout, c.SensorPeriod = cmp.Or(c.Timeout, DefaultTimeout), cmp.Or(c.SensorPeriod, DefaultSensorPeriod)
	c.Config, err = c.Config.withDefaults()
	return c, err
}
