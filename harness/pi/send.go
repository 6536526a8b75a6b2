package pi

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/internal/uart"
)

// writeSize is as much as the kernel takes without blocking, with room to spare.
const writeSize = 1024

// A transmission is bytes that the rig has given to the UART, and looks for on the bus.
type transmission struct {
	data    []byte
	written harness.Span // the call that handed over the first of them
	sent    harness.Sent

	matched int
	end     time.Duration // when the last will have left, as far as is known
	// paused means that the UART ran dry, so that the device had a right to start.
	paused bool
	// intrusion is set from the first byte that was not as sent.
	intrusion *arrival
	echo      []byte // what the UART has read meanwhile
}

func (b *bench) Send(data []byte) (harness.Sent, error) {
	if len(data) > receiveLimit {
		return harness.Sent{}, fmt.Errorf("cannot send %d bytes at once: the limit is %d", len(data), receiveLimit)
	}
	// Joined nodes share the one UART.
	err := b.wait(0, func() bool { return b.talk.sending == nil && b.uart.port != nil })
	if err != nil || len(data) == 0 {
		return harness.Sent{Start: harness.Exactly(b.Now())}, err
	}
	t, err := b.transmit(data)
	if err == nil {
		err = b.wait(t.end, func() bool { return b.talk.sending != t })
	}
	if err == nil {
		err = b.waitUntil(t.end)
	}
	return t.sent, err
}

// transmit hands data to the UART. It returns at once unless that is more than the kernel holds.
func (b *bench) transmit(data []byte) (*transmission, error) {
	t := &transmission{data: slices.Clone(data)}
	for offset := 0; offset < len(data); offset += writeSize {
		if offset > 0 {
			if err := b.waitUntil(t.written.Earliest + b.facts.ByteTime(offset-writeSize)); err != nil {
				return t, err
			}
		}
		before := b.Now()
		if b.uart.port != nil {
			if err := b.uart.port.Send(data[offset:min(offset+writeSize, len(data))]); err != nil {
				t.sent.Garbled = true
				return t, b.portFailed(err)
			}
		}
		if offset == 0 {
			b.begin(t, harness.Span{Earliest: before, Latest: b.Now()})
		}
	}
	return t, nil
}

func (b *bench) begin(t *transmission, written harness.Span) {
	// A UART starts on its own bit clock, and one on USB when it is next polled.
	lead := 2 * b.facts.BitTime()
	if !isOnBoard(b.device.Link.Port) {
		lead = b.uart.lag
	}
	t.written, t.sent.Start = written, harness.Span{Earliest: written.Earliest, Latest: written.Latest + lead}
	t.end = written.Latest + b.facts.ByteTime(len(t.data))
	if b.shared {
		b.talk.sending, b.talk.usedFrom, b.talk.othersSince = t, written.Earliest, true
	}
}

func (b *bench) belongsToTransmission(c uart.Char) bool {
	t := b.talk.sending
	return b.line.end(c) > t.written.Earliest && (t.intrusion == nil || c.Start < t.end+b.facts.BitTime())
}

func (b *bench) takeOwnChar(c uart.Char, a *arrival) {
	t, byteTime := b.talk.sending, b.facts.ByteTime(1)
	if t.intrusion != nil {
		a.loose, b.talk.inStep = true, false
		return
	}
	if due := t.end - b.facts.ByteTime(len(t.data)-t.matched); t.matched > 0 && c.Start > due+2*b.facts.BitTime() {
		t.paused = true
		b.doubt()
	}
	if c.Value != t.data[t.matched] || c.BadStop || a.Start.Latest < t.written.Earliest {
		a.loose, t.end = true, max(t.end, t.written.Latest+b.facts.ByteTime(len(t.data))+b.facts.BitTime())
		t.intrusion = b.intrusion(harness.Span{Earliest: c.Start - byteTime, Latest: c.Start + byteTime})
		return
	}
	if b.line.lostBetween(c.Start, b.line.end(c)) || !b.line.onGrid(c, ownRateError) {
		b.lose(c.Start, b.line.end(c))
	} else if t.matched == 0 {
		t.sent.Start = a.Start
	}
	t.end = c.Start + b.facts.ByteTime(len(t.data)-t.matched)
	if t.matched++; t.matched == len(t.data) {
		t.sent.Echoed, b.talk.sending, b.talk.inStep = true, nil, true
	}
}

// concludeTransmission settles one that the edges did not show whole. The UART decides whether the
// device really spoke over it, or edges were lost.
func (b *bench) concludeTransmission() {
	t := b.talk.sending
	if t == nil || b.line.known < t.end+b.facts.BitTime() {
		return
	}
	echoed := bytes.Contains(t.echo, t.data)
	if (!echoed || t.intrusion == nil) && min(b.uart.readAt, b.line.known) < t.end+b.facts.Latency {
		return
	}
	whole := harness.Span{Earliest: t.written.Earliest - b.facts.ByteTime(1), Latest: t.end}
	if t.intrusion == nil {
		t.intrusion, t.paused = b.intrusion(whole), true
	}
	if echoed || t.paused {
		t.intrusion.Start = whole
		b.lose(whole.Earliest, whole.Latest)
	}
	t.intrusion.ready, t.intrusion.withdrawn = true, echoed
	t.sent.Echoed, t.sent.Garbled, b.talk.sending = echoed, !echoed, nil
}
