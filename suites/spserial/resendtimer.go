package spserial

import (
	"fmt"
	"time"

	. "github.com/onsi/gomega"
	"github.com/onsi/gomega/types"

	"github.com/wirecert/wirecert/suites/internal/spec"
)

// These time a resend that something other than its own request could have moved.
var resendTimerSpecs = []spec.Case{
	spec.It("timer-per-request", "counts req_resend from each request, whenever the last one was", checks(requestResent, hasReq, resends), func(n *node) {
		for _, pause := range []time.Duration{n.Resend / 2, n.Resend * 5 / 4} {
			Expect(n).To(resendInTime(fmt.Sprintf("%v after the request before was answered", pause), func() {
				n.answers(n.prefixed(n.overReply(), n.givenRequest().id))
				n.Dwell(func() { n.Listen(pause) })
			}, func() {}))
		}
	}),

	spec.It("timer-amid-traffic", "resends neither sooner nor later because other frames arrive", checks(requestResent, hasReq, resends), func(n *node) {
		Expect(n).To(resendInTime("while frames for another subport arrive", func() {}, func() {
			_, wire := n.Decoy()
			n.Send(wire, "for another subport")
		}))
	}),
}

// resendInTime has the device make a request after prepare, and calls meanwhile several times in
// each req_resend. It is only after what is plainly wrong, three times running: resend-time is the
// finer measure.
func resendInTime(when string, prepare, meanwhile func()) types.GomegaMatcher {
	return spec.Matcher[*node](func(n *node) (finding *spec.Finding) {
		least, most := n.Resend*3/4, 3*n.Resend+n.Patience()
		trial := func() *spec.Finding {
			prepare()
			r := n.givenRequest()
			resent := func() bool { return r.copies.Count > 1 }
			for began := n.Now(); !resent() && n.Now()-began < most; {
				meanwhile()
				n.Await(n.Resend/4, resent)
			}
			expected := fmt.Sprintf("a resend %v after a request made %s", n.Resend, when)
			if !resent() {
				n.Sync()
				return &spec.Finding{Expected: expected, Observed: fmt.Sprintf("none in %v", most.Round(time.Millisecond))}
			}
			// Its timer cannot have started before the trigger, so no stall can make this look early.
			if wait := r.copies.Frames[1].Start.Sub(r.triggered).Latest; wait < least {
				return &spec.Finding{Expected: expected, Observed: fmt.Sprintf("one after %v or less", wait.Round(time.Millisecond))}
			}
			return nil
		}
		for range 3 {
			if finding = n.Undisturbed(trial); finding == nil {
				break
			}
		}
		return finding
	})
}
