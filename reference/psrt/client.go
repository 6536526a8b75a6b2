package psrt

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// Client is a session with a server. It pings by itself, and does not reconnect. Its methods are
// safe for concurrent use; requests go one at a time.
//
// If a request's context ends, the call returns the context's error and the session goes on. The
// server may still carry the request out.
type Client struct {
	config   ClientConfig
	control  link
	requests chan request
	messages chan Message
	running  sync.WaitGroup
	leaving  atomic.Bool // Close was called, so the sockets' closing is no fault
	ending   sync.Once
	ended    chan struct{}
	cause    error // set before ended is closed
}

// request owns its bytes, since its caller may leave before they are written.
type request struct {
	frame   []byte
	replica []byte // follows StatusWaiting
	answer  chan Status
}

func newClient(config ClientConfig, control link) *Client {
	c := &Client{
		config: config, control: control,
		requests: make(chan request), messages: make(chan Message, 64), ended: make(chan struct{}),
	}
	c.running.Go(c.converse)
	return c
}

// Publish returns once the server has accepted the message.
func (c *Client) Publish(ctx context.Context, topic string, payload []byte) error {
	if err := c.checkMessage(topic, payload); err != nil {
		return err
	}
	frame := make([]byte, 0, publishHeader+len(topic)+1+len(payload))
	return c.ask(ctx, AppendPublish(frame, topic, payload))
}

// Replicate publishes the message only if the server has a subscriber for it, and reports whether
// it had. It is meant for passing on messages from another server, where this one was published at
// the given time. Free builds of psrtd end the session instead.
func (c *Client) Replicate(ctx context.Context, m Message, published time.Time) (wanted bool, err error) {
	if err := c.checkMessage(m.Topic, m.Payload); err != nil {
		return false, err
	}
	status, err := c.submit(ctx, AppendReplicate(nil, m.Topic), AppendReplica(nil, uint64(published.UnixNano()), m.Payload))
	if err != nil || status == StatusNotRequired {
		return false, err
	}
	return status == StatusOK, status.err()
}

// Subscribe adds the filters, which [Match] describes. A message that several match arrives once.
func (c *Client) Subscribe(ctx context.Context, filters ...string) error {
	if c.config.PublishOnly {
		return errors.New("psrt: a client that is PublishOnly cannot subscribe")
	}
	if err := checkFilters(filters); err != nil {
		return err
	}
	return c.ask(ctx, AppendSubscribe(nil, filters...))
}

// Unsubscribe removes the filters. Messages that are on their way still arrive.
func (c *Client) Unsubscribe(ctx context.Context, filters ...string) error {
	if err := checkFilters(filters); err != nil {
		return err
	}
	return c.ask(ctx, AppendUnsubscribe(nil, filters...))
}

// Ping returns once the server has answered a NOP.
func (c *Client) Ping(ctx context.Context) error { return c.ask(ctx, []byte{byte(OpNop)}) }

// Messages returns the stream of messages, which are the receiver's to keep. It closes when the
// session has ended, and Err then says why. While 64 messages wait in it the client reads no more,
// and a server will in time drop a client that stays behind.
func (c *Client) Messages() <-chan Message { return c.messages }

// Err is nil while the session lasts, and then says what ended it: [ErrClosed], [ErrDisconnected],
// [ErrTimeout], [ErrProtocol] or [ErrTooLarge].
func (c *Client) Err() error {
	if isDone(c.ended) {
		return c.cause
	}
	return nil
}

// Close says goodbye, waiting up to a second for the answer, closes the sockets, and waits until the
// client's goroutines have ended. The error is always nil.
func (c *Client) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	c.leaving.Store(true)
	_ = c.ask(ctx, []byte{byte(OpBye)})
	c.end(ErrClosed)
	c.running.Wait()
	return nil
}

func (c *Client) end(cause error) {
	c.ending.Do(func() {
		if c.cause = cause; c.leaving.Load() {
			c.cause = ErrClosed
		}
		close(c.ended)
		_ = c.control.raw.Close()
	})
}

