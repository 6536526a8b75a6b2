package proxy

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"github.com/wirecert/wirecert/reference/spserial"
)

const (
	greetingLimit = 5 * time.Second
	// messageLimit is how long a message may take once it has begun, either way.
	messageLimit = 30 * time.Second
	// requestsKept is how many of a client's latest requests can still be answered.
	requestsKept = 64
	// backlog is how many messages may wait for one client.
	backlog = 256
)

// A client is a nanomsg socket at the other end of a TCP connection.
type client struct {
	conn net.Conn
	role spserial.Type
	// due has the payloads that it is yet to be sent.
	due chan []byte
	// backtraces are those of its open requests. The proxy's mutex guards them.
	backtraces [][]byte
}

func greeting(role spserial.Type) []byte {
	return append(binary.BigEndian.AppendUint16([]byte("\x00SP\x00"), uint16(role)), 0, 0)
}

// readGreeting learns the client's role. nanomsg greets without waiting for the other side, so the
// proxy can answer as the peer of whatever has connected, and need not be told each subport's pattern.
func readGreeting(conn net.Conn) (*client, error) {
	var got [8]byte
	if err := conn.SetDeadline(time.Now().Add(greetingLimit)); err != nil {
		return nil, err
	}
	if _, err := io.ReadFull(conn, got[:]); err != nil {
		return nil, fmt.Errorf("it sent no nanomsg greeting: %w", err)
	}
	role := spserial.Type(binary.BigEndian.Uint16(got[4:]))
	if !bytes.Equal(got[:], greeting(role)) {
		return nil, fmt.Errorf("% x is not a nanomsg greeting", got)
	}
	if _, known := role.Peer(); !known {
		return nil, fmt.Errorf("%v is not PAIR, PUB, SUB, REQ or REP", role)
	}
	return &client{conn: conn, role: role, due: make(chan []byte, backlog)}, nil
}

// read waits for as long as the client is idle.
func (c *client) read() ([]byte, error) {
	var size [8]byte
	if err := c.conn.SetReadDeadline(time.Time{}); err != nil {
		return nil, err
	}
	if _, err := io.ReadFull(c.conn, size[:]); err != nil {
		return nil, err
	}
	length := binary.BigEndian.Uint64(size[:])
	if length > spserial.MaxPayload {
		return nil, fmt.Errorf("its message of %d bytes is over the %d that a frame can hold", length, spserial.MaxPayload)
	}
	if err := c.conn.SetReadDeadline(time.Now().Add(messageLimit)); err != nil {
		return nil, err
	}
	payload := make([]byte, length)
	if _, err := io.ReadFull(c.conn, payload); err != nil {
		return nil, fmt.Errorf("its message broke off: %s", err.Error()) // which is not a clean EOF
	}
	return payload, nil
}

// write greets the client, and sends it what is due until that is closed.
func (c *client) write() {
	defer func() { _ = c.conn.Close() }() // which ends read as well
	send := func(data []byte) bool {
		if c.conn.SetWriteDeadline(time.Now().Add(messageLimit)) != nil {
			return false
		}
		_, err := c.conn.Write(data)
		return err == nil
	}
	if peer, _ := c.role.Peer(); !send(greeting(peer)) {
		return
	}
	for payload := range c.due {
		if !send(append(binary.BigEndian.AppendUint64(nil, uint64(len(payload))), payload...)) {
			return
		}
	}
}

func (c *client) noteRequest(payload []byte) {
	if backtrace, _, ok := spserial.SplitBacktrace(payload); ok && !c.asked(payload) {
		c.backtraces = append(c.backtraces[max(0, len(c.backtraces)+1-requestsKept):], bytes.Clone(backtrace))
	}
}

func (c *client) asked(reply []byte) bool {
	return slices.ContainsFunc(c.backtraces, func(backtrace []byte) bool { return bytes.HasPrefix(reply, backtrace) })
}
