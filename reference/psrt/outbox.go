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

	writing sync.Mutex // held across writes, and taken before mu
	batch   []*block   // what was last taken from the queue
	next    int        // the first block of batch that is not yet written
	offset  int        // how much of that one is

	mu       sync.Mutex
	queue    []*block
	tail     *block // the last of queue, if it is this outbox's own, to add small frames to
	held     int    // the memory of queue, and of what is left of batch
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
// whether the queue was empty, in which case the caller must soon call send or wake.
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

// wake has the writer empty the queue.
func (o *outbox) wake() {
	select {
	case o.work <- struct{}{}:
	default:
	}
}

// tryWriter is a socket that can write just what the kernel takes at once, and say how much that was.
type tryWriter interface{ tryWrite([]byte) int }

// send is wake, except that it first writes what it can of one block without waiting. That spares a
// subscriber which keeps up the delay of a switch of goroutines, and often of threads.
func (o *outbox) send() {
	conn, can := o.conn.(tryWriter)
	if !can || !o.writing.TryLock() {
		o.wake()
		return
	}
	done := false
	if o.next == len(o.batch) && o.refill() {
		b := o.batch[0]
		if o.offset = conn.tryWrite(b.bytes); o.offset == len(b.bytes) {
			o.advance()
		}
		done = o.next == len(o.batch)
	}
	o.writing.Unlock()
	if !done {
		o.wake()
	}
}

// refill moves the queue to batch, which must be all written, and reports whether it had anything.
func (o *outbox) refill() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.batch, o.queue, o.tail, o.next = o.queue, o.batch[:0], nil, 0
	return len(o.batch) > 0
}

// advance lets go of the block that has just been written.
func (o *outbox) advance() {
	b := o.batch[o.next]
	o.batch[o.next], o.next, o.offset = nil, o.next+1, 0
	o.mu.Lock()
	o.held -= cap(b.bytes)
	o.mu.Unlock()
	b.release()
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
	for ping := false; ; {
		o.mu.Lock()
		last := o.closed || o.draining // after which nothing is queued
		o.mu.Unlock()
		if err := o.writeAll(ping && !last); err != nil || last {
			return err
		}
		select {
		case <-o.work:
			ping = false
		case <-pings.C:
			ping = true
		}
	}
}

// writeAll writes until the queue is empty. The ping comes last, since it must not split a frame.
func (o *outbox) writeAll(ping bool) error {
	o.writing.Lock()
	defer o.writing.Unlock()
	for o.next < len(o.batch) || o.refill() {
		if err := writeWithin(o.conn, o.batch[o.next].bytes[o.offset:], o.timeout); err != nil {
			return err
		}
		o.advance()
	}
	if ping {
		return writeWithin(o.conn, []byte{byte(OpNop)}, o.timeout)
	}
	return nil
}
