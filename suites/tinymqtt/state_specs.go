package tinymqtt

import (
	"fmt"
	"time"

	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// A node that restarts finds a coordinator that still has its session, and goes on forwarding.
var unconnectedSpecs = []spec.Case{
	spec.It("publish-before-connack", "answers no PUBLISH while it has no CONNACK", checks(connectsFirst), func(d *device) {
		d.reach(connecting)
		mark := d.mark()
		for topic := range uint8(tinymqtt.Topics) {
			d.deliverAs(d.compose(0, topic, 1), false)
			d.listen(d.lull())
		}
		if early := d.next(mark, d.patience(), is(tinymqtt.Puback)); early != nil {
			d.Broken(spec.Finding{Expected: "only CONNECT before CONNACK", Observed: early.String()})
		}
	}),
}

var connectedSpecs = []spec.Case{
	spec.It("stays-connected", "does not go back to CONNECT once it has a SUBACK", checks(connectRepeated), func(d *device) {
		d.reach(running)
		since := d.hub.answeredAt[tinymqtt.Suback]
		if since == 0 { // it was running before the rig came
			since = d.Now()
		}
		// No stall of the host can put a CONNECT after a SUBSCRIBE.
		relapsed := func() bool {
			again, asked := d.hub.latest[tinymqtt.Connect], d.hub.latest[tinymqtt.Subscribe]
			return again != nil && again.last.Earliest > since+d.Device.Reply && (asked == nil || again.last.Earliest > asked.last.Latest)
		}
		d.Dwell(func() { d.within(since+2*d.longest(d.Timeout)-d.Now(), relapsed) })
		if again := d.hub.latest[tinymqtt.Connect]; relapsed() {
			d.Remark("its latest CONNECT came at %.6f s", again.last.Mid().Seconds()) // which may be before this case began
			d.Broken(spec.Finding{
				Expected: "no CONNECT after CONNACK and SUBACK", Observed: fmt.Sprintf("%v, %v after SUBACK", again, (again.last.Mid() - since).Round(time.Millisecond)),
				Hint: "SUBACK may leave its timer running",
			})
		}
	}),
}
