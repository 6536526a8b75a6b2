package wbtv

import (
	"errors"
	"math"
	"math/rand/v2"
	"time"
)

// Never is the deadline of a [Node] that has nothing to do until it gets input.
const Never = time.Duration(math.MaxInt64)

// Why a [Node] refuses to publish, besides [ErrTooLong].
var (
	ErrQueueFull = errors.New("wbtv: 32 messages are already waiting to be sent")
	ErrSegments  = errors.New("wbtv: this node sends one segment only")
	ErrNoTime    = errors.New("wbtv: this node keeps no time")
)

const queueLimit = 32

// A Node takes part in a WBTV bus or link. Call [Node.Poll] after every other call, and at the
// deadline that Poll returns. Times are on any monotonic clock. A Node is for one goroutine.
type Node struct {
	config  Config
	decoder *Decoder
	clock   clock
	access  access

	queue       [queueLimit][]byte // a ring of encoded frames; the buffers are reused
	head, count int
	timesOwed   int
	sendingTime bool
	timeFrame   []byte

	frameStart time.Duration // the start bit of the "!" of the frame being received
	linkFree   time.Duration // on a duplex link, when the last frame will have left
}

// NewNode returns a node, or says what is wrong with config.
func NewNode(config Config) (*Node, error) {
	config = config.withDefaults()
	if err := config.check(); err != nil {
		return nil, err
	}
	return &Node{
		config:  config,
		decoder: NewDecoder(config.MaxMessage, config.Order),
		clock:   clock{drift: config.DriftPPM / 1e6},
		access:  access{config: config, random: rand.New(rand.NewPCG(config.Seed, 0))},
	}, nil
}

// Publish queues a copy of m. On a bus it is resent until it gets through.
func (n *Node) Publish(m Message) error {
	switch {
	case m.Size() > n.config.MaxMessage:
		return ErrTooLong
	case n.config.SingleSegment && len(m.Segments) > 1:
		return ErrSegments
	case n.count == queueLimit:
		return ErrQueueFull
	}
	slot := &n.queue[(n.head+n.count)%queueLimit]
	*slot = AppendFrame((*slot)[:0], m, n.config.Order)
	n.count++
	return nil
}

// PublishTime queues one TIME message. It is stamped when it starts, and again on each retry.
// A node whose clock was never set advertises the largest error that the format can hold.
func (n *Node) PublishTime() error {
	switch {
	case n.config.Time == NoTime:
		return ErrNoTime
	case n.timesOwed == queueLimit:
		return ErrQueueFull
	}
	n.timesOwed++
	return nil
}

// SetTime tells the node that it is s at now, whatever it believed before.
func (n *Node) SetTime(now time.Duration, s Stamp) { n.clock.set(now, s, s.MaxError()) }

// Time returns the node's time of day at now.
func (n *Node) Time(now time.Duration) Stamp { return n.clock.read(now, 0) }

// ScheduleLeapSecond announces that a second will be inserted at the given time. The node holds
// TIME messages back until it is over. Only the latest announcement is kept.
func (n *Node) ScheduleLeapSecond(at time.Duration) { n.clock.scheduleLeap(at) }

// Sense reports a change in the level of the bus. A node that is never told infers it from the
// bytes that arrive, and so cannot see the first byte of a frame, or a bus that is held low.
func (n *Node) Sense(now time.Duration, high bool) { n.access.sense(now, high) }

// Receive takes a byte at the time a UART delivers it, in the middle of its stop bit.
// On a bus that includes the node's own bytes.
func (n *Node) Receive(now time.Duration, b byte) {
	ownFrameEnded := !n.config.Duplex && n.access.hear(now, b)
	if ownFrameEnded {
		n.sent()
	}
	if b == Start && !n.decoder.escaped {
		n.frameStart = now - n.config.byteTime() + n.config.bitTime()/2
	}
	m, complete, _ := n.decoder.Feed(b) // the protocol has no way to report a bad frame
	if !complete || ownFrameEnded || (n.config.SingleSegment && len(m.Segments) > 1) {
		return
	}
	if n.config.Time == Follower && string(m.Channel) == TimeChannel {
		n.follow(now, m.Segments[0])
	}
	if n.config.Handler != nil {
		n.config.Handler(n, m)
	}
}

func (n *Node) follow(now time.Duration, data []byte) {
	stamp, err := ParseStamp(data)
	if err != nil {
		return
	}
	offered := stamp.MaxError() + n.config.slack().Seconds()
	if offered < n.clock.errorAt(now) {
		n.clock.set(n.frameStart, stamp, offered)
	}
}

// Poll returns the bytes to send now, valid until the next call, and when to call again.
func (n *Node) Poll(now time.Duration) (out []byte, deadline time.Duration) {
	if n.access.sending() {
		if out, deadline = n.access.proceed(now); n.access.sending() {
			return out, deadline
		}
	}
	ready := n.readyAt(now)
	if ready > now {
		return nil, ready
	}
	if n.config.Duplex {
		return n.pollDuplex(now)
	}
	if start := n.access.startAt(now); start > now {
		return nil, start
	}
	n.access.begin(n.nextFrame(now))
	return n.access.proceed(now)
}

// pollDuplex sends a frame only once the one before has left, or a stamp would go stale in the
// UART's buffer.
func (n *Node) pollDuplex(now time.Duration) ([]byte, time.Duration) {
	if now < n.linkFree {
		return nil, n.linkFree
	}
	frame := n.nextFrame(now)
	n.sent()
	wireTime := time.Duration(len(frame)) * n.config.byteTime()
	n.linkFree = now + wireTime + wireTime/32 // the UART may be 3% slow
	return frame, n.linkFree
}

// readyAt is when the node next has something that it may send.
func (n *Node) readyAt(now time.Duration) time.Duration {
	switch {
	case n.count > 0:
		return now
	case n.timesOwed > 0:
		return n.clock.unambiguousFrom(now, n.config.slack())
	}
	return Never
}

func (n *Node) nextFrame(now time.Duration) []byte {
	n.sendingTime = n.timesOwed > 0 && n.clock.unambiguousFrom(now, n.config.slack()) == now
	if !n.sendingTime {
		return n.queue[n.head]
	}
	var data [StampSize]byte
	stamp := AppendStamp(data[:0], n.clock.read(now, n.config.slack()))
	n.timeFrame = AppendFrame(n.timeFrame[:0], Message{[]byte(TimeChannel), [][]byte{stamp}}, n.config.Order)
	return n.timeFrame
}

func (n *Node) sent() {
	if n.sendingTime {
		n.timesOwed--
		return
	}
	n.head, n.count = (n.head+1)%queueLimit, n.count-1
}
