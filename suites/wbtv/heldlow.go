package wbtv

import (
	"bytes"
	"fmt"
	"math/bits"
	"time"

	"github.com/wirecert/wirecert/suites/internal/spec"
)

var heldLowSpecs = []spec.Case{
	spec.It("resend-after-hold", "resends a frame under which the bus went low and stayed low", checks(frameResent, injector), func(n *node) {
		target := n.learnTarget(false)
		var lead time.Duration
		for range 2 {
			n.undisturbed(func() (landed bool) {
				for try := 0; try < 3 && !landed; try++ {
					landed = n.expectResendAfterHold(target, &lead)
				}
				return landed
			})
		}
	}),
}

// expectResendAfterHold begins a hold in the last bits of a byte, where those are low anyway. That
// spoils no echo, and the byte after it gets none at all. It reports whether the hold began there.
// lead is how late the bench was with the last hold.
func (n *node) expectResendAfterHold(t target, lead *time.Duration) (landed bool) {
	watch, bit := n.watch(), n.Bench.BitTime()
	r := n.provoke(t.request, nil)
	if !n.await(n.patience(), func() bool { return len(n.heard) >= 2 }) || r.sent.Garbled {
		return false
	}
	// The device keeps the pace of its first two bytes.
	first, pitch := n.heard[0].Start.Mid(), n.heard[1].Start.Mid()-n.heard[0].Start.Mid()
	var from, opening time.Duration
	var aim int
	for i := 2; i < len(t.wire)-1 && from < n.Now()+*lead; i++ {
		if low := time.Duration(min(bits.LeadingZeros8(t.wire[i]), 2)); low > 0 {
			aim, opening = i, (9-low)*bit-bit/4
			from = first + time.Duration(i)*pitch + opening
		}
	}
	due := from + bit/4 - *lead
	n.listen(min(due-n.Now(), n.Bench.ByteTime(len(t.wire))))
	length := n.Bench.ByteTime(4 + n.CeaseBytes)
	pulse := n.hold(length)
	*lead = min(max(pulse.Start.Mid()-due, 0), n.Bench.ByteTime(1))
	if n.await(n.resendPatience(3), r.answered) {
		// The pace was a guess. A hold that missed was an ordinary collision, and the resend proves nothing.
		if aim == 0 || !bytes.HasPrefix(values(n.heard), t.wire[:aim+1]) {
			return false
		}
		began := n.heard[aim].Start
		return pulse.Start.Earliest >= began.Mid()+opening && pulse.Start.Latest <= began.Earliest+9*bit
	}
	if !watch.holds() {
		n.sync()
		n.Broken(spec.Finding{
			Expected: fmt.Sprintf("the whole frame again after the bus was held low for %v in the middle of it", length.Round(time.Microsecond)),
			Observed: "none while the bus stayed idle", Hint: "it may wait without limit for the echo of a byte",
		})
	}
	return false
}
