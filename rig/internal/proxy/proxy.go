// Package proxy joins the subports of a serial link to nanomsg's TCP mapping. Payloads pass
// unchanged, so resending and subscriptions stay with the sockets at the two ends.
package proxy

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/reference/spserial"
)

const (
	// clientLimit bounds the connections on one subport.
	clientLimit = 64
	// queued is how many messages may wait for the serial link before clients are made to wait.
	queued = 16
	// pollTime is the longest that a client's message waits for the serial side to look.
	pollTime = 2 * time.Millisecond
	// chunkSize keeps a long write from holding up reading.
	chunkSize = 256
)

// A Proxy is a [harness.Machine] on the serial side, and a server on the other.
type Proxy struct {
	warn     func(string)
	decoder  *spserial.Decoder
	toDevice chan []byte
	sending  []byte

	mutex   sync.Mutex
	clients map[byte][]*client
}

// New returns a proxy that tells warn, from any goroutine, of each thing that it drops or refuses.
func New(warn func(string)) *Proxy {
	return &Proxy{
		warn: warn, decoder: spserial.NewDecoder(spserial.HeaderSize + spserial.MaxPayload),
		toDevice: make(chan []byte, queued), clients: map[byte][]*client{},
	}
}

// Receive implements [harness.Machine].
func (p *Proxy) Receive(_ time.Duration, b byte) {
	if m, complete, err := p.decoder.Feed(b); err != nil {
		p.warn("dropped a frame from the device: " + err.Error())
	} else if complete {
		m.Payload = bytes.Clone(m.Payload)
		p.deliver(m)
	}
}

// Poll implements [harness.Machine].
func (p *Proxy) Poll(now time.Duration) (out []byte, deadline time.Duration) {
	if len(p.sending) == 0 && len(p.toDevice) > 0 {
		p.sending = <-p.toDevice
	}
	size := min(len(p.sending), chunkSize)
	out, p.sending = p.sending[:size], p.sending[size:]
	p.mutex.Lock()
	defer p.mutex.Unlock()
	switch {
	case len(p.sending) > 0 || len(p.toDevice) > 0:
		return out, now
	case len(p.clients) > 0:
		return out, now + pollTime
	}
	return out, harness.Never
}

// deliver gives a publication to every SUB, a reply to the REQ that asked, and a request to the
// REP whose turn it is.
func (p *Proxy) deliver(m spserial.Message) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	clients := p.clients[m.Subport]
	peer, _ := m.Type.Peer()
	for i, c := range clients {
		if c.role != peer || m.Type == spserial.Rep && !c.asked(m.Payload) {
			continue
		}
		select {
		case c.due <- m.Payload:
		default:
			p.warn(fmt.Sprintf("subport %d: dropped a message, because %s is %d behind", m.Subport, c.conn.RemoteAddr(), backlog))
		}
		if m.Type == spserial.Req {
			p.clients[m.Subport] = append(slices.Delete(clients, i, i+1), c)
			return
		}
	}
}

// Serve takes clients for a subport until ctx ends or the listener fails. It closes the listener.
func (p *Proxy) Serve(ctx context.Context, subport byte, listener net.Listener) error {
	ctx, cancel := context.WithCancel(ctx)
	var connections sync.WaitGroup
	defer connections.Wait()
	defer cancel()
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	slots := make(chan struct{}, clientLimit)
	for {
		conn, err := listener.Accept()
		if err != nil {
			return errors.Join(ctx.Err(), err)
		}
		attend := func() error { return fmt.Errorf("the subport has %d clients already", clientLimit) }
		if len(slots) < clientLimit {
			slots <- struct{}{}
			attend = func() error {
				defer func() { <-slots }()
				return p.attend(ctx, subport, conn)
			}
		}
		connections.Go(func() {
			defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
			if err := attend(); err != nil && ctx.Err() == nil {
				p.warn(fmt.Sprintf("subport %d: closed %s: %v", subport, conn.RemoteAddr(), err))
			}
			_ = conn.Close()
		})
	}
}

func (p *Proxy) attend(ctx context.Context, subport byte, conn net.Conn) error {
	c, err := readGreeting(conn)
	if err == nil {
		err = p.join(subport, c)
	}
	if err != nil {
		return err
	}
	defer p.leave(subport, c)
	go c.write()
	for {
		payload, err := c.read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if c.role == spserial.Req {
			p.mutex.Lock()
			c.noteRequest(payload)
			p.mutex.Unlock()
		}
		frame, _ := spserial.AppendFrame(nil, spserial.Message{Subport: subport, Type: c.role, Payload: payload}) // read has checked its size
		select {
		case p.toDevice <- frame:
		case <-ctx.Done():
			return nil
		}
	}
}

func (p *Proxy) join(subport byte, c *client) error {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if c.role == spserial.Pair && slices.ContainsFunc(p.clients[subport], func(other *client) bool { return other.role == spserial.Pair }) {
		return errors.New("a PAIR has only one peer, and another is connected")
	}
	p.clients[subport] = append(p.clients[subport], c)
	return nil
}

func (p *Proxy) leave(subport byte, c *client) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.clients[subport] = slices.DeleteFunc(p.clients[subport], func(other *client) bool { return other == c }); len(p.clients[subport]) == 0 {
		delete(p.clients, subport)
	}
	close(c.due)
}
