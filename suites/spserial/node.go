package spserial

import (
	"fmt"
	"iter"

	"github.com/onsi/gomega/types"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/spserial"
	"github.com/wirecert/wirecert/suites/internal/slipline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

type (
	exchange     = slipline.Exchange
	expectations = []*slipline.Expectation
)

// node is the device under test, as a spec sees it.
type node struct {
	Settings
	*slipline.Line

	// carrier, dialect and opensWithEnd are the way in which the device answers.
	carrier carrier
	dialect slips.SPDialect
	// opensWithEnd is false if possible: a leading END would hide a poor recovery from the frame before.
	opensWithEnd bool

	tags int
	// takesEscapes is nil until a control has shown whether the device does.
	takesEscapes *bool
	// allowed are the calls of this case that may or may not be answered.
	allowed  []call
	requests requestLog

	wrongHeader, wrongSum spec.Blemish
}

func newNode(settings Settings, bench *harness.Bench, device devicefile.Device) *node {
	n := &node{Settings: settings}
	n.Line = slipline.New(bench, device, n, slipline.Options{
		Name: "nanomsg", Largest: settings.MaxMessage, Alike: settings.probe != nil,
		Advice: "Check the subports in the device file, and that it has the test application or a [probe] that fits",
	})
	return n
}

// Begin makes sure that the device is there.
func (n *node) Begin(t *spec.Trial, troubled bool) {
	if !n.InContact() {
		n.tags = t.Random.IntN(1 << 23)
	}
	n.allowed = nil
	n.Line.Begin(t, troubled)
	n.requests.release()
}

// End leaves no request open, and shows that the device has survived the case.
func (n *node) End() {
	n.requests.release()
	n.closeRequests()
	n.Line.End()
}

// Notes tells of what a reader of the verdicts would not expect.
func (n *node) Notes() (notes []string) {
	if slip := n.dialect.Slip(); slip != "" && n.InContact() {
		notes = append(notes, "The device answers only in a dialect of its own: "+slip+". The rig went along with that, so that the other cases could run.")
	}
	return notes
}

// Ways implements [slipline.Protocol].
func (n *node) Ways() iter.Seq[slipline.Way] {
	return func(yield func(slipline.Way) bool) {
		for i, d := range append([]slips.SPDialect{{}}, slips.WrongSPDialects...) {
			for _, c := range n.carriers() {
				for _, opensWithEnd := range []bool{false, true} {
					way := slipline.Way{Note: "through " + c.name, Guess: i > 0}
					way.Adopt = func() { n.dialect, n.carrier, n.opensWithEnd = d, c, opensWithEnd }
					if i > 0 {
						way.Note += ", in case " + d.Slip()
					}
					if (i == 0 || !opensWithEnd) && !yield(way) {
						return
					}
				}
			}
		}
	}
}

// Marker implements [slipline.Protocol].
func (n *node) Marker() ([]byte, *slipline.Expectation) {
	var wire []byte
	if n.carrier.answers == spserial.Req { // the device need not take a trigger while it has a request open
		n.requests.release()
		wire = n.closingReplies()
	}
	marker := n.simple()
	return append(wire, n.encode(marker.request)...), n.answerTo(marker)
}

// Decoy implements [slipline.Protocol]. A SUB never sends, so no device would.
func (n *node) Decoy() (data, wire []byte) {
	data = n.dialect.Pack(spserial.Message{Subport: n.unserved()[0], Type: spserial.Sub, Payload: filler(tagSize)})
	return data, n.frame(data)
}

// Restarted implements [slipline.Protocol].
func (n *node) Restarted() { n.requests = requestLog{} }

// Hear implements [slipline.Protocol].
func (n *node) Hear(f slipline.Frame, taker *slipline.Expectation) (isMessage bool, note string) {
	m, ok := n.dialect.Unpack(f.Data)
	if !ok {
		return false, ""
	}
	lengthHolds := n.dialect.Length(f.Data) == len(f.Data)-spserial.HeaderSize
	wanted := taker != nil && !taker.Forbids()
	if !wanted && !n.dialect.SumHolds(f.Data) && (f.Data[0] != spserial.Version || !lengthHolds) {
		return false, ""
	}
	if is(n.Req, m.Subport) && n.Trigger != nil && n.probe == nil {
		n.requests.note(m)
	}
	// A wrongful answer is held against the case that drew it, and may be a copy of a bad frame.
	if n.InContact() && !f.Doubtful && (taker == nil || wanted) {
		n.audit(f, m, taker)
	}
	return true, fmt.Sprintf("%v on subport %d", m.Type, m.Subport)
}

func (n *node) frame(packet []byte) []byte {
	if n.opensWithEnd {
		return slip.AppendFrame(nil, packet)
	}
	return bare(packet)
}

func bare(packet []byte) []byte { return append(slip.AppendEscaped(nil, packet), slip.End) }

func (n *node) encode(m spserial.Message) []byte { return n.frame(n.dialect.Pack(m)) }

// behave matches a device in which trial finds nothing wrong.
func behave(trial func(*node) *spec.Finding) types.GomegaMatcher {
	return spec.Matcher[*node](func(n *node) *spec.Finding {
		return n.Undisturbed(func() *spec.Finding { return trial(n) })
	})
}

func (n *node) play(e exchange) *spec.Finding {
	n.closeRequests()
	return n.Play(e)
}

// put sends a call, and returns the answer or what was wrong.
func (n *node) put(what string, c call, hint string) (answer slipline.Frame, finding *spec.Finding) {
	repeated := false
	finding = n.Undisturbed(func() *spec.Finding {
		if repeated && c.again != nil {
			c = c.again()
		}
		repeated = true
		want := n.answerTo(c)
		wrong := n.play(exchange{What: what, Wire: n.encode(c.request), Expect: expectations{want}, Hint: hint})
		if want.Met() {
			answer = want.Frames[0]
			if c.request.Type == spserial.Rep {
				n.requests.held = nil
			}
		}
		return wrong
	})
	return answer, finding
}

// answer matches a device that answers c.
func answer(what string, c call) types.GomegaMatcher {
	return spec.Matcher[*node](func(n *node) *spec.Finding {
		_, finding := n.put(what, c, "")
		return finding
	})
}

// answerAs matches a device that answers c when that is sent as wire.
func answerAs(what string, c call, wire []byte) types.GomegaMatcher {
	return behave(func(n *node) *spec.Finding {
		return n.play(exchange{What: what, Wire: wire, Expect: expectations{n.answerTo(c)}})
	})
}

// ignore matches a device that does not answer a packet, but does answer the marker after it.
func ignore(what string, packet []byte) types.GomegaMatcher {
	payload := packet[min(len(packet), spserial.HeaderSize):]
	return behave(func(n *node) *spec.Finding {
		return n.play(exchange{What: what, Wire: n.frame(packet), Expect: expectations{n.noAnswerTo(payload)}})
	})
}

// heeds is a control: it says whether the device answers a packet that carries c, without judging that.
func (n *node) heeds(what string, c call, packet []byte) bool {
	n.allowed = append(n.allowed, c)
	n.closeRequests()
	taken := slipline.May(n.matching(c.isAnswer))
	if n.probe != nil {
		taken = slipline.May(n.matching(n.probe.isAnswer))
	}
	n.Expect(taken)
	n.Send(n.frame(packet), what)
	n.Await(n.ReplyTime(), taken.Met)
	n.Sync()
	return taken.Met()
}

// answers is a control: it says whether the device answers c, without judging that.
func (n *node) answers(c call) bool {
	_, finding := n.put("a control", c, "")
	return finding == nil
}

func (n *node) works(c carrier) bool { return c == n.carrier || n.answers(n.tagged(c, nil)) }

// given ends the case unless the device answers the plain form of what the case will vary.
func (n *node) given(what string, c call) {
	if !n.answers(c) {
		n.NotTested("it does not answer even %s, which another case reports", what)
	}
}
