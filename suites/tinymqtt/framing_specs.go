package tinymqtt

import (
	"bytes"
	"fmt"

	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/types"

	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// junkSender is the node from which a coordinator gets what is not a message.
const junkSender uint8 = 3

var framingSpecs = []spec.Case{
	spec.It("unknown-codes", "survives codes 0 and 7", checks(junkSurvived), func(d *device) {
		Expect(d).To(survive("code 0 or 7", func(header func(tinymqtt.Code) byte) (payloads [][]byte) {
			for _, code := range []tinymqtt.Code{0, 7} {
				payloads = append(payloads, []byte{header(code)}, []byte{header(code), header(code)}, []byte{header(code), 1, 0, 3})
			}
			return payloads
		}))
	}),

	spec.It("topic-3", "survives a PUBLISH and a PUBACK on topic 3", checks(junkSurvived), func(d *device) {
		Expect(d).To(survive("topic 3", func(header func(tinymqtt.Code) byte) (payloads [][]byte) {
			for _, m := range []tinymqtt.Message{d.compose(junkSender, 3, 0), d.compose(junkSender, 3, 1)} {
				payloads = append(payloads, d.dialect.pack(m))
			}
			return append(payloads, d.dialect.reorder(tinymqtt.Puback, []byte{8, header(tinymqtt.Puback) | 3<<6}))
		}))
	}),

	spec.It("wrong-sizes", "survives each code in a packet of each wrong size", checks(junkSurvived), func(d *device) {
		Expect(d).To(survive("the wrong size", func(header func(tinymqtt.Code) byte) [][]byte {
			const largestInTinyOS = 28
			payloads := [][]byte{{}}
			for code := tinymqtt.Connect; code <= tinymqtt.Suback; code++ {
				for _, size := range []int{1, 2, 3, 4, 5, largestInTinyOS} {
					payload := bytes.Repeat([]byte{header(code)}, size) // a header wherever it is looked for
					if _, err := tinymqtt.ParseMessage(payload); err != nil {
						payloads = append(payloads, payload)
					}
				}
			}
			return payloads
		}))
	}),

	spec.It("other-roles-messages", "survives the messages that only its own role should send", checks(junkSurvived), func(d *device) {
		Expect(d).To(survive("a message that a "+d.Role+" never gets", func(header func(tinymqtt.Code) byte) [][]byte {
			if d.Role == Coordinator {
				return [][]byte{{header(tinymqtt.Connack)}, {header(tinymqtt.Suback)}}
			}
			return [][]byte{{header(tinymqtt.Connect)}, d.dialect.reorder(tinymqtt.Subscribe, []byte{0x77, header(tinymqtt.Subscribe)})}
		}))
	}),

	spec.It("bad-crc", "drops a frame whose CRC is wrong", checks(junkSurvived), func(d *device) {
		d.ready()
		for _, fromEnd := range []int{2, 3} {
			Expect(d).To(ignore("a frame with a wrong CRC", func(f tinymqtt.Frame) []byte {
				// The group is free to change, and some group gives a CRC that needs no escape, damaged or not.
				const escape = 0x7d
				wire := d.encode(f)
				for ; wire[len(wire)-4] == escape || wire[len(wire)-3]|3 == escape|3 || wire[len(wire)-2]|3 == escape|3; wire = d.encode(f) {
					f.Group++
				}
				wire[len(wire)-fromEnd] ^= 1
				return wire
			}))
		}
	}),

	spec.It("other-addresses", "ignores a packet that is addressed to another mote", checks(addressHeeded), func(d *device) {
		d.ready()
		for _, to := range []uint16{d.address()%tinymqtt.Nodes + 1, 10, d.address() + 0x100} {
			Expect(d).To(ignore(fmt.Sprintf("a packet for address %d", to), func(f tinymqtt.Frame) []byte {
				f.Destination = to
				return d.encode(f)
			}))
		}
	}),

	spec.It("values", "forwards each of the 15 bits of a value", checks(fieldsWhole), func(d *device) {
		d.readyToSend(0)
		values := []uint16{0, tinymqtt.MaxValue, 0x7e7e >> 1, 0x7d7c >> 1, 0x7d5e >> 1} // with the bytes that need escapes
		for bit := range 15 {
			values = append(values, 1<<bit, tinymqtt.MaxValue^1<<bit)
		}
		if d.dialect.padded { // a PUBLISH that ends in two zeros could be a padded PUBACK
			values = values[1:]
		}
		for _, value := range values {
			m := d.compose(0, 0, 0)
			m.Value = value
			if _, got := d.forwarded(m); got == nil || got.Value != value {
				d.Broken(spec.Finding{Expected: "a copy of " + m.String(), Observed: d.describe(got)})
			}
		}
	}),

	spec.It("topics", "forwards each of the three topics", checks(fieldsWhole), func(d *device) {
		d.readyToSend(0)
		for topic := range uint8(tinymqtt.Topics) {
			p, got := d.forwarded(d.compose(0, topic, 0))
			if got != nil && got.Topic != topic && topic < 2 {
				d.lacks("it changes the topic (see %s)", contentKept.ID)
			} else if got == nil || got.Topic != topic {
				d.Broken(spec.Finding{Expected: "a copy of " + p.String(), Observed: d.describe(got)})
			}
		}
	}),

	spec.It("publish-ids", "takes a PUBLISH with each of the 256 publish_ids", checks(fieldsWhole), func(d *device) {
		d.readyToSend(0)
		var level uint8
		if d.LinkAcks && d.contact.sendsPuback {
			level = 1
		}
		first, echoed := d.nextID(0), 0
		var wrong *spec.Finding
		for i := range 256 {
			m := d.compose(0, 0, level)
			m.PublishID = first + uint8(i)
			p := d.deliver(m)
			if d.awaitCopies(p, subscriber); d.copyFor(subscriber, p) == nil {
				d.Broken(spec.Finding{Expected: "a copy of " + m.String(), Observed: d.describe(nil)})
			}
			if level == 0 {
				continue
			}
			if got := d.next(p.mark, d.patience(), is(tinymqtt.Puback)); got != nil && (p.isPuback(got) || d.next(p.mark, d.lull(), p.isPuback) != nil) {
				echoed++
			} else if wrong == nil {
				wrong = &spec.Finding{Expected: fmt.Sprintf("a PUBACK with id=%d", m.PublishID), Observed: d.describe(got)}
			}
		}
		if echoed > 8 { // one that gets hardly any right breaks TMQ-QOS-1
			Expect(wrong).To(spec.BeUnblemished())
		}
	}),
}

// describe is what was observed in place of a message. It makes sure that none is not death.
func (d *device) describe(m *message) string {
	if m != nil {
		return m.String()
	}
	d.sync()
	return "none, though it answers the marker that follows"
}

// survive matches a device that works as before after some payloads. It may act on them.
func survive(what string, junk func(header func(tinymqtt.Code) byte) [][]byte) types.GomegaMatcher {
	return spec.Matcher[*device](func(d *device) *spec.Finding {
		nodeID := junkSender
		if d.Role == Node {
			d.reach(running)
			nodeID = uint8(d.hub.address-1) % tinymqtt.Nodes
		} else {
			d.arrange(subscriptions{subscriber: everything(0)})
			d.admit(nodeID)
			for _, answer := range []tinymqtt.Code{tinymqtt.Connack, tinymqtt.Suback, tinymqtt.Puback} {
				d.star.noteRequest(answer, nodeID)
			}
			d.star.nodes[nodeID].unknown = true
		}
		mark := d.mark()
		for _, payload := range junk(func(code tinymqtt.Code) byte { return byte(code) | nodeID<<3 }) {
			d.send(d.packet(nodeID, payload), "a packet with "+what)
			d.dwell(d.contact.slowest + d.Bench.ByteTime(frameSize))
		}
		d.dwell(d.lull())
		if acted := d.since(mark, func(m *message) bool { return d.Role == Coordinator || m.Code == tinymqtt.Puback }); len(acted) > 0 {
			d.Noted("it survives, but does not ignore them all: it sent %v", acted[0])
		}
		d.sync()
		if d.Role == Node {
			return d.stillMeasures(mark, what)
		}
		if d.star.keepsValue {
			if _, got := d.forwarded(d.compose(0, 0, 0)); got == nil {
				return &spec.Finding{Expected: "it to go on forwarding after " + what, Observed: d.describe(nil), Hint: "it may have restarted and lost its sessions"}
			}
		}
		return nil
	})
}

// stillMeasures looks for a node that has started again since mark, or stopped its sensors.
func (d *device) stillMeasures(mark int, what string) *spec.Finding {
	if d.record.measurements > 0 && d.next(d.mark(), 3*d.SensorPeriod+d.patience(), is(tinymqtt.Publish)) == nil {
		return &spec.Finding{Expected: "it to go on publishing after " + what, Observed: d.describe(nil)}
	}
	// One that never stops sending CONNECT breaks TMQ-SES-7.
	if again := d.since(mark, is(tinymqtt.Connect)); len(again) > 0 && d.next(d.mark(), d.longest(d.Timeout), is(tinymqtt.Connect)) == nil {
		return &spec.Finding{Expected: "it to stay connected after " + what, Observed: again[0].String(), Hint: "it may have restarted"}
	}
	return nil
}

// ignore matches a device that answers nothing that has been spoilt, but does answer the marker after it.
func ignore(what string, spoil func(tinymqtt.Frame) []byte) types.GomegaMatcher {
	return spec.Matcher[*device](func(d *device) *spec.Finding {
		if d.Role == Node && !d.contact.sendsPuback {
			d.lacks("it does not answer a good PUBLISH either (see %s)", pubackSent.ID)
		}
		p := d.announce(d.compose(0, d.hub.topic(), 1))
		d.write(spoil(d.frame(p.Message)), what+": "+p.String())
		answers := p.isPuback
		if d.Role == Coordinator {
			request := connect(6)
			d.dwell(d.lull())
			d.star.noteRequest(tinymqtt.Connack, request.NodeID)
			d.write(spoil(d.frame(request)), what+": "+request.String())
			answers = func(m *message) bool { return p.isPuback(m) || answerTo(request)(m) }
		}
		d.listen(d.lull()) // so that the marker cannot overwrite a wrongful answer
		d.conclude()
		if wrong := d.since(p.mark, answers); len(wrong) > 0 {
			return &spec.Finding{Expected: "no answer to " + what, Observed: wrong[0].String()}
		}
		return nil
	})
}
