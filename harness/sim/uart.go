package sim

import (
	"math/bits"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/internal/uart"
)

// transmitLimit bounds the bytes that wait in a transmitter. Like a full UART, it drops the rest.
const transmitLimit = 1 << 18

// transmitter shifts bytes out on a driver, with one event for each change of level.
type transmitter struct {
	driver     driver
	timer      *timer
	bitTime    float64 // in nanoseconds
	bitStarts  [12]time.Duration
	evenParity bool
	// onByte is told, as each byte starts, when receivers will have read its stop bit.
	onByte func(end time.Duration)

	waiting []byte
	busy    bool
	start   time.Duration
	levels  uint16 // of the byte in progress, start bit lowest
	length  int
	nextBit int
}

func newTransmitter(q *queue, w *wire, baud float64) *transmitter {
	t := &transmitter{driver: driver{wire: w}, bitTime: float64(time.Second) / baud}
	for bit := range t.bitStarts {
		t.bitStarts[bit] = t.after(float64(bit))
	}
	t.timer = q.newTimer(t.shift)
	return t
}

// write queues data. An idle transmitter starts after delay.
func (t *transmitter) write(data []byte, delay time.Duration) {
	t.waiting = append(t.waiting, data[:min(len(data), transmitLimit-len(t.waiting))]...)
	if !t.busy && len(t.waiting) > 0 {
		t.busy, t.nextBit, t.length = true, 0, 0
		t.timer.schedule(t.timer.queue.now + delay)
	}
}

func (t *transmitter) shift() {
	if t.nextBit == t.length {
		if t.busy = len(t.waiting) > 0; !t.busy {
			return
		}
		t.load()
	}
	level := t.levels >> t.nextBit & 1
	t.nextBit = min(t.length, t.nextBit+bits.TrailingZeros16(t.levels>>t.nextBit^-level))
	t.timer.schedule(t.start + t.bitStarts[t.nextBit])
	t.driver.set(level == 1)
}

func (t *transmitter) load() {
	b := t.waiting[0]
	t.waiting = t.waiting[1:]
	t.start, t.nextBit, t.levels, t.length = t.timer.queue.now, 0, uint16(b)<<1, 10
	if t.evenParity {
		t.levels |= uint16(bits.OnesCount8(b)&1) << 9
		t.length++
	}
	t.levels |= 1 << (t.length - 1)
	if t.onByte != nil {
		t.onByte(t.after(9.5))
	}
}

func (t *transmitter) after(bitCount float64) time.Duration {
	return t.start + time.Duration(bitCount*t.bitTime+0.5)
}

// forecast returns the edges that a busy transmitter is going to make, and how far they reach:
// to until, or to where it runs dry.
func (t *transmitter) forecast(until time.Duration) ([]harness.Edge, time.Duration) {
	q, w, twin := &queue{now: t.timer.queue.now}, &wire{}, *t
	capture := &scope{queue: q}
	if w.watch(capture); t.driver.low {
		w.pulling = 1
	}
	twin.driver.wire, twin.onByte, twin.timer = w, nil, q.newTimer(twin.shift)
	twin.timer.schedule(t.timer.at)
	for twin.busy && q.step(until) {
	}
	return capture.edges, q.now
}

func (t *transmitter) stop() {
	t.timer.cancel()
	t.waiting, t.busy = nil, false
	t.driver.set(true)
}

// receiver reads bytes off a wire, and delivers each in the middle of its stop bit.
type receiver struct {
	decoder *uart.Decoder
	timer   *timer
	onChar  func(uart.Char)
	onStart func()
}

func newReceiver(q *queue, baud int, onChar func(uart.Char)) *receiver {
	r := &receiver{decoder: uart.NewDecoder(baud), onChar: onChar}
	r.timer = q.newTimer(func() {
		if char, ok := r.decoder.Advance(q.now); ok {
			r.onChar(char)
		}
	})
	return r
}

func (r *receiver) edge(high bool) {
	now := r.timer.queue.now
	if char, ok := r.decoder.Edge(now, high); ok {
		r.onChar(char)
	}
	if high {
		return
	}
	if start, end, ok := r.decoder.Pending(); ok && start == now {
		r.timer.schedule(end)
		if r.onStart != nil {
			r.onStart()
		}
	}
}
