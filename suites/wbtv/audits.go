package wbtv

import (
	"math"
	"strings"
	"time"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// Each audit first draws some traffic of its own, so that it has something to judge when run alone.
var auditSpecs = []spec.Case{
	spec.It("acts-once", "answers each request once, even if newlines follow it", audits(noiseIgnored), func(n *node) {
		for _, trailer := range []string{"", "\n", "\n\n", "~\n"} {
			m := n.simple()
			Expect(n).To(answerAs("a frame with stray bytes after it", m, append(n.encode(m), trailer...)))
			Expect(n).To(ignore("a newline after a frame", []byte("\n")))
		}
		Expect(n.FirstOf(n.record.repeated)).To(spec.BeUnblemished())
	}),

	spec.It("line-format", "sends 8-N-1 at the declared rate", audits(lineFormat, visibleUART), func(n *node) {
		rate := n.measureBaud()
		Expect(n.FirstOf(n.record.badStop)).To(spec.BeUnblemished())
		Expect(rate).To(spec.BeWithinLimits(""))
	}),

	spec.It("stamps-sent", "sent no TIME shorter than 14 bytes", audits(stampLayout), func(n *node) {
		n.askTime(briefly)
		Expect(n.FirstOf(n.record.shortStamp)).To(spec.BeUnblemished())
		if n.clock.sent == 0 {
			n.NotTested("it sent no TIME")
		}
	}),

	spec.It("tildes-sent", "summed the tildes in all that it sent", audits(tildesSummed, segments, testApplication), func(n *node) {
		_, answered := n.segmentedAnswer()
		Expect(n.FirstOf(n.record.tildesUnsummed)).To(spec.BeUnblemished())
		if !answered {
			n.NotTested("it answers no message of several segments")
		}
	}),

	spec.It("names-sent", "used no short channel name of its own", audits(namesLongEnough), func(n *node) {
		n.dwell(2 * time.Second) // for what it sends unasked
		Expect(n.FirstOf(n.record.shortName)).To(spec.BeUnblemished())
	}),

	spec.It("checksums-sent", "put the right checksum on all that it sent", audits(checksumSent), func(n *node) {
		n.drawVariedTraffic()
		Expect(n.FirstOf(n.record.wrongSum)).To(spec.BeUnblemished())
		n.Say("%d frames", n.record.frames)
	}),

	spec.It("frames-sent", "sent nothing but well-formed frames", audits(wellFormed), func(n *node) {
		n.drawVariedTraffic()
		n.sync()
		n.listen(n.contact.lull)
		n.await(n.patience(), func() bool { return !n.scanner.inFrame() })
		n.scanner.cut()
		Expect(n.FirstOf(n.record.malformed)).To(spec.BeUnblemished())
		n.Say("%d frames", n.record.frames)
	}),
}

// drawVariedTraffic has the device send all sorts of bytes. Only the record judges them.
func (n *node) drawVariedTraffic() {
	if n.probe != nil || n.record.varied {
		n.sync()
		return
	}
	n.record.varied = true
	for _, data := range n.everyByte() {
		n.answers(echo(data))
	}
	for range 8 {
		n.answers(echo(n.tag(tagSize)))
	}
}

// measureBaud times each byte from its start bit to its last falling edge. Rising edges on a
// pulled-up wire are late. It goes on while the bench's uncertainty reaches across a limit.
func (n *node) measureBaud() (rate verdict.Measurement) {
	const fewestBits, mostBits = 64, 1 << 14
	var timed bitTiming
	nominal := float64(n.Bench.Baud)
	for wanted := fewestBits; wanted <= mostBits; wanted *= 2 {
		for fruitless := 0; timed.bits < wanted; {
			if fruitless++; n.timeBits(&timed) {
				fruitless = 0
			} else if fruitless == tries {
				n.tooDisturbed()
			}
		}
		// The errors of the edges are independent, so by Hoeffding's inequality their sum is beyond
		// the second bound less than once in 10^7 looks.
		doubt := n.Bench.Scope.Uncertainty().Seconds() * min(2*timed.bytes, 8.2*math.Sqrt(timed.bytes))
		value := float64(timed.bits) / timed.span.Seconds()
		rate = verdict.Measurement{
			Name: "bit rate", Unit: "baud", Value: value, Uncertainty: value * doubt / timed.span.Seconds(),
			Min: new(nominal * 0.97), Max: new(nominal * 1.03),
		}
		if rate.Judge() != verdict.Inconclusive {
			break
		}
	}
	return rate
}

// bitTiming is how long so many bits took, in so many bytes.
type bitTiming struct {
	span  time.Duration
	bits  int
	bytes float64
}

// timeBits adds the bytes of one answer, and reports whether any could be timed.
func (n *node) timeBits(timed *bitTiming) bool {
	m, before := n.simple(), timed.bits
	if n.probe == nil {
		m = n.plain(func(tag string) wbtv.Message { return echo(strings.Repeat("U", min(n.room(), 8)) + tag) })
	}
	n.await(n.patience(), n.ask(m, "to time its bits").answered)
	for _, b := range n.heard {
		falls := fallingEdges(b.Value)
		last := len(falls) - 1
		edges, _ := n.edges(b.Start.Earliest, b.Start.Latest+9*n.Bench.BitTime())
		if b.Overlapped || last == 0 || len(edges) <= 2*last || b.Start.Uncertainty() > n.Bench.Scope.Uncertainty() {
			continue
		}
		timed.span, timed.bits, timed.bytes = timed.span+edges[2*last].At-edges[0].At, timed.bits+falls[last], timed.bytes+1
	}
	return timed.bits > before
}

// fallingEdges returns the bit times at which the line falls in a byte, the start bit being 0.
func fallingEdges(value byte) []int {
	falls := []int{0}
	for bit := 1; bit < 8; bit++ {
		if value>>(bit-1)&3 == 1 {
			falls = append(falls, bit+1)
		}
	}
	return falls
}
