package wbtv

import "bytes"

// The channels of [TestApplication].
const (
	EchoChannel    = "wc/echo"
	BackChannel    = "wc/back"
	AskTimeChannel = "wc/time"
)

// TestApplication returns a [Config.Handler] that makes a node testable by wirecert. A message
// on a channel that starts with [EchoChannel] comes back on [BackChannel] plus the rest of the
// name, and any message on [AskTimeChannel] is answered with a TIME. Use one handler for each node.
func TestApplication() func(*Node, Message) {
	var channel []byte
	return func(n *Node, m Message) {
		// A request that finds the queue full is dropped, like a frame lost on the wire.
		if rest, isEcho := bytes.CutPrefix(m.Channel, []byte(EchoChannel)); isEcho {
			channel = append(append(channel[:0], BackChannel...), rest...)
			_ = n.Publish(Message{Channel: channel, Segments: m.Segments})
		} else if string(m.Channel) == AskTimeChannel {
			_ = n.PublishTime()
		}
	}
}
