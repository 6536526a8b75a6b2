package tinymqtt_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/wirecert/wirecert/reference/tinymqtt"
)

type mote interface {
	Receive(now time.Duration, b byte)
	Poll(now time.Duration) ([]byte, time.Duration)
	Discarded() int
}

// air carries each frame to its mote after a while, or loses it. As with a real radio, a link
// acknowledgement goes back to whoever sent the packet before it.
type air struct {
	motes     map[uint16]mote
	due       [tinymqtt.CoordinatorAddress + 1]time.Duration
	random    *rand.Rand
	inTransit []transit

	now        time.Duration
	sent, lost int
}

type transit struct {
	at       time.Duration
	from, to uint16
	wire     []byte
}

func (a *air) poll(address, lastSender uint16) {
	out, deadline := a.motes[address].Poll(a.now)
	a.due[address] = deadline
	frames, _ := decode(out)
	for _, f := range frames {
		to := f.Destination
		if f.Kind == tinymqtt.Ack {
			to = lastSender
		}
		if a.sent++; a.random.Float64() < 0.3 {
			a.lost++
		} else {
			a.inTransit = append(a.inTransit, transit{a.now + 2*time.Millisecond, address, to, tinymqtt.AppendFrame(nil, f)})
		}
	}
}

func (a *air) runUntil(end time.Duration) {
	for {
		next := uint16(1)
		for address := next; address <= tinymqtt.CoordinatorAddress; address++ {
			if a.due[address] < a.due[next] {
				next = address
			}
		}
		switch {
		case len(a.inTransit) > 0 && a.inTransit[0].at <= min(a.due[next], end):
			t := a.inTransit[0]
			a.now, a.inTransit = t.at, a.inTransit[1:]
			for _, b := range t.wire {
				a.motes[t.to].Receive(a.now, b)
			}
			a.poll(t.to, t.from)
		case a.due[next] <= end:
			a.now = max(a.now, a.due[next])
			a.poll(next, 0)
		default:
			a.now = end
			return
		}
	}
}

// Every node subscribes to every topic at QoS 1, which is the heaviest load that a star can have,
// and all settings are the defaults.
func TestAStarOfEightDeliversEveryMessageAt30PercentLoss(t *testing.T) {
	type delivery struct {
		from, to, topic uint8
		value           uint16
	}
	deliveries, sent, lost := 0, 0, 0
	for seed := range uint64(100) {
		a := &air{motes: map[uint16]mote{tinymqtt.CoordinatorAddress: newCoordinator(t, tinymqtt.Config{Baud: 115200})}, random: rand.New(rand.NewPCG(seed, 0))}
		var nodes []*tinymqtt.Node
		measuring, readings, due, arrived := false, uint16(0), []delivery{}, map[delivery]bool{}
		for id := range uint8(tinymqtt.Nodes) {
			nodes = append(nodes, newNode(t, tinymqtt.NodeConfig{
				Config: tinymqtt.Config{Baud: 115200}, NodeID: id, PublishQoS: 1, Subscription: tinymqtt.Subscription{TopicMask: 7, QoSMask: 7},
				Sensor: func(topic uint8) (uint16, bool) {
					readings++
					for to := range uint8(tinymqtt.Nodes) {
						if measuring && to != id {
							due = append(due, delivery{id, to, topic, readings})
						}
					}
					return readings, measuring
				},
				Handler: func(m tinymqtt.Message) { arrived[delivery{m.NodeID, id, m.Topic, m.Value}] = true },
			}))
			a.motes[tinymqtt.NodeAddress(id)] = nodes[id]
		}
		for id, node := range nodes { // a message is due only to those that have subscribed by then
			for node.State() != tinymqtt.Publishing {
				if a.runUntil(a.now + time.Second); a.now > 5*time.Minute {
					t.Fatalf("seed %d: node %d never subscribed", seed, id)
				}
			}
		}
		measuring = true
		a.runUntil(a.now + time.Minute)
		measuring = false
		a.runUntil(a.now + 30*time.Second)

		for _, d := range due {
			if !arrived[d] {
				t.Fatalf("seed %d: %+v never arrived", seed, d)
			}
		}
		if len(due) != 20*8*7 || len(arrived) != len(due) || a.motes[tinymqtt.CoordinatorAddress].Discarded() != 0 || a.due[tinymqtt.CoordinatorAddress] != tinymqtt.Never {
			t.Fatalf("seed %d: %d were due and %d arrived, or the coordinator's queue overflowed or never emptied", seed, len(due), len(arrived))
		}
		deliveries, sent, lost = deliveries+len(due), sent+a.sent, lost+a.lost
	}
	t.Logf("%d deliveries; %d of %d frames were lost", deliveries, lost, sent)
}
