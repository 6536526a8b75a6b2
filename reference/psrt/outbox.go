package psrt

import (
	"errors"
	"fmt"
	"net"
	"sync"
	"time"
)

var errQueueFull = errors.New("psrt: the subscriber's queue is full")

// outbox is the server's end of a data socket: a bounded queue, and a goroutine that writes it out.
// Nothing that a publisher calls waits for the subscriber.
type outbox struct {
	conn    net.Conn
	raw     net.Conn // beneath TLS, whose own Close could wait for the peer
	limit   int
	timeout time.Duration
	work    chan struct{} // has a value when the writer should look at the queue
	ended   chan struct{}

	mu       sync.Mutex
	queue    []*block
	tail     *block // the last of queue, if it is this outbox's own, to add small frames to
	held     int    // the memory of queue, and of the blocks that are being written
	draining bool
	closed   bool
	cause    error
}

func newOutbox(conn, raw net.Conn, limit int, timeout time.Duration) *outbox {
	return &outbox{
		conn: conn, raw: raw, limit: limit, timeout: timeout,
		work: make(chan struct{}, 1), ended: make(chan struct{}),
	}
}

// put queues a frame: the block that holds it if there is one, and otherwise a copy. It reports
// whether the queue was empty, in which case the caller must soon wake the writer.
func (o *outbox) put(frame []byte, shared *block) (first bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed {
		return false
	}
	if shared == nil && o.tail != nil && len(frame) <= cap(o.tail.bytes)-len(o.tail.bytes) {
		o.tail.bytes = append(o.tail.bytes, frame...)
		return false
	}
	b := shared
	if o.tail = nil; b != nil {
		b.hold()
	} else {
		b = newBlock(len(frame))
		b.bytes, o.tail = append(b.bytes, frame...), b
	}
	o.queue = append(o.queue, b)
	if o.held += cap(b.bytes); o.held > o.limit && len(o.queue) > 1 {
		o.closeLocked(errQueueFull) // a gap in the stream would go unnoticed, and this does not
	}
	return len(o.queue) == 1
}

func (o *outbox) wake() {
	select {
	case o.work <- struct{}{}:
	default:
	}
}

// drain has the socket closed once the queue is empty, and returns a channel that then closes.
func (o *outbox) drain() <-chan struct{} {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.draining = true
	o.wake()
	return o.ended
}

func (o *outbox) close(cause error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closeLocked(cause)
}

func (o *outbox) closeLocked(cause error) {
	if o.closed {
		return
	}
	o.closed, o.cause = true, cause
	for _, b := range o.queue {
		b.release()
	}
	o.queue, o.tail = nil, nil
	o.wake()
	_ = o.raw.SetDeadline(longAgo) // ends the read in run, which then closes the socket
}

// run serves the socket to its end, and returns the cause. It calls detach before the client can
// see that the socket has closed.
func (o *outbox) run(pingEvery time.Duration, detach func()) error {
	defer close(o.ended)
	o.mu.Lock()
	if !o.closed {
		_ = o.raw.SetReadDeadline(time.Time{}) // if this fails, so does the read
	}
	o.mu.Unlock()
	var writer sync.WaitGroup
	writer.Go(func() { o.close(o.write(pingEvery)) })

	// A client sends nothing here. Reading shows at once when it has gone.
	n, err := o.conn.Read(make([]byte, 1))
	if n > 0 {
		err = fmt.Errorf("%w: the client wrote on its data socket", ErrProtocol)
	}
	o.close(err)
	detach()
	_ = o.raw.Close()
	writer.Wait()
	return o.cause
}

func (o *outbox) write(pingEvery time.Duration) error {
	pings := time.NewTicker(pingEvery)
	defer pings.Stop()
	var batch []*block
	for {
		o.mu.Lock()
		batch, o.queue, o.tail = o.queue, batch[:0], nil
		finished := o.closed || o.draining && len(batch) == 0
		o.mu.Unlock()
		if finished {
			return nil
		}
		for i, b := range batch {
			if err := writeWithin(o.conn, b.bytes, o.timeout); err != nil {
				return err
			}
			o.mu.Lock()
			o.held -= cap(b.bytes)
			o.mu.Unlock()
			b.release()
			batch[i] = nil
		}
		if len(batch) == 0 {
			select {
			case <-o.work:
			case <-pings.C:
				if err := writeWithin(o.conn, []byte{byte(OpNop)}, o.timeout); err != nil {
					return err
				}
			}
		}
	}
}
