package spserial

import (
	"fmt"
	"math/bits"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/suites/internal/slipline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// Each audit first draws some traffic of its own, so that it has something to judge when run alone.
var auditSpecs = []spec.Case{
	spec.It("headers-sent", "put the right header on all that it sent", audits(headerSent), func(n *node) {
		n.drawVariedTraffic()
		Expect(onlyWhen(n.dialect.HeaderSlip)).To(spec.BeUnblemished())
		Expect(n.FirstOf(n.wrongHeader)).To(spec.BeUnblemished())
		n.Say("%d messages", n.Messages)
	}),

	spec.It("checksums-sent", "put the right checksum on all that it sent", audits(checksumSent), func(n *node) {
		n.drawVariedTraffic()
		Expect(onlyWhen(n.dialect.SumSlip)).To(spec.BeUnblemished())
		Expect(n.FirstOf(n.wrongSum)).To(spec.BeUnblemished())
		n.Say("%d messages", n.Messages)
	}),

	spec.It("frames-sent", "sent nothing but well-formed frames", audits(wellFormed), func(n *node) {
		n.drawVariedTraffic()
		n.Lull()
		n.Drain()
		Expect(n.FirstOf(n.Malformed)).To(spec.BeUnblemished())
		n.Say("%d messages", n.Messages)
	}),
}

// onlyWhen is the finding against a device that needs a wrong dialect.
func onlyWhen(slip string) *spec.Finding {
	if slip == "" {
		return nil
	}
	return &spec.Finding{Expected: "answers to messages as the protocol lays them out", Observed: "answers only in a dialect of its own", Hint: slip}
}

// drawVariedTraffic has the device send all sorts of messages. Only the audits judge them.
func (n *node) drawVariedTraffic() {
	if n.Sync(); n.probe != nil {
		return
	}
	for _, c := range n.carriers() {
		for _, size := range []int{0, 1, min(300, n.room(c)-tagSize)} {
			n.answers(n.tagged(c, filler(size)))
		}
	}
	n.answers(n.tagged(n.carrier, []byte("\xC0.\xDB.")))
	n.closeRequests()
	n.Sync()
}

func (n *node) audit(f slipline.Frame, m spserial.Message, taker *slipline.Expectation) {
	role, declared := n.roleOn(m.Subport)
	subport := m.Subport
	if taker != nil && taker.About != nil {
		due := taker.About.(spserial.Message)
		role, declared, subport = due.Type, true, due.Subport
	}
	const expected = "version 0x62, the right subport, its own role and the true length"
	hintIf := func(swapped bool) string { return map[bool]string{true: slips.SPLittleEndian}[swapped] }
	switch length, actual := n.dialect.Length(f.Data), len(f.Data)-spserial.HeaderSize; {
	case f.Data[0] != spserial.Version:
		f.Blemishes(&n.wrongHeader, spec.Finding{Expected: expected, Observed: fmt.Sprintf("its version is 0x%02X", f.Data[0])})
	case m.Subport != subport:
		f.Blemishes(&n.wrongHeader, spec.Finding{Expected: expected, Observed: fmt.Sprintf("it is on subport %d, not %d", m.Subport, subport)})
	case declared && m.Type != role:
		f.Blemishes(&n.wrongHeader, spec.Finding{
			Expected: expected, Observed: fmt.Sprintf("it says %v, not %v", m.Type, role),
			Hint: hintIf(bits.ReverseBytes16(uint16(m.Type)) == uint16(role)),
		})
	case length != actual:
		f.Blemishes(&n.wrongHeader, spec.Finding{
			Expected: expected, Observed: fmt.Sprintf("it announces %d bytes of payload, and has %d", length, actual),
			Hint: hintIf(int(bits.ReverseBytes16(uint16(length))) == actual),
		})
	}
	if finding := n.judgeSum(f); finding != nil {
		f.Blemishes(&n.wrongSum, spec.Finding{
			Expected: finding.Expected, Observed: fmt.Sprintf("its checksum is 0x%04X", slips.SPField(f.Data, checksumAt)),
			Hint:  finding.Hint,
			Bytes: finding.Bytes,
		})
	}
}
