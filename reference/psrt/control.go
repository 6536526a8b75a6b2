package psrt

import (
	"errors"
	"net"
	"slices"
	"time"
)

// control is the server's end of a control socket.
type control struct {
	server    *Server
	conn      net.Conn
	decoder   *Decoder
	session   *session
	publisher publisher
	replies   []byte // not yet written: at most one for each byte of the last read
	newWait   bool   // the next read starts a new timeout
}

// Read feeds the decoder. All that the last read gave rise to is sent before it waits for more.
func (c *control) Read(p []byte) (int, error) {
	if err := c.flush(); err != nil {
		return 0, err
	}
	if c.newWait {
		c.newWait = false
		if err := c.conn.SetReadDeadline(time.Now().Add(c.server.config.Timeout)); err != nil {
			return 0, err
		}
	}
	return c.conn.Read(p)
}

func (c *control) flush() error {
	c.publisher.flush()
	if len(c.replies) == 0 {
		return nil
	}
	err := writeWithin(c.conn, c.replies, c.server.config.Timeout)
	c.replies = c.replies[:0]
	return err
}

func (c *control) reply(status Status) { c.replies = append(c.replies, byte(status)) }

// serve answers requests until the session ends, and leaves its last answers to be flushed.
func (c *control) serve() error {
	for {
		c.newWait = true
		if _, err := c.decoder.await(); err != nil {
			return err
		}
		c.newWait = true
		frame, err := c.decoder.Next()
		if err == nil {
			err = c.answer(frame)
		}
		if errors.Is(err, ErrProtocol) || errors.Is(err, ErrTooLarge) {
			c.reply(StatusError)
		}
		if err != nil || frame.Op == OpBye {
			return err
		}
	}
}

func (c *control) answer(frame Frame) error {
	switch frame.Op {
	case OpPublish:
		c.reply(c.publish(frame))
	case OpSubscribe:
		c.reply(c.subscribe(frame.Filters()))
	case OpUnsubscribe:
		c.reply(c.unsubscribe(frame.Filters()))
	case OpReplicate:
		return c.replicate(frame.Topic)
	default:
		c.reply(StatusOK)
	}
	return nil
}

// vet says whether the account may publish so many bytes on the topic.
func (s *Server) vet(a *account, topic []byte, size int) Status {
	switch {
	case flawOf(topic, false) != "" || size > s.config.MaxMessage:
		return StatusError
	case !anyCovers(a.Publish, topic):
		return StatusDenied
	}
	return StatusOK
}

func (c *control) publish(frame Frame) Status {
	if status := c.server.vet(c.session.account, frame.Topic, len(frame.Payload)); status != StatusOK {
		return status
	}
	push := c.decoder.wire // a push is the request as it came
	push[1] = Priority
	return c.publisher.publish(frame.Topic, push, c.decoder.block)
}

// subscribe takes all of the filters or none.
func (c *control) subscribe(filters []string) Status {
	if checkFilters(filters) != nil {
		return StatusError
	}
	for _, filter := range filters {
		if !anyCovers(c.session.account.Subscribe, []byte(filter)) {
			return StatusDenied
		}
	}
	if !c.hasRoomFor(filters) {
		return StatusError
	}
	for _, filter := range filters {
		c.server.router.subscribe(c.session, filter)
	}
	return StatusOK
}

func (c *control) hasRoomFor(filters []string) bool {
	room := c.server.config.MaxSubscriptions - len(c.session.filters)
	if len(filters) <= room {
		return true
	}
	for _, filter := range slices.Compact(slices.Sorted(slices.Values(filters))) {
		if !c.server.router.has(c.session, filter) {
			room--
		}
	}
	return room >= 0
}

func (c *control) unsubscribe(filters []string) Status {
	if checkFilters(filters) != nil {
		return StatusError
	}
	for _, filter := range filters {
		c.server.router.unsubscribe(c.session, filter)
	}
	return StatusOK
}

func (c *control) replicate(topic []byte) error {
	status := StatusDenied
	if c.session.account.Replicate {
		status = c.server.vet(c.session.account, topic, 0)
	}
	if status == StatusOK && !c.publisher.hasAudience(topic) {
		status = StatusNotRequired
	}
	if status != StatusOK {
		c.reply(status)
		return nil
	}
	name := string(topic) // the next read overwrites topic
	c.reply(StatusWaiting)
	c.newWait = true
	_, payload, err := c.decoder.Replica()
	switch {
	case err != nil:
		return err
	case len(payload) > c.server.config.MaxMessage:
		c.reply(StatusError)
	default:
		c.reply(c.publisher.publishMessage(Message{name, payload}))
	}
	return nil
}
