package pi

import (
	"sync"
	"sync/atomic"
	"time"

	"periph.io/x/conn/v3/gpio"
)

// pollerQueueLimit bounds the events that wait to be read.
const pollerQueueLimit = 1 << 14

// A poller captures edges by reading the pin over and over, for rates at which interrupts merge.
type poller struct {
	pin gpio.PinIn
	now func() time.Duration
	// longestGap is how far apart two samples may be for the edge between them to count as timed.
	longestGap time.Duration
	// stop ends the calls of sample, and gives the pin back.
	stop func()

	high      gpio.Level
	sampledAt atomic.Int64

	mutex   sync.Mutex
	events  []event
	dropped bool
}

func newPoller(pin gpio.PinIn, now func() time.Duration, baud int) (*poller, error) {
	if err := pin.In(gpio.PullDown, gpio.NoEdge); err != nil {
		return nil, err
	}
	p := &poller{pin: pin, now: now, longestGap: time.Second / time.Duration(2*baud), high: pin.Read()}
	p.sampledAt.Store(int64(now()))
	return p, nil
}

// sample is called without pause, from one thread.
func (p *poller) sample() {
	high := p.pin.Read()
	at := p.now()
	if high != p.high {
		p.high = high
		p.push(event{at: at, high: bool(high), afterLoss: at-time.Duration(p.sampledAt.Load()) > p.longestGap})
	}
	p.sampledAt.Store(int64(at))
}

func (p *poller) push(e event) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	e.afterLoss = e.afterLoss || p.dropped
	if p.dropped = len(p.events) == pollerQueueLimit; !p.dropped {
		p.events = append(p.events, e)
	}
}

func (p *poller) read(events []event) ([]event, time.Duration, error) {
	upTo := time.Duration(p.sampledAt.Load())
	p.mutex.Lock()
	defer p.mutex.Unlock()
	events, p.events = append(events, p.events...), p.events[:0]
	return events, upTo, nil
}

func (p *poller) level() (bool, error) { return bool(p.pin.Read()), nil }

func (p *poller) Close() error {
	p.stop()
	return nil
}
