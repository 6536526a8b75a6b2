package spserial

import (
	"fmt"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/suites/internal/slipline"
)

// Describe implements [spec.Describer].
func (n *node) Describe(wire []byte) string {
	return slipline.Describe(wire, func(packet []byte) string {
		m, ok := n.dialect.Unpack(packet)
		if !ok {
			return ""
		}
		text := fmt.Sprintf("%v on subport %d, payload %s", m.Type, m.Subport, trace.Quote(m.Payload))
		if !n.dialect.SumHolds(packet) {
			text += fmt.Sprintf(", checksum 0x%04X in place of 0x%04X", slips.SPField(packet, checksumAt), n.dialect.Sum(packet))
		}
		return text
	})
}
