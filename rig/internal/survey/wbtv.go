package survey

import (
	"bytes"
	"iter"
	"slices"
	"strconv"

	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/wbtv"
)

const (
	tagSize = 6
	// echoOverhead is the channel, a tilde and the checksum.
	echoOverhead = len(wbtv.EchoChannel) + 3
	largestFrame = 16384
)

var orderNames = []string{wbtv.FastFirst: `"fast-first"`, wbtv.SlowFirst: `"slow-first"`}

type wbtvInterview struct {
	*link
	// sums has the two orders, and then the slips.
	sums     []slips.WBTVSum
	decoders [2]*wbtv.Decoder

	// line is the latest bytes, less backslashes, so that an answer is known whatever its checksum.
	line []byte
	// returned has the latest lines on the channel for answers.
	returned [][]byte
	// sentIn counts the device's frames that are sound in just that order.
	sentIn              [2]int
	sendsTime, segments bool
}

func newWBTV(l *link) interview {
	w := &wbtvInterview{link: l}
	w.sums = append([]slips.WBTVSum{slips.RightWBTVSum(wbtv.FastFirst), slips.RightWBTVSum(wbtv.SlowFirst)}, slips.WrongWBTVSums(wbtv.FastFirst)...)
	w.decoders = [2]*wbtv.Decoder{wbtv.NewDecoder(largestFrame, wbtv.FastFirst), wbtv.NewDecoder(largestFrame, wbtv.SlowFirst)}
	l.hear = w.take
	return w
}

func (w *wbtvInterview) take(b byte) {
	for order, decoder := range w.decoders {
		if m, ok, _ := decoder.Feed(b); ok && !slices.Contains([]string{wbtv.EchoChannel, wbtv.AskTimeChannel, decoyChannel}, string(m.Channel)) {
			if sum := m.Checksum(); sum.Fast != sum.Slow {
				w.sentIn[order]++
			}
			w.sendsTime = w.sendsTime || string(m.Channel) == wbtv.TimeChannel
			w.segments = w.segments || string(m.Channel) == wbtv.BackChannel && len(m.Segments) == 2
		}
	}
	switch {
	case b == wbtv.Start || b == wbtv.End:
		if data, ok := bytes.CutPrefix(w.line, []byte(wbtv.BackChannel+"~")); ok {
			const remembered = 16
			w.returned = append(w.returned[max(0, len(w.returned)-remembered):], data)
		}
		w.line = nil
	case b != wbtv.Escape && len(w.line) < 2*largestFrame:
		w.line = append(w.line, b)
	}
}

func frame(m wbtv.Message, sum slips.WBTVSum) []byte {
	bytesOfSum := sum.Sum(m)
	body := bytes.Join(append([][]byte{m.Channel}, m.Segments...), []byte{wbtv.Separator}) // no tag needs an escape
	return append(wbtv.AppendEscaped(append([]byte{wbtv.Start}, body...), bytesOfSum[:]), wbtv.End)
}

// echo asks for segments of the given sizes back. Its checksum and the answer's need no escape,
// and differ under each other way to sum.
func (w *wbtvInterview) echo(sum slips.WBTVSum, sizes ...int) question {
	return func() ([]byte, func() bool) {
		m := wbtv.Message{Channel: []byte(wbtv.EchoChannel)}
		for plain := false; !plain; {
			m.Segments = nil
			for _, size := range sizes {
				m.Segments = append(m.Segments, w.tag(size))
			}
			there, back := sum.Sum(m), sum.Sum(wbtv.Message{Channel: []byte(wbtv.BackChannel), Segments: m.Segments})
			plain = there[0] != there[1] && back[0] != back[1] && !slices.ContainsFunc(append(there[:], back[:]...), wbtv.IsControl)
		}
		data := bytes.Join(m.Segments, []byte{wbtv.Separator})
		return frame(m, sum), func() bool {
			return slices.ContainsFunc(w.returned, func(line []byte) bool { return bytes.HasPrefix(line, data) })
		}
	}
}