func (c *Client) checkMessage(topic string, payload []byte) error {
	if len(payload) > c.config.MaxMessage {
		return fmt.Errorf("%w: a payload has %d bytes, and the limit is %d", ErrTooLarge, len(payload), c.config.MaxMessage)
	}
	return checkTopic([]byte(topic))
}

func (c *Client) ask(ctx context.Context, frame []byte) error {
	status, err := c.submit(ctx, frame, nil)
	if err != nil {
		return err
	}
	return status.err()
}

func (c *Client) submit(ctx context.Context, frame, replica []byte) (Status, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	r := request{frame, replica, make(chan Status, 1)}
	select {
	case c.requests <- r:
	case <-c.ended:
		return 0, c.cause
	case <-ctx.Done():
		return 0, ctx.Err()
	}
	select {
	case status, answered := <-r.answer:
		if !answered {
			return 0, c.cause
		}
		return status, nil
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

// converse owns the control socket: it sends the requests, and a ping when there are none.
func (c *Client) converse() {
	idle := time.NewTimer(0)
	defer idle.Stop()
	for {
		idle.Reset(c.config.Timeout / 3)
		var r request
		select {
		case r = <-c.requests:
		case <-idle.C:
			r = request{frame: []byte{byte(OpNop)}, answer: make(chan Status, 1)}
		case <-c.ended:
			return
		}
		status, err := c.perform(r)
		if err != nil {
			c.end(err)
			close(r.answer)
			return
		}
		r.answer <- status
	}
}

// perform fails only if the session cannot go on.
func (c *Client) perform(r request) (Status, error) {
	if err := c.control.SetDeadline(time.Now().Add(c.config.Timeout)); err != nil {
		return 0, socketError("on the control socket", err)
	}
	status, err := exchange(c.control, r.frame)
	if err == nil && r.replica != nil {
		switch status {
		case StatusNotRequired:
			return status, nil
		case StatusOK:
			return 0, fmt.Errorf("%w: the server answered OK to a message that it has not been sent", ErrProtocol)
		case StatusWaiting:
			status, err = exchange(c.control, r.replica)
		}
	}
	switch {
	case err != nil:
		return 0, socketError("on the control socket", err)
	case errors.Is(status.err(), ErrProtocol):
		return 0, status.err()
	}
	return status, nil
}

// receiveFrom feeds the stream of messages from the data socket.
func (c *Client) receiveFrom(data link, silence time.Duration) {
	c.running.Go(func() {
		<-c.ended
		_ = data.raw.Close()
	})
	c.running.Go(func() {
		defer close(c.messages)
		c.end(c.receive(NewDecoder(impatientReader{data, silence}, c.config.MaxMessage)))
	})
}

func (c *Client) receive(decoder *Decoder) error {
	for {
		op, err := decoder.await()
		if err == nil && op != OpNop && op != OpPublish {
			err = fmt.Errorf("%w: a push starts with 0x%02X", ErrProtocol, byte(op))
		}
		var frame Frame
		if err == nil {
			frame, err = decoder.Next()
		}
		if err == nil && len(frame.Payload) > c.config.MaxMessage {
			err = c.checkMessage(string(frame.Topic), frame.Payload)
		}
		if err != nil {
			return socketError("on the data socket", err)
		}
		if op == OpPublish {
			select {
			case c.messages <- Message{string(frame.Topic), bytes.Clone(frame.Payload)}:
			case <-c.ended:
				return nil
			}
		}
	}
}

// impatientReader fails if its socket is silent for too long.
type impatientReader struct {
	conn    net.Conn
	silence time.Duration
}

func (r impatientReader) Read(p []byte) (int, error) {
	if err := r.conn.SetReadDeadline(time.Now().Add(r.silence)); err != nil {
		return 0, err
	}
	return r.conn.Read(p)
}
