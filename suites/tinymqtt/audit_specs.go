package tinymqtt

import (
	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var auditSpecs = []spec.Case{
	spec.It("nothing-unasked", "sent nothing that no node had called for", audits(passive), func(d *device) {
		d.conclude()
		Expect(d.FirstOf(d.record.unprompted)).To(spec.BeUnblemished())
	}),

	spec.It("measurements-sent", "published only on the three topics, and at the declared QoS", audits(measures), func(d *device) {
		d.drawEveryKind()
		Expect(d.FirstOf(d.record.badMeasurement)).To(spec.BeUnblemished())
		if d.record.measurements == 0 {
			d.lacks("it published nothing")
		}
		d.Say("%d measurements", d.record.measurements)
	}),

	spec.It("byte-order", "packs its fields big-endian, with the header byte last in a two-byte message", checks(wellFormed), func(d *device) {
		d.drawEveryKind()
		if slip := d.dialect.slip(); slip != "" {
			d.Broken(spec.Finding{
				Expected: "big-endian 16-bit words, which puts the header byte last in SUBSCRIBE and PUBACK", Observed: "another order", Hint: "it " + slip,
			})
		}
	}),

	spec.It("packets-sent", "sent nothing but well-formed messages of its role", audits(wellFormed), func(d *device) {
		d.drawEveryKind()
		d.conclude()
		Expect(d.FirstOf(d.record.malformed)).To(spec.BeUnblemished())
		d.Say("%d packets", d.record.packets)
	}),
}

// drawEveryKind has the device send each of its messages, for when the audits run alone. Only the
// record judges them.
func (d *device) drawEveryKind() {
	if d.Role == Coordinator {
		d.ask(connect(2))
		d.ask(subscribe(2, everything(1)))
		d.publish(0, 1, 1)
		d.settle()
		return
	}
	d.reach(running)
	d.awaitSteps(3*d.SensorPeriod+d.patience(), func() int { return d.record.measurements }, func() bool { return d.record.measurements > tinymqtt.Topics })
	d.sync()
}