func (w *wbtvInterview) calls(longShots bool) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for i, sum := range w.sums {
			if wire, _ := w.echo(sum, tagSize)(); (i < len(orderNames) || longShots) && !yield(wire) {
				return
			}
		}
	}
}

func (w *wbtvInterview) answered() bool { return len(w.returned) > 0 }

const decoyChannel = "wc/none"

func (w *wbtvInterview) decoy() []byte {
	return frame(wbtv.Message{Channel: []byte(decoyChannel), Segments: [][]byte{w.tag(tagSize)}}, w.sums[0])
}

func (w *wbtvInterview) examine() {
	if w.echoes {
		w.measure("wbtv.medium", `"bus"`, "the rig hears its own bytes")
		w.guess("wbtv.backoff", "", "a port does not show it")
		w.guess("wbtv.cease_bytes", "", "a port does not show it")
	} else {
		w.guess("wbtv.medium", `"duplex"`, "the rig does not hear its own bytes, but some bus adapters hide them")
	}
	taken := slices.IndexFunc(w.sums, func(sum slips.WBTVSum) bool { return w.ask(w.echo(sum, tagSize)) })
	w.settleOrder(taken)
	if taken < 0 {
		w.noteTime()
		if w.err == nil {
			w.note("it does not return a message for wc/echo: add the test application to the firmware, or fill in [probe]")
		}
		return
	}
	sum := w.sums[taken]
	marker := w.echo(sum, tagSize)
	w.timeAnswers(marker)

	unsummed := slips.InnerTildesUnsummed(wbtv.ChecksumOrder(taken % 2))
	switch returned := w.takes(w.echo(sum, 3, 2), marker, tries); {
	case w.segments:
		w.measure("wbtv.segments", "true", "it returns two segments")
	case returned || w.takes(w.echo(unsummed, 3, 2), marker, 1):
		w.guess("wbtv.segments", "true", "it takes two segments, but does not return them as it should")
	default:
		w.measure("wbtv.segments", "false", "it does not return two segments")
	}
	askTime := frame(wbtv.Message{Channel: []byte(wbtv.AskTimeChannel), Segments: [][]byte{nil}}, sum)
	w.takes(func() ([]byte, func() bool) { return askTime, func() bool { return w.sendsTime } }, marker, tries)
	w.noteTime()
	w.findLargest("wbtv.max_message", echoOverhead+tagSize, 64, largestFrame, func(size int) question { return w.echo(sum, size-echoOverhead) }, marker)
}

// settleOrder takes the index of the sum that the device answers, or -1.
func (w *wbtvInterview) settleOrder(taken int) {
	sent := wbtv.FastFirst
	if w.sentIn[wbtv.SlowFirst] > w.sentIn[wbtv.FastFirst] {
		sent = wbtv.SlowFirst
	}
	switch {
	case taken >= len(orderNames):
		w.note("it answers only when %s", w.sums[taken].Slip)
	case w.sentIn[sent] == 0:
	case taken >= 0 && taken != int(sent) && !w.ask(w.echo(w.sums[sent], tagSize)):
		w.guess("wbtv.checksum_order", orderNames[wbtv.FastFirst], "it sends %s, but takes only %s", orderNames[sent], orderNames[taken])
	default:
		w.measure("wbtv.checksum_order", orderNames[sent], "its frames have this order")
		if sent == wbtv.SlowFirst {
			w.note("its checksum has the slow byte first, which devices built on the protocol author's code cannot read")
		}
	}
}

func (w *wbtvInterview) noteTime() {
	if w.sendsTime {
		w.guess("wbtv.time", strconv.Quote("follower"), `it sends TIME; write "source" if it has a reference clock`)
	} else {
		w.guess("wbtv.time", strconv.Quote("none"), "it sent no TIME, but a follower may wait until it has been set")
	}
}
