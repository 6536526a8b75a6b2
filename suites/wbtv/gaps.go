package wbtv

import (
	"fmt"
	"time"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/reference/wbtv"
)

func (n *node) expectGapsTolerated(gap time.Duration, before func(index, length int) bool) {
	m := n.simple()
	n.expectGapsIn(m, n.encode(m), gap, before)
}

// expectGapsIn pauses before the chosen bytes of m. On a bus, a device that speaks in the pause
// rightly loses the frame, so the pause is shortened until it fits between the device's own frames.
func (n *node) expectGapsIn(m wbtv.Message, wire []byte, gap time.Duration, before func(index, length int) bool) {
	fullGap := gap
	play := func() bool {
		synced := gap < fullGap && n.awaitOwnFrame(2*time.Second)
		from, began := 0, n.Now()
		for i := 1; i <= len(wire); i++ {
			if i < len(wire) && !before(i, len(wire)) {
				continue
			}
			if n.write(wire[from:i], "").Garbled {
				return false
			}
			if i < len(wire) && n.speaksInPause(gap) {
				if gap = gap * 2 / 3; synced {
					gap = min(gap, (n.Now()-began)*2/3)
				}
				return false
			}
			from = i
		}
		return true
	}
	Expect(n).To(pass(exchange{what: fmt.Sprintf("a frame with pauses of %v in it", gap), wire: wire, play: play, want: []wbtv.Message{m}}))
	if gap < fullGap {
		n.Say("the pause was cut to %v, since the device does not leave the bus alone for longer", gap.Round(time.Millisecond))
	}
}

// speaksInPause makes a pause, and breaks it off if the device takes the bus.
func (n *node) speaksInPause(gap time.Duration) (spoke bool) {
	n.Dwell(func() {
		for until := n.Now() + gap; !spoke && n.receive(until); {
			spoke = !n.Duplex
		}
	})
	return spoke
}

// awaitOwnFrame waits until just after the device has sent something unasked.
func (n *node) awaitOwnFrame(limit time.Duration) bool {
	before := n.record.frames
	sent := n.await(limit, func() bool { return n.record.frames > before })
	n.takeTurn()
	return sent
}
