package dissect

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/wbtv"
)

const (
	busWellFormed      = "WBTV-FRM-1"
	busControlEscaped  = "WBTV-FRM-4"
	busNamesLongEnough = "WBTV-FRM-14"
	busLineFormat      = "WBTV-FRM-15"
	busChecksumSent    = "WBTV-SUM-1"
	busChecksumEscaped = "WBTV-SUM-4"
	busTildesSummed    = "WBTV-SUM-5"
	busStampLayout     = "WBTV-TIME-1"
)

type wbtvMessage struct {
	Channel  hexBytes   `json:"channel"`
	Segments []hexBytes `json:"segments"`
	Time     *wbtvTime  `json:"time,omitempty"`
}

type wbtvTime struct {
	Seconds  int64   `json:"seconds"`
	Fraction float64 `json:"fraction"`
	Error    float64 `json:"error"`
}

func newWBTVMessage(m wbtv.Message) wbtvMessage {
	out := wbtvMessage{Channel: m.Channel}
	for _, segment := range m.Segments {
		out.Segments = append(out.Segments, segment)
	}
	if string(m.Channel) != wbtv.TimeChannel {
		return out
	}
	if stamp, err := wbtv.ParseStamp(m.Segments[0]); err == nil {
		out.Time = &wbtvTime{stamp.Seconds, math.Ldexp(float64(stamp.Fraction), -32), stamp.MaxError()}
	}
	return out
}

func (m wbtvMessage) String() string {
	const segmentsShown, year9999 = 16, 253402300799
	words := []string{trace.Quote(m.Channel)}
	if t := m.Time; t != nil && t.Seconds >= 0 && t.Seconds <= year9999 {
		return fmt.Sprintf("%s %s +/- %.3g s", words[0], time.Unix(t.Seconds, int64(t.Fraction*1e9)).UTC().Format("2006-01-02T15:04:05.000000Z"), t.Error)
	} else if t != nil {
		return fmt.Sprintf("%s %d s from 1970 +/- %.3g s", words[0], t.Seconds, t.Error)
	}
	for _, segment := range m.Segments[:min(len(m.Segments), segmentsShown)] {
		words = append(words, trace.Quote(segment))
	}
	if len(m.Segments) > segmentsShown {
		words = append(words, fmt.Sprintf("... [%d segments]", len(m.Segments)))
	}
	return strings.Join(words, " ")
}

// judge takes a piece, which is closed if a newline ends it.
func (w *wbtvLine) judge(f *Frame, closed bool) {
	framed := isFramed(f.Wire)
	r, parsed := wbtvReading{}, false
	if framed && closed {
		r, parsed = readWBTV(f.Wire)
	}
	if parsed && r.sum == r.Checksum().Bytes(w.Options.Order) {
		w.accept(f, r)
		return
	}
	if framed && closed && w.splitAtResend(f) {
		return
	}
	certain := false
	switch {
	case !framed:
		f.breaks(busWellFormed, "", "these bytes are outside a frame")
	case !closed:
		f.breaks(busWellFormed, "", "the frame breaks off")
	case !parsed:
		f.breaks(busWellFormed, "", "the frame has no tilde with a checksum after it")
	default:
		certain = w.judgeChecksum(f, r)
		f.Recognised, f.Message = certain || isName(r.Channel), newWBTVMessage(r.Message)
	}
	s := &suspect{Frame: f, closed: closed, parsed: parsed}
	if closed && !certain && w.joinBareControls(s) {
		return
	}
	if w.excuseCut(f) || certain {
		w.age(nil)
		w.push(f)
		return
	}
	w.hold(s)
}

func isName(channel []byte) bool {
	return len(channel) >= 3 && !slices.ContainsFunc(channel, func(b byte) bool { return b < ' ' || b > '~' || wbtv.IsControl(b) })
}

func (w *wbtvLine) accept(f *Frame, r wbtvReading) {
	f.Recognised, f.Message, w.aligned = len(r.Channel) > 0, newWBTVMessage(r.Message), true
	declared := float64(w.Options.Baud)
	baud, doubt, timed := f.timing.rate()
	switch channel := string(r.Channel); {
	case f.badStops > 1 || f.badStops == 1 && w.Options.Duplex: // one may be noise on a bus
		f.breaks(busLineFormat, "it may be sending a parity bit", "the stop bit is low in %d of its bytes", f.badStops)
	case timed && declared > 0 && math.Abs(baud-declared)-doubt > 0.03*declared:
		f.breaks(busLineFormat, "", "it is sent at %.0f baud, which is %.1f%% off %d", baud, 100*math.Abs(baud/declared-1), w.Options.Baud)
	case channel == wbtv.TimeChannel && len(r.Segments[0]) < wbtv.StampSize && len(bytes.Join(r.Segments, []byte{wbtv.Separator})) >= wbtv.StampSize:
		f.breaks(busControlEscaped, "", "the time stamp has a bare tilde in it")
	case channel == wbtv.TimeChannel && len(r.Segments[0]) < wbtv.StampSize:
		f.breaks(busStampLayout, "", "a TIME needs %d bytes, and this has %d", wbtv.StampSize, len(r.Segments[0]))
	case channel != "" && len(channel) <= 6 && !slices.Contains(slips.ReservedWBTVChannels, channel):
		f.warns(busNamesLongEnough, "channel names of under 7 bytes are reserved")
	}
	w.age(f.Wire)
	w.push(f)
}

