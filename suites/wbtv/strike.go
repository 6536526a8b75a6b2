package wbtv

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/wbtv"
)

type framePart int

const (
	atStart framePart = iota
	inChannel
	inEscape
	inData
	inChecksum
	atNewline
)

// A target is a request and its answer as this device spells it, which may be with extra escapes.
type target struct {
	request wbtv.Message
	trailer []byte // sent after the request
	wire    []byte
	parts   []framePart // of each byte of wire
}

func (n *node) learnTarget(withEscape bool) target {
	t := target{request: n.simple()}
	if n.probe == nil {
		data := letters(min(n.room(), 2+n.CeaseBytes))
		if withEscape {
			data = `\` + data[1:]
		}
		t.request = n.plain(func(tag string) wbtv.Message { return echo(data + tag) })
	}
	n.undisturbed(func() bool {
		n.closeRequests()
		watch := n.watch()
		r := n.ask(t.request, "to learn the answer")
		if n.await(n.patience(), r.answered) && r.answer.parsed {
			t.wire, t.parts = r.answer.wire, partsOf(r.answer.piece)
		} else if !r.sent.Garbled && !watch.holds() {
			n.sync()
			n.NotTested("it does not answer %s properly even without a collision", trace.Quote(n.encode(t.request)))
		}
		return t.wire != nil
	})
	return t
}

func partsOf(p *piece) (parts []framePart) {
	position, escaped := 0, false
	for _, b := range p.wire[:len(p.wire)-1] {
		part := inData
		switch {
		case b == wbtv.Start && !escaped:
			part = atStart
		case b == wbtv.Escape && !escaped:
			part = inEscape
		case position <= p.separators[0]:
			part = inChannel
		case position >= len(p.body)-2:
			part = inChecksum
		}
		if escaped = part == inEscape; !escaped && part != atStart {
			position++
		}
		parts = append(parts, part)
	}
	return append(parts, atNewline)
}

// indexes are the bytes of a part that can be struck: those with a 1 in them. The first few of the
// name are spared, as they would not show that the frame is the answer and not some other.
func (t target) indexes(part framePart) (indexes []int) {
	for i, b := range t.wire {
		if t.parts[i] == part && b != 0 {
			indexes = append(indexes, i)
		}
	}
	if part == inChannel {
		indexes = indexes[min(4, len(indexes)-1):]
	}
	return indexes[:min(len(indexes), 8)]
}

// ends is the first and the last of indexes.
func (t target) ends(part framePart) []int {
	indexes := t.indexes(part)
	if len(indexes) > 2 {
		return []int{indexes[0], indexes[len(indexes)-1]}
	}
	return indexes
}

// middle is a byte of the name, well clear of both ends of the frame.
func (t target) middle() int { return t.indexes(inChannel)[0] }

// alwaysStartsFalsely is true if the answer to the target never comes at the first attempt.
func (n *node) alwaysStartsFalsely(t target) bool {
	for range tries {
		watch := n.watch()
		r := n.provoke(t.request, t.trailer)
		if !n.await(n.patience(), r.answered) || watch.holds() || bytes.HasPrefix(values(n.heard), t.wire) {
			return false
		}
	}
	return true
}

// A collision is one strike, and what the device sent from the start of the frame that it hit.
type collision struct {
	target   target
	request  *request
	index    int
	bit      int
	bytes    []harness.Byte
	byteTime time.Duration
}

func (c collision) String() string {
	return fmt.Sprintf("a collision in bit %d of byte %d (%s) of %s", c.bit, c.index, trace.Quote(c.target.wire[c.index:c.index+1]), trace.Quote(c.target.wire))
}

// overrun is what the device sent after the damaged byte and before it started again.
func (c collision) overrun() []harness.Byte {
	end := c.index + 1
	for ; end < len(c.bytes); end++ {
		carriesOn := end < len(c.target.wire) && c.target.wire[end] == wbtv.Start && !afterGap(c.bytes[end-1].Start, c.bytes[end].Start, c.byteTime)
		if c.bytes[end].Value == wbtv.Start && !carriesOn {
			break
		}
	}
	return c.bytes[c.index+1 : end]
}

// restart is the first byte of the next attempt. It is only for when there was one.
func (c collision) restart() harness.Byte {
	return c.bytes[min(c.index+1+len(c.overrun()), len(c.bytes)-1)]
}

func values(heard []harness.Byte) []byte {
	out := make([]byte, len(heard))
	for i, b := range heard {
		out[i] = b.Value
	}
	return out
}

// oneBit picks a bit of b that is 1.
func (n *node) oneBit(b byte) int {
	for bit := n.Random.IntN(8); ; bit = (bit + 1) % 8 {
		if b>>bit&1 == 1 {
			return bit
		}
	}
}

// strike waits for the pulse that has been armed. It reports whether that damaged a byte, and
// whether the bytes heard before it, from index from on, were prefix.
func (n *node) strike(from int, prefix []byte, patience time.Duration) bool {
	struck := from + len(prefix)
	n.await(patience, func() bool { return len(n.heard) > struck })
	pulse, damaged := n.Bench.Injector.Disarm()
	if damaged {
		n.Trace.Add(pulse.Start.Mid(), trace.Remark, nil, "collision")
	}
	return damaged && len(n.heard) > struck && bytes.Equal(values(n.heard[from:struck]), prefix)
}

// resendPatience allows for a wait that has doubled, with room to spare.
func (n *node) resendPatience(collisions int) time.Duration {
	return n.patience() + n.MaxBackoff<<(collisions+1)
}

// hit provokes the target and strikes it, and does not wait for what follows.
func (n *node) hit(t target, index int) (c collision, undisturbed bool) {
	c = collision{target: t, index: index, bit: n.oneBit(t.wire[index]), byteTime: n.Bench.ByteTime(1)}
	c.request = n.provokeAfter(t.request, t.trailer, func() { n.Check(n.Bench.Injector.Arm(index, c.bit)) })
	return c, n.strike(0, t.wire[:index], n.patience()) && !c.request.sent.Garbled
}

// collide strikes one byte of the target, calls then if it is not nil, and waits for the resend.
// then returns false if it was disturbed.
func (n *node) collide(t target, index int, then func() bool) (c collision) {
	n.undisturbed(func() (ok bool) {
		watch := n.watch()
		if c, ok = n.hit(t, index); !ok || then != nil && !then() {
			return false
		}
		framesBefore := n.record.frames
		answered := n.await(n.resendPatience(1), c.request.answered)
		if c.bytes = slices.Clone(n.heard); watch.stall() {
			return false
		}
		// Every frame starts with "!", so the one that was struck there may have been some other.
		if others := n.record.frames - framesBefore; index == 0 && answered {
			return others == 1
		} else if index == 0 && others > 0 && c.restart().Start.Sub(c.bytes[0].Start).Earliest < 4*n.MaxBackoff+n.Bench.ByteTime(2+n.CeaseBytes) {
			return false
		}
		return true
	})
	n.drawCollision(c)
	return c
}

// goOn plays the other sender in a collision that has just been struck.
func (n *node) goOn(rest []byte) (sent harness.Sent, undisturbed bool) {
	// What the device had queued would hide, on the bus alone, whether it then starts again.
	for i, struck := 0, len(n.heard); i < n.hiddenBytes() && len(n.heard) == struck+i; i++ {
		began := n.heard[len(n.heard)-1].Start.Latest + n.Bench.ByteTime(1) - n.Bench.BitTime()/2
		n.listen(began + 2*n.Bench.BitTime() - n.Now())
		if edges, _ := n.edges(began, n.Now()); len(edges) > 0 && len(n.heard) == struck+i {
			n.receive(began + 2*n.Bench.ByteTime(1))
		}
	}
	sent = n.write(rest, "the other sender goes on")
	return sent, !sent.Garbled || !n.Bench.SeesOnlyBus
}

// collideRepeatedly strikes count attempts in a row, and returns how many of them were followed
// by another. overrun is how many bytes the device sends after a damaged one.
func (n *node) collideRepeatedly(t target, overrun, count int) (c collision, survived int, undisturbed bool) {
	index := t.middle()
	if c, undisturbed = n.hit(t, index); !undisturbed {
		return c, 0, false
	}
	for survived = 0; survived < count-1; survived++ {
		from := len(n.heard) + overrun
		n.Check(n.Bench.Injector.Arm(overrun+index, c.bit))
		if !n.strike(from, t.wire[:index], n.resendPatience(survived+1)) {
			gaveUp := !c.request.answered() && !n.await(n.resendPatience(count), c.request.answered)
			return c, survived, gaveUp && len(n.heard) <= from
		}
	}
	n.await(n.resendPatience(count), c.request.answered)
	return c, survived, true
}
