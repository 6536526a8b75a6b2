package wbtv

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"time"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

var framingSpecs = []spec.Case{
	spec.It("data-bytes", "carries all 256 byte values as data", checks(anyDataByte, testApplication), func(n *node) {
		for _, data := range n.everyByte() {
			Expect(n).To(answer("data of many values", n.plain(func(tag string) wbtv.Message { return echo(data + tag) })))
		}
		for _, edge := range []string{"\x00", "\xff", "\r", " "} {
			Expect(n).To(answer("data that starts and ends alike", n.plain(func(tag string) wbtv.Message { return echo(edge + tag + edge) })))
		}
	}),

	spec.It("channel-bytes", "carries all 256 byte values in a channel name", checks(anyChannelByte, testApplication), func(n *node) {
		for _, values := range n.everyByte() {
			for name := range slices.Chunk([]byte(values), 8) { // a long name is another requirement's business
				Expect(n).To(answer("a name of many values", n.plain(func(tag string) wbtv.Message { return message(wbtv.EchoChannel+string(name), tag) })))
			}
		}
	}),

	spec.It("escapes-in-data", "escapes control bytes first, last and in runs in data", checks(controlEscaped, testApplication), func(n *node) {
		for _, run := range n.controlRuns() {
			Expect(n).To(answer("control bytes first", n.plain(func(tag string) wbtv.Message { return echo(run + tag) })))
			Expect(n).To(answer("control bytes last", n.plain(func(tag string) wbtv.Message { return echo(tag + run) })))
		}
	}),

	spec.It("escapes-in-channel", "escapes control bytes at the end of a channel name", checks(controlEscaped, testApplication), func(n *node) {
		for _, run := range n.controlRuns() {
			Expect(n).To(answer("control bytes in the name", n.plain(func(tag string) wbtv.Message { return message(wbtv.EchoChannel+run, tag) })))
		}
	}),

	spec.It("needless-escapes", "takes a frame in which every byte is escaped", checks(anyByteEscaped), func(n *node) {
		m := n.simple()
		Expect(n).To(answerAs("a frame with every byte escaped", m, frameWith(m, n.dialect.Sum(m), escapeEverything)))
	}),

	spec.It("every-byte-escaped", "takes each of the 256 values after a backslash", checks(anyByteEscaped, testApplication), func(n *node) {
		untried := 0
		for _, data := range n.everyByte() {
			if m := n.plain(func(tag string) wbtv.Message { return echo(data + tag) }); n.answers(m) {
				wire := bytes.Replace(n.encode(m), wbtv.AppendEscaped([]byte("~"), []byte(data)), escapeEverything([]byte("~"), []byte(data)), 1)
				Expect(n).To(answerAs("data with every byte escaped", m, wire))
			} else {
				untried += len(data)
			}
		}
		if untried > 0 {
			n.NotTested("%d values could not be tried, as it does not carry them unescaped either (see %s)", untried, anyDataByte.ID)
		}
	}),

	spec.It("empty-data", "carries a message with no data", checks(segmentsKept, testApplication), func(n *node) {
		Expect(n).To(answer("a message with no data", n.plain(func(tag string) wbtv.Message { return message(wbtv.EchoChannel+tag, "") })))
	}),

	spec.It("segments", "keeps segments apart, empty ones too", checks(segmentsKept, segments, testApplication), func(n *node) {
		dialect, answered := n.segmentedAnswer()
		if !answered {
			n.Broken(spec.Finding{
				Expected: "an answer to two segments, " + trace.Quote(n.encode(n.twoSegments())), Observed: "none",
				Hint: "if it has no segments, write segments = false; if it has, see how it sums their tildes",
			})
		}
		shapes := [][]string{{"#", "b"}, {"a", "#"}, {"", "#"}, {"#", ""}, {"#", "", "c"}, {"", "", "#", ""}, {"#~", "~"}}
		for _, shape := range append(shapes, append(make([]string, min(n.room(), 40)), "#")) {
			m := n.plain(func(tag string) wbtv.Message {
				return echo(strings.Split(strings.Replace(strings.Join(shape, ","), "#", tag, 1), ",")...)
			})
			Expect(n).To(answerAs(fmt.Sprintf("%d segments", len(shape)), m, withSum(m, dialect.Sum(m))))
		}
	}),

	spec.It("short-gaps", "takes a frame that comes a byte at a time", checks(gapsTolerated), func(n *node) {
		n.expectGapsTolerated(20*time.Millisecond, func(_, _ int) bool { return true })
	}),

	spec.It("long-gaps", "takes a frame with a pause of 2 s in it", checks(gapsTolerated), func(n *node) {
		n.expectGapsTolerated(2*time.Second, func(i, _ int) bool { return i == 1 })
		n.expectGapsTolerated(2*time.Second, func(i, length int) bool { return i == length-4 })
		n.expectGapsTolerated(2*time.Second, func(i, length int) bool { return i == length-1 })
	}),

	spec.It("gap-after-escape", "remembers a backslash across a pause", checks(gapsTolerated), func(n *node) {
		m := n.simple()
		if n.probe == nil {
			m = n.plain(func(tag string) wbtv.Message { return echo("!" + tag) })
		}
		wire := n.encode(m)
		if !slices.Contains(wire, wbtv.Escape) {
			wire = slices.Insert(wire, 1, wbtv.Escape)
		}
		if n.run(exchange{what: "a control", wire: wire, want: []wbtv.Message{m}}) != nil {
			n.NotTested("it does not take the frame without a pause either (see %s and %s)", controlEscaped.ID, anyByteEscaped.ID)
		}
		n.expectGapsIn(m, wire, 500*time.Millisecond, func(i, _ int) bool { return i == slices.Index(wire, wbtv.Escape)+1 })
	}),

	spec.It("largest-message", "takes a message of exactly max_message bytes", checks(fullSizeTaken, testApplication), func(n *node) {
		for _, size := range []int{n.MaxMessage - 1, n.MaxMessage} {
			Expect(n).To(answer(fmt.Sprintf("a message of %d bytes", size), n.echoOfSize(size)))
		}
		Expect(n).To(answer("a message that is nearly all channel name", n.plain(func(tag string) wbtv.Message {
			return message(wbtv.EchoChannel+letters(n.room()), tag)
		})))
	}),

	spec.It("largest-escaped", "does not count escapes against max_message", checks(fullSizeTaken, testApplication), func(n *node) {
		escaped := func(size int) wbtv.Message {
			return n.plain(func(tag string) wbtv.Message { return echo(strings.Repeat("!", size) + tag) })
		}
		if !n.answers(escaped(1)) {
			n.NotTested("it does not carry a single escaped byte (see %s)", controlEscaped.ID)
		}
		Expect(n).To(answer("a full-size message in which the data is all escaped", escaped(n.room())))
	}),

	spec.It("similar-names", "does not take a name that only resembles its own", checks(namesMatchWhole), func(n *node) {
		m := n.simple()
		name := string(m.Channel)
		names := []string{name[:len(name)-1], name[:len(name)-1] + "\x00", "\x00" + name, "x" + name, name[:len(name)/2] + "\x00" + name[len(name)/2:]}
		if n.probe != nil { // the test application answers any name that starts with its own
			names = append(names, name+"x", name+"\x00", name+"\x00x")
		}
		for _, other := range append(names, strings.ToUpper(name)) {
			if other != name && other != "" {
				Expect(n).To(ignore("a message on another channel", n.encode(wbtv.Message{Channel: []byte(other), Segments: m.Segments})))
			}
		}
	}),
}

