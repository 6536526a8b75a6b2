package pi

import (
	"errors"
	"math/rand/v2"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/wirecert/wirecert/harness/internal/wires"
	"github.com/wirecert/wirecert/harness/sim"
)

// health is how well a simulated Pi keeps time. The figures are made up, not measured on one.
type health struct {
	// An edge is stamped after delay, and up to jitter more.
	delay, jitter time.Duration
	// Of all edges, lateRate are stamped up to two bits late, and lossRate vanish without a trace,
	// alone or with the next.
	lateRate, lossRate float64
	// The program stalls for up to stall, about once in stallEvery.
	stall, stallEvery time.Duration
}

var (
	healthy = health{delay: 4 * time.Microsecond, jitter: 10 * time.Microsecond, lateRate: 2e-5, lossRate: 1e-5, stall: 3 * time.Millisecond, stallEvery: 5 * time.Second}
	perfect = health{delay: 4 * time.Microsecond, jitter: 10 * time.Microsecond}
)

// A miswiring is one thing wrong with the bench.
type miswiring int

const (
	noPullUp miswiring = iota + 1
	txOpen
	rxOpen
	rxNoisy
	senseOpen
	senseTiedHigh
	injectorOpen
	injectorInverted
	injectorUnheardByUART
)

// fakePi is a host whose pins and port are wired to the simulated bus, in virtual time.
type fakePi struct {
	wires  wires.Wires
	health health
	wrong  miswiring
	random *rand.Rand
	bit    time.Duration

	unsynchronised, noRealTime bool
	// usbReturns is how long after power comes back the port does. With 0 it never goes.
	usbReturns time.Duration
	portBackAt time.Duration
	portsOpen  int
	freed      bool
	// onSleep, if set, is called as the bench sleeps.
	onSleep func()

	injecting bool
	nextStall time.Duration

	queue      []event // in the kernel, or on their way to it
	lastStamp  time.Duration
	vanishing  int
	poller     *poller
	nextSample time.Duration

	fifo, delivered []byte
	lastByte        time.Duration
}

func newFakePi(config sim.Config, h health, wrong miswiring) (*fakePi, *hardware) {
	p := &fakePi{wires: sim.Wires(config), health: h, wrong: wrong, random: rand.New(rand.NewPCG(config.Seed, 2)), bit: time.Second / time.Duration(config.Baud)}
	p.wires.Listen(p.edge, p.byteRead)
	p.wires.Pull(wrong == noPullUp)
	inject, _ := newOutput(&fakePin{pi: p, out: p.inject})
	reset, _ := newOutput(&fakePin{pi: p, out: p.holdInReset})
	return p, &hardware{host: p, inject: inject, reset: reset, free: func() { p.freed = true }}
}

func (p *fakePi) upTo(most time.Duration) time.Duration {
	return time.Duration(p.random.Int64N(int64(most) + 1))
}

// spend is the time that a call takes. A stall may fall in any of them.
func (p *fakePi) spend(d time.Duration) {
	to := p.wires.Now() + d
	if p.health.stallEvery > 0 && to > p.nextStall {
		to += p.upTo(p.health.stall)
		p.nextStall = to + p.upTo(2*p.health.stallEvery)
	}
	for ; p.poller != nil && p.nextSample < to; p.nextSample += time.Microsecond {
		p.wires.Advance(p.nextSample)
		p.poller.sample()
	}
	p.wires.Advance(to)
}

func (p *fakePi) now() time.Duration {
	p.spend(700 * time.Nanosecond)
	return p.wires.Now()
}

func (p *fakePi) sleep(d time.Duration) {
	if p.onSleep != nil {
		p.onSleep()
	}
	p.spend(d + 50*time.Microsecond + p.upTo(50*time.Microsecond))
}

func (p *fakePi) utc(at time.Duration) (time.Time, time.Duration) {
	if p.unsynchronised {
		return p.wires.UTC(at).Add(time.Minute), 1e5 * time.Hour
	}
	return p.wires.UTC(at), 2 * time.Microsecond
}

func (p *fakePi) hurry() (func(), bool) { return func() {}, !p.noRealTime }

type fakePin struct {
	gpio.PinIO
	pi  *fakePi
	out func(high bool)
}

func (f *fakePin) In(gpio.Pull, gpio.Edge) error { return nil }
func (f *fakePin) Read() gpio.Level              { return gpio.Level(f.pi.sensed()) }

func (f *fakePin) Out(level gpio.Level) error {
	f.pi.spend(time.Microsecond)
	f.out(bool(level))
	return nil
}

func (p *fakePi) inject(high bool) {
	if p.injecting = high; p.wrong != injectorOpen && p.wrong != noPullUp {
		p.wires.Pull(high != (p.wrong == injectorInverted))
	}
}

