package dissect

import (
	"fmt"
	"slices"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/rig/internal/capture"
)

const (
	spWellFormed    = "SPS-FRM-1"
	spHeaderSent    = "SPS-HDR-1"
	spChecksumSent  = "SPS-SUM-1"
	spAllOnesSent   = "SPS-SUM-4"
	spBacktraceKept = "SPS-PAT-2"
	spIDRequired    = "SPS-PAT-4"
	spFreshIDs      = "SPS-PAT-6"
)

type spMessage struct {
	Subport   byte     `json:"subport"`
	Type      string   `json:"type"`
	Backtrace hexBytes `json:"backtrace,omitempty"`
	Body      hexBytes `json:"body"`
}

func (m spMessage) String() string {
	if len(m.Backtrace) > 0 {
		return fmt.Sprintf("%s subport=%d id=%x %s", m.Type, m.Subport, []byte(m.Backtrace[len(m.Backtrace)-4:]), trace.Quote(m.Body))
	}
	return fmt.Sprintf("%s subport=%d %s", m.Type, m.Subport, trace.Quote(m.Body))
}

func newSPSerial(l *line) capture.Line {
	return &delimited{line: l, delimiter: slip.End, wellFormed: spWellFormed, judge: judgeSP}
}

// unslip undoes the escapes of a frame's content.
func unslip(content []byte) ([]byte, error) {
	if !slices.Contains(content, slip.Esc) {
		return content, nil
	}
	decoder := slip.Decoder{Limit: pieceLimit}
	for _, b := range content {
		_, _ = decoder.Feed(b) // only END gives a result
	}
	return decoder.Feed(slip.End)
}

func judgeSP(f *Frame, content []byte) {
	packet, err := unslip(content)
	var right slips.SPDialect
	m, whole := right.Unpack(packet)
	if !whole {
		f.breaks(spWellFormed, "", "it is too short for a header, at %d bytes", len(packet))
		return
	}
	size := len(packet) - spserial.HeaderSize
	fits := func(d slips.SPDialect) bool {
		m, _ := d.Unpack(packet)
		_, known := m.Type.Peer()
		return known && d.Length(packet) == size && d.SumHolds(packet)
	}
	_, knownType := m.Type.Peer()
	versionHolds, lengthHolds, sumHolds := packet[0] == spserial.Version, right.Length(packet) == size, right.SumHolds(packet)
	f.Recognised = versionHolds && (lengthHolds && (knownType || !f.joined) || sumHolds) || knownType && sumHolds
	headerSlip := ""
	if !knownType || !lengthHolds {
		if i := slices.IndexFunc(slips.WrongSPDialects, fits); i >= 0 {
			headerSlip, f.Recognised = slips.WrongSPDialects[i].HeaderSlip, true
			m, _ = slips.WrongSPDialects[i].Unpack(packet)
		}
	}
	message, hasID := spMessage{Subport: m.Subport, Type: m.Type.String(), Body: m.Payload}, false
	if backtrace, body, ok := spserial.SplitBacktrace(m.Payload); ok && (m.Type == spserial.Req || m.Type == spserial.Rep) {
		message.Backtrace, message.Body, hasID = backtrace, body, true
	}
	if f.Recognised {
		f.Message = message
	}
	switch sum := slips.SPField(packet, slips.SPChecksumAt); {
	case err != nil:
		f.breaks(spWellFormed, "ESC has to be sent as DB DD", "%v", err)
	case !f.Recognised:
		f.breaks(spWellFormed, "", "it is no nanomsg message")
	case headerSlip != "":
		f.breaks(spHeaderSent, headerSlip, "the header is in the wrong byte order")
	case !versionHolds:
		f.breaks(spHeaderSent, "", "its version is 0x%02X, not 0x%02X", packet[0], spserial.Version)
	case !lengthHolds:
		hint := map[int]string{
			spserial.HeaderSize: "the length counts the payload alone",
			-1:                  "the zero that pads an odd payload is summed, but not sent",
		}[right.Length(packet)-size]
		f.breaks(spHeaderSent, hint, "it announces %d bytes of payload, and has %d", right.Length(packet), size)
	case !sumHolds:
		f.breaks(spChecksumSent, slips.SPSumSlip(packet), "its checksum is 0x%04X, not 0x%04X", sum, right.Sum(packet))
	case !knownType || m.Type == spserial.Sub:
		f.breaks(spHeaderSent, "the type is the sender's own role", "no role sends as %v", m.Type)
	case m.Type == spserial.Req && !hasID:
		f.breaks(spFreshIDs, "", "the request has no ID with its top bit set")
	case m.Type == spserial.Rep && !hasID:
		f.breaks(spBacktraceKept, "if the request had none either, answering it breaks "+spIDRequired, "the reply has no request ID")
	case sum == 0:
		f.warns(spAllOnesSent, "a checksum of 0 should go as 0xFFFF")
	}
}