// controlRuns is each control byte alone, doubled and tripled, and the pairs that follow a backslash.
func (n *node) controlRuns() (runs []string) {
	for _, control := range strings.Split(controlBytes, "") {
		runs = append(runs, control, control+control, control+control+control, `\`+control)
	}
	if n.room() >= len(controlBytes) {
		runs = append(runs, controlBytes)
	}
	return runs
}

// segmentedAnswer finds the checksum with which the device answers several segments at all, so
// that keeping them apart and summing their tildes are judged separately.
func (n *node) segmentedAnswer() (dialect, bool) {
	for _, d := range []dialect{n.dialect, slips.InnerTildesUnsummed(n.Order)} {
		if n.reactsTo(n.twoSegments(), d) {
			return d, true
		}
	}
	return n.dialect, false
}

func (n *node) twoSegments() wbtv.Message {
	return n.plain(func(tag string) wbtv.Message { return echo(tag, "b") })
}

// reactsTo reports whether any answer comes, right or wrong.
func (n *node) reactsTo(m wbtv.Message, d dialect) bool {
	before := n.ledger.unaskedCount
	finding := n.run(exchange{what: "a control", wire: withSum(m, d.Sum(m)), want: []wbtv.Message{m}})
	return finding == nil || n.ledger.unaskedCount > before
}