func (p *fakePi) holdInReset(held bool) {
	p.wires.Power(!held)
	if p.usbReturns > 0 && held {
		p.portBackAt = 1 << 62
	} else if p.portBackAt > 0 {
		p.portBackAt = p.wires.Now() + p.usbReturns
	}
}

func (p *fakePi) sensed() bool {
	return p.wrong == senseTiedHigh || p.wrong != senseOpen && p.wires.High()
}

// edge is the interrupt. One that comes before the last has been served only changes its polarity.
func (p *fakePi) edge(high bool) {
	now := p.wires.Now()
	if p.vanishing == 0 && p.random.Float64() < p.health.lossRate {
		p.vanishing = 1 + p.random.IntN(2)
	}
	switch {
	case p.wrong == senseOpen || p.wrong == senseTiedHigh || p.poller != nil:
	case p.vanishing > 0:
		p.vanishing--
	case now < p.lastStamp && len(p.queue) > 0:
		p.queue[len(p.queue)-1].high = high
	default:
		p.lastStamp = now + p.health.delay + p.upTo(p.health.jitter)
		if p.random.Float64() < p.health.lateRate {
			p.lastStamp += p.upTo(2 * p.bit)
		}
		const kernelQueue = 1024
		if p.queue = append(p.queue, event{at: p.lastStamp, high: high}); len(p.queue) > kernelQueue {
			p.queue = p.queue[1:]
			p.queue[0].afterLoss = true
		}
	}
}

func (p *fakePi) watch(m method, baud int) (capture, error) {
	if p.queue = nil; m == byKernel {
		return fakeKernel{p}, nil
	}
	poller, err := newPoller(&fakePin{pi: p}, p.wires.Now, baud)
	p.poller, p.nextSample, poller.stop = poller, p.wires.Now(), func() { p.poller = nil }
	return poller, err
}

type fakeKernel struct{ *fakePi }

func (k fakeKernel) Close() error { return nil }

func (k fakeKernel) level() (bool, error) {
	k.spend(time.Microsecond)
	return k.sensed(), nil
}

func (k fakeKernel) read(events []event) ([]event, time.Duration, error) {
	began := k.wires.Now()
	k.spend(2 * time.Microsecond)
	for ; len(k.queue) > 0 && k.queue[0].at <= k.wires.Now(); k.queue = k.queue[1:] {
		events = append(events, k.queue[0])
	}
	return events, began, nil
}

// byteRead fills a PL011's FIFO, which is emptied when it is half full or after 32 idle bits.
func (p *fakePi) byteRead(value byte) {
	switch p.wrong {
	case rxOpen:
		return
	case rxNoisy:
		value ^= 0x10
	case injectorUnheardByUART:
		if p.wires.Now() > time.Second {
			value = 0xff
		}
	}
	p.emptyIdleFIFO()
	if p.fifo, p.lastByte = append(p.fifo, value), p.wires.Now(); len(p.fifo) == 8 {
		p.delivered, p.fifo = append(p.delivered, p.fifo...), p.fifo[:0]
	}
}

func (p *fakePi) emptyIdleFIFO() {
	if p.wires.Now() > p.lastByte+32*p.bit {
		p.delivered, p.fifo = append(p.delivered, p.fifo...), p.fifo[:0]
	}
}

var errUnplugged = errors.New("no such device")

type fakePort struct {
	*fakePi
	openedAt time.Duration
}

func (p *fakePi) openPort() (port, error) {
	if p.wires.Now() < p.portBackAt {
		return nil, errUnplugged
	}
	p.portsOpen, p.fifo, p.delivered = p.portsOpen+1, nil, nil
	return fakePort{p, p.wires.Now()}, nil
}

func (p fakePort) Close() error {
	p.portsOpen--
	return nil
}

func (p fakePort) ResetDevice() error {
	p.holdInReset(true)
	p.spend(100 * time.Millisecond)
	p.holdInReset(false)
	return nil
}

func (p fakePort) ReadWaiting(data []byte) (int, error) {
	if p.spend(3 * time.Microsecond); p.openedAt < p.portBackAt {
		return 0, errUnplugged
	}
	p.emptyIdleFIFO()
	n := copy(data, p.delivered)
	p.delivered = p.delivered[n:]
	return n, nil
}

func (p fakePort) Send(data []byte) error {
	if p.spend(30 * time.Microsecond); p.openedAt < p.portBackAt {
		return errUnplugged
	}
	if p.wrong != txOpen {
		p.wires.Write(data, p.upTo(p.bit))
	}
	p.spend(10 * time.Microsecond)
	return nil
}
