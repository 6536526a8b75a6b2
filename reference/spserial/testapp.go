package spserial

import "time"

// TestTopic is what the SUB of the test application subscribes to.
const TestTopic = "wc"

// A TestApplication makes a node testable by wirecert. Each subport is nil if the node lacks it.
type TestApplication struct {
	// Pair sends each message back, and Rep answers each request with the same body.
	Pair, Rep *byte
	// What Sub takes is published on Pub.
	Sub, Pub *byte
	// A PAIR message on Trigger becomes a request on Req, and the reply goes back on Trigger.
	Req, Trigger *byte
	// Resend is the [Socket.Resend] of Req.
	Resend time.Duration
}

// Sockets returns the application as [Config.Sockets].
func (a TestApplication) Sockets() (sockets []Socket) {
	forward := func(from *byte, s Socket, to *byte) {
		if from == nil {
			return
		}
		if to != nil {
			// What cannot be sent is dropped, like a frame lost on the wire.
			s.Handler = func(n *Node, body []byte) { _ = n.Send(*to, body) }
		}
		s.Subport = *from
		sockets = append(sockets, s)
	}
	forward(a.Pair, Socket{Type: Pair}, a.Pair)
	forward(a.Rep, Socket{Type: Rep}, a.Rep)
	forward(a.Sub, Socket{Type: Sub, Topics: []string{TestTopic}}, a.Pub)
	forward(a.Pub, Socket{Type: Pub}, nil)
	forward(a.Req, Socket{Type: Req, Resend: a.Resend}, a.Trigger)
	forward(a.Trigger, Socket{Type: Pair}, a.Req)
	return sockets
}
