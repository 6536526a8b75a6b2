package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

// maxDeliveries ends a turn early, and so bounds the memory for latencies.
const maxDeliveries = 4_000_000

// A payload starts with its publisher, its sequence number and the time, and ends with the sequence
// number again.
const (
	sequenceAt = 1
	timeAt     = sequenceAt + 8
)

var le = binary.LittleEndian

// load is the publishers and subscribers of one turn.
type load struct {
	shape
	senders   []*sender
	latencies [][]time.Duration // of each subscriber, one for each delivery
	ctx       context.Context
	fail      context.CancelCauseFunc
}

type sender struct {
	id             int
	conn           net.Conn
	frames         []byte // as many as one write holds, to be stamped in place
	frameSize      int
	answers        []byte
	sent, answered uint64
	arrivals       []atomic.Int32 // for each place in the window, the subscribers that have its message
	room           chan struct{}  // a value for each free place
}

func (s shape) publish(sockets *sockets, datas []net.Conn, turn time.Duration) (result, error) {
	l := &load{shape: s, latencies: make([][]time.Duration, len(datas))}
	for id := range s.publishers {
		conn, _, err := sockets.logIn()
		if err != nil {
			return result{}, err
		}
		l.senders = append(l.senders, s.newSender(id, conn))
	}
	l.ctx, l.fail = context.WithCancelCause(context.Background())
	defer l.fail(nil)
	for i, data := range datas {
		go func() { l.fail(fmt.Errorf("subscriber %d: %w", i, l.receive(i, data))) }()
	}
	if _, err := l.run(turn / 7); err != nil { // warms up buffers and TCP windows
		return result{}, err
	}
	return l.run(turn)
}

func (s shape) newSender(id int, conn net.Conn) *sender {
	frame := psrt.AppendPublish(nil, fmt.Sprintf(topicFormat, 0, 0), bytes.Repeat([]byte{byte(id)}, s.size))
	p := &sender{
		id: id, conn: conn, frameSize: len(frame), frames: bytes.Repeat(frame, max(1, 64<<10/len(frame))),
		answers: make([]byte, s.window), arrivals: make([]atomic.Int32, s.window), room: make(chan struct{}, s.window),
	}
	p.free(s.window)
	return p
}

func (p *sender) free(places int) {
	for range places {
		p.room <- struct{}{}
	}
}

// run publishes for the given time. Its clock stops when the last message has been delivered.
func (l *load) run(turn time.Duration) (result, error) {
	var sending sync.WaitGroup
	var sent atomic.Uint64
	start := now()
	for _, p := range l.senders {
		sending.Go(func() {
			before := p.sent
			if err := l.send(p, start+turn); err != nil {
				l.fail(fmt.Errorf("publisher %d: %w", p.id, err))
			}
			sent.Add(p.sent - before)
		})
	}
	sending.Wait()
	elapsed := now() - start
	if err := context.Cause(l.ctx); err != nil {
		return result{}, err
	}
	var all []time.Duration
	for i, latencies := range l.latencies {
		all, l.latencies[i] = append(all, latencies...), latencies[:0]
	}
	if want := int(sent.Load()) * l.fanOut(); len(all) != want {
		return result{}, fmt.Errorf("%d deliveries, not %d", len(all), want)
	}
	return newResult(len(all), elapsed, all), nil
}

func (l *load) send(p *sender, end time.Duration) error {
	last := p.sent + uint64(maxDeliveries/l.fanOut()/l.publishers)
	for more := true; more; more = now() < end && p.sent < last {
		if err := l.take(p, 1); err != nil {
			return err
		}
		extra := min(len(p.room), len(p.frames)/p.frameSize-1)
		for range extra {
			<-p.room
		}
		if err := p.awaitAnswers(l.window - 1 - extra); err != nil {
			return err
		}
		frames, stamp := p.frames[:(1+extra)*p.frameSize], now()
		for at := 0; at < len(frames); at += p.frameSize {
			p.sent++
			l.stamp(frames[at:at+p.frameSize], p.sent, stamp)
		}
		if _, err := p.conn.Write(frames); err != nil {
			return err
		}
	}
	if err := l.take(p, l.window); err != nil {
		return err
	}
	p.free(l.window)
	return p.awaitAnswers(0)
}

// take waits for free places. If a message is lost, a subscriber's deadline ends the wait.
func (l *load) take(p *sender, places int) error {
	for range places {
		select {
		case <-p.room:
		case <-l.ctx.Done():
			return l.ctx.Err()
		}
	}
	return nil
}

func (p *sender) awaitAnswers(mayBeOwed int) error {
	for p.sent-p.answered > uint64(mayBeOwed) {
		n, err := p.conn.Read(p.answers)
		if err != nil {
			return err
		}
		if bytes.Count(p.answers[:n], []byte{byte(psrt.StatusOK)}) != n {
			return fmt.Errorf("the server answered % X", p.answers[:n])
		}
		p.answered += uint64(n)
	}
	return nil
}

func (s shape) stamp(frame []byte, sequence uint64, at time.Duration) {
	digits, target := frame[6+len("load/"):], s.target(sequence)
	for _, place := range [...]int{5, 4, 2, 1, 0} { // of topicFormat
		digits[place], target = '0'+byte(target%10), target/10
	}
	payload := frame[len(frame)-s.size:]
	le.PutUint64(payload[sequenceAt:], sequence)
	le.PutUint64(payload[timeAt:], uint64(at))
	le.PutUint64(payload[s.size-8:], sequence)
}

// receive checks and times each delivery, until its socket closes.
func (l *load) receive(subscriber int, data net.Conn) error {
	decoder := psrt.NewDecoder(data, l.size)
	latest := make([]uint64, l.publishers)
	for {
		frame, err := decoder.Next()
		if err != nil {
			return err
		}
		if frame.Op == psrt.OpNop {
			continue
		}
		arrived, payload := now(), frame.Payload
		if len(payload) != l.size || int(payload[0]) >= l.publishers || le.Uint64(payload[sequenceAt:]) != le.Uint64(payload[l.size-8:]) {
			return fmt.Errorf("a payload of %d bytes is damaged", len(payload))
		}
		p, sequence := l.senders[payload[0]], le.Uint64(payload[sequenceAt:])
		due := sequence == latest[p.id]+1
		if l.spread > 0 {
			due = sequence > latest[p.id] && l.target(sequence)%l.subscribers == subscriber
		}
		if !due {
			return fmt.Errorf("message %d came after %d", sequence, latest[p.id])
		}
		latest[p.id] = sequence
		l.latencies[subscriber] = append(l.latencies[subscriber], arrived-time.Duration(le.Uint64(payload[timeAt:])))
		if p.arrivals[sequence%uint64(l.window)].Add(1)%int32(l.fanOut()) == 0 {
			p.free(1)
		}
	}
}