// judgeChecksum takes a frame whose checksum is wrong, and reports whether a known slip explains it.
func (w *wbtvLine) judgeChecksum(f *Frame, r wbtvReading) bool {
	order := w.Options.Order
	right := r.Checksum().Bytes(order)
	f.breaks(busChecksumSent, "", "its checksum is % x, not % x", r.sum, right)
	escaped := wbtv.AppendFrame(nil, r.Message, order)
	escaped = escaped[1 : len(escaped)-1-len(wbtv.AppendEscaped(nil, right[:]))]
	wrongSums := slips.WrongWBTVSums(order)
	known := slices.IndexFunc(wrongSums, func(s slips.WBTVSum) bool { return s.Sum(r.Message) == r.sum })
	switch tildes := slips.InnerTildesUnsummed(order); {
	case r.sum == r.Checksum().Bytes(1-order):
		other := map[wbtv.ChecksumOrder]string{wbtv.FastFirst: "slow-first", wbtv.SlowFirst: "fast-first"}[order]
		f.Hint = "the checksum bytes are swapped; if the whole bus has them so, add --checksum-order " + other
	case tildes.Sum(r.Message) == r.sum:
		f.Requirement, f.Hint = busTildesSummed, tildes.Slip
	case known >= 0:
		f.Hint = wrongSums[known].Slip
	case wbtv.Checksum{}.Add(escaped...).Bytes(order) == r.sum:
		f.Hint = "the escapes are counted in the checksum"
	case f.Wire[len(f.Wire)-2] == '\r' && w.isSound(f.Wire[:len(f.Wire)-1]):
		f.breaks(busWellFormed, "println adds one, and so does a terminal that logs the port", "there is a carriage return before the newline")
	default:
		return false
	}
	return true
}

// joinBareControls reads a piece and the damaged ones before it as one frame whose sender left
// control bytes unescaped. It reports whether the checksum then holds.
func (w *wbtvLine) joinBareControls(last *suspect) bool {
	pieces := append(slices.Clone(w.run), last)
	for first := len(pieces) - 1; first >= 0; first-- {
		// So many readings are tried that noise would fit one now and then.
		if channel, _, _ := bytes.Cut(pieces[first].Wire[1:], []byte{wbtv.Separator}); !isName(channel[:min(len(channel), 6)]) {
			continue
		}
		var wire []byte
		for _, s := range pieces[first:] {
			wire = append(wire, s.Wire...)
		}
		m, requirement := readBareControls(wire, w.Options.Order)
		if requirement == "" {
			continue
		}
		whole := pieces[first].Frame
		whole.Wire, whole.Recognised, whole.Message = wire, true, newWBTVMessage(m)
		where := map[string]string{busChecksumEscaped: "its checksum", busControlEscaped: "its channel or data"}[requirement]
		whole.breaks(requirement, `"!", "~", newline and backslash each need a backslash before them`, "a control byte in %s is not escaped", where)
		for i, s := range pieces[first : len(pieces)-1] {
			s.merged = i > 0
			w.dismiss(s)
		}
		if w.age(nil); whole == last.Frame {
			w.push(whole)
		}
		return true
	}
	return false
}

// readBareControls returns no requirement if no such reading fits the checksum.
func readBareControls(wire []byte, order wbtv.ChecksumOrder) (wbtv.Message, string) {
	if len(wire) < len("!~..\n") || !isFramed(wire) {
		return wbtv.Message{}, ""
	}
	inner := wire[1 : len(wire)-1]
	// The checksum takes two to four bytes, as it is escaped or not.
	for size := 2; size <= min(4, len(inner)-1); size++ {
		body, tail := inner[:len(inner)-size], inner[len(inner)-size:]
		for _, escapes := range []string{"!~\n\\", "!~\n", ""} {
			plain := unescape(body, escapes)
			channel, data, found := bytes.Cut(plain, []byte{wbtv.Separator})
			sum := wbtv.Checksum{}.Add(plain...).Bytes(order)
			bare, escaped := bytes.Equal(tail, sum[:]), bytes.Equal(tail, wbtv.AppendEscaped(nil, sum[:]))
			switch m := (wbtv.Message{Channel: channel, Segments: [][]byte{data}}); {
			case !found:
			case escaped:
				return m, busControlEscaped
			case bare || bytes.Equal(unescape(tail, "!~\n"), sum[:]):
				return m, busChecksumEscaped
			}
		}
	}
	return wbtv.Message{}, ""
}

// unescape drops a backslash only before one of escapes.
func unescape(wire []byte, escapes string) (plain []byte) {
	for i := 0; i < len(wire); i++ {
		if wire[i] == wbtv.Escape && i+1 < len(wire) && strings.IndexByte(escapes, wire[i+1]) >= 0 {
			i++
		}
		plain = append(plain, wire[i])
	}
	return plain
}
