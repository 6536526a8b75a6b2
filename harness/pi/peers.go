package pi

import (
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
)

// A peer is another node on the bus. It hears what the edges show, and sends through the rig's UART.
type peer struct {
	machine harness.Machine
	joined  time.Duration
	clock   time.Duration
}

// local is a time on the peer's clock, which may not go back although edges are told late.
func (p *peer) local(at time.Duration) time.Duration {
	p.clock = max(p.clock, at-p.joined)
	return p.clock
}

func (p *peer) sense(at time.Duration, high bool) {
	if senser, ok := p.machine.(interface{ Sense(time.Duration, bool) }); ok {
		senser.Sense(p.local(at), high)
	}
}

func (b *bench) join(machine harness.Machine) (leave func()) {
	p := &peer{machine: machine, joined: b.Now()}
	p.sense(p.joined, b.line.high)
	b.peers = append(b.peers, p)
	return func() { b.peers = slices.DeleteFunc(b.peers, func(other *peer) bool { return other == p }) }
}

func (b *bench) tellPeersOfEdge(at time.Duration, high bool) {
	for _, p := range b.peers {
		p.sense(at, high)
	}
}

func (b *bench) tellPeersOfByte(at time.Duration, value byte) {
	for _, p := range b.peers {
		p.machine.Receive(p.local(at), value)
	}
}

// pollPeers lets one peer send at a time: they can collide with the device, but not with each other.
func (b *bench) pollPeers() error {
	for _, p := range b.peers {
		if b.talk.sending != nil {
			break
		}
		if out, _ := p.machine.Poll(p.local(b.line.known)); len(out) > 0 {
			if _, err := b.transmit(out); err != nil {
				return err
			}
		}
	}
	return nil
}
