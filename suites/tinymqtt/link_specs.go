package tinymqtt

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// These are about the frames that carry the messages.
var linkSpecs = []spec.Case{
	spec.It("short-frames", "survives a frame that ends at any byte, with and without a good CRC", checks(junkSurvived), func(d *device) {
		d.surviveFrames("a frame cut short", func(content []byte) (wires [][]byte) {
			for size := 1; size < len(content); size++ {
				wires = append(wires, flagged(content[:size]), flagged(withCRC(content[:size])))
			}
			return append(wires, flagged(withCRC(nil)), flagged(withCRC([]byte{byte(tinymqtt.Ack)})), flagged(withCRC([]byte{byte(tinymqtt.AckWanted)})))
		})
	}),

	spec.It("long-frames", "survives a frame that is longer than any packet", checks(junkSurvived), func(d *device) {
		d.surviveFrames("a frame that is too long", func(content []byte) (wires [][]byte) {
			for _, extra := range []int{60, 300} { // past the buffer of a mote, and past a length of one byte
				wires = append(wires, flagged(withCRC(slices.Concat(content, bytes.Repeat([]byte{'x'}, extra)))))
			}
			return wires
		})
	}),

	spec.It("crc-one-off", "drops a frame whose CRC is one too high, or one too low", checks(junkSurvived), func(d *device) {
		d.ready()
		for _, off := range []uint16{1, 0xffff} {
			Expect(d).To(ignore("a frame with a CRC that is one off", func(f tinymqtt.Frame) []byte {
				content := d.contentOf(f)
				sum := binary.LittleEndian.Uint16(withCRC(content)[len(content):])
				return flagged(binary.LittleEndian.AppendUint16(content, sum+off))
			}))
		}
	}),

	spec.It("no-link-ack", "gives no link acknowledgement for a frame that asks for none", checks(wellFormed), func(d *device) {
		d.ready()
		Expect(d.confirmed(looseTiming, func() (*spec.Finding, bool) {
			d.conclude()
			d.linkAcked = [256]bool{}
			request := connect(0)
			if d.Role == Coordinator {
				d.ask(request)
			} else {
				request = d.deliverAs(d.compose(0, d.hub.topic(), 1), false).Message
			}
			d.dwell(d.lull() + d.Bench.Grace)
			sequence := slices.Index(d.linkAcked[:], true)
			if sequence < 0 || !d.LinkAcks { // a bridge's own framing is not the device's
				return nil, true
			}
			return &spec.Finding{
				Expected: fmt.Sprintf("no link acknowledgement of %v in a plain frame (45)", request), Observed: fmt.Sprintf("one with the sequence number %d", sequence),
				Hint: "the other end would take it for that of another frame",
			}, true
		})).To(spec.BeUnblemished())
	}),

	spec.It("ack-wait", "waits 50 ms for a link acknowledgement before it resends", checks(resendsEnd, sendsAt(1), linkAcks), func(d *device) {
		const least, copies = tinymqtt.AckWait * 95 / 100, 4 // a TinyOS millisecond is 2.3% short
		d.readyToResend()
		Expect(d.confirmed(looseTiming, func() (*spec.Finding, bool) {
			m := d.draw(1, losingFirst(copies-1))
			d.awaitCount(m, copies)
			if !m.wantsAck {
				d.Noted("it asks for no link acknowledgement")
				return nil, true
			}
			for i := 1; i < min(copies, len(m.starts)); i++ {
				// The mean is the surer where the link has latency.
				if gap := min(m.starts[i].Sub(m.starts[i-1]).Latest, m.starts[i].Sub(m.starts[0]).Latest/time.Duration(i)); gap < least {
					return &spec.Finding{
						Expected: fmt.Sprintf("%v or more for the link acknowledgement of %v", tinymqtt.AckWait, m),
						Observed: fmt.Sprintf("a resend after %v", gap.Round(100*time.Microsecond)),
					}, true
				}
			}
			return nil, true
		})).To(spec.BeUnblemished())
	}),
}

// surviveFrames sends what spoil makes of the content of a frame with an unknown code in it, which
// no device acts on however it mends the rest.
func (d *device) surviveFrames(what string, spoil func(content []byte) (wires [][]byte)) {
	d.ready()
	mark := d.mark()
	for _, wire := range spoil(d.contentOf(d.packet(junkSender, []byte{0}))) {
		d.listen(d.Bench.ByteTime(frameSize))
		d.write(wire, what)
	}
	d.dwell(d.lull())
	d.sync()
	if again := d.since(mark, is(tinymqtt.Connect)); d.Role == Node && len(again) > 0 {
		Expect(d.stillMeasures(mark, what)).To(spec.BeUnblemished())
	}
}

// contentOf, withCRC and flagged do in steps what the codec does only for a sound frame. f must
// want no link acknowledgement.
func (d *device) contentOf(f tinymqtt.Frame) []byte {
	f = d.dialect.address(f)
	content := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16([]byte{byte(f.Kind), 0}, f.Destination), f.Source)
	return append(append(content, byte(len(f.Payload)), f.Group, f.Type), f.Payload...)
}

func withCRC(content []byte) []byte {
	var sum uint16
	for _, b := range content {
		sum ^= uint16(b) << 8
		for range 8 {
			sum = sum<<1 ^ 0x1021*(sum>>15)
		}
	}
	return binary.LittleEndian.AppendUint16(slices.Clone(content), sum)
}

func flagged(content []byte) []byte {
	const escape = 0x7d
	wire := []byte{tinymqtt.Flag}
	for _, b := range content {
		if b == tinymqtt.Flag || b == escape {
			wire, b = append(wire, escape), b^0x20
		}
		wire = append(wire, b)
	}
	return append(wire, tinymqtt.Flag)
}
