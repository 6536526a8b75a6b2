package superground

import (
	"bytes"
	"fmt"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/suites/internal/slipline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// node is the device under test, as a spec sees it.
type node struct {
	Settings
	*slipline.Line

	// dialect and markers are the way in which the device answers.
	dialect dialect
	markers markerKind
	names   *names

	lastUnasked []byte
	floods      []*flood
	record      record
}

func newNode(settings Settings, bench *harness.Bench, device devicefile.Device) *node {
	n := &node{Settings: settings}
	n.Line = slipline.New(bench, device, n, slipline.Options{
		Name: "Superground", Largest: superground.HeaderSize + settings.MaxBody,
		Advice: "Check hash_seed too: the rig tries the common seeds, but a device that never sends does not give away a rare one",
	})
	n.Restarted()
	return n
}

// Begin makes sure that the device is there.
func (n *node) Begin(t *spec.Trial, troubled bool) {
	start := t.Random.Uint32() // drawn in every case, so that each makes the same choices when run alone
	if n.names == nil {
		// A real device remembers the messages of the last run, which may have had the same seed.
		// The simulated bench always starts at the same time of day.
		now, _ := n.Bench.Clock.UTC(0)
		n.names = newNames(n.Address, (start+uint32(now.UnixMicro()))%(1<<23))
	}
	n.floods = nil
	n.Line.Begin(t, troubled)
}

// Notes tells of what a reader of the verdicts would not expect.
func (n *node) Notes() (notes []string) {
	if advice := n.advice(); advice != "" && n.InContact() {
		notes = append(notes, "The device does not speak as its file declares: "+advice+". The rig went along with it, so that the other cases could run.")
	}
	return notes
}

// Marker implements [slipline.Protocol].
func (n *node) Marker() ([]byte, *slipline.Expectation) {
	switch n.markers {
	case byAnswering:
		m := n.request(n.dialect.address)
		return n.encode(m), n.reaction(m, always)
	case byDiscovering:
		m := n.discovery(n.dialect.address)
		want := slipline.Want("answer", n.matching(func(got superground.Message) bool {
			return got.Destination == m.Source && got.Flags|superground.ForMicrobit == givesName // which tells the flag orders apart
		}))
		want.About = originated{}
		return n.encode(m), want
	}
	m := n.transit()
	return n.encode(m), n.relayOf(m, always)
}

// Decoy implements [slipline.Protocol].
func (n *node) Decoy() (data, wire []byte) {
	m := n.transit()
	m.Destination, m.Depth = n.dialect.address, 1
	return n.dialect.pack(m), n.encode(m)
}

// Restarted implements [slipline.Protocol]. A device need not keep its IDs over a reset.
func (n *node) Restarted() { n.record.sentUnder = map[uint32]uint32{} }

// originated marks an expectation whose frames are of the device's own making.
type originated struct{}

// Hear implements [slipline.Protocol].
func (n *node) Hear(f slipline.Frame, taker *slipline.Expectation) (isMessage bool, note string) {
	m, ok := n.dialect.unpack(f.Data)
	if taker != nil && taker.Forbids() {
		return true, "wrongful" // it is held against the case that drew it, and may be a copy of a bad datagram
	} else if !ok {
		return false, ""
	}
	own := taker == nil && m.Source == n.dialect.address
	if taker != nil {
		own = taker.About == originated{}
		if flood, ok := taker.About.(*flood); ok {
			flood.hear(f.Data)
		}
	}
	if !n.InContact() {
		other := n.dialect
		other.LittleEndian = !other.LittleEndian
		size := len(f.Data) - superground.HeaderSize
		if isMessage = n.dialect.length(f.Data) == size || other.length(f.Data) == size; isMessage && taker == nil {
			n.lastUnasked = f.Data
		}
		return isMessage || taker != nil, ""
	}
	if !f.Doubtful {
		n.audit(f, m, own)
	}
	return true, fmt.Sprintf("%08X to %08X, depth %d, flags %04b, ID %08X", m.Source, m.Destination, m.Depth, m.Flags, m.ID)
}

func (n *node) encode(m superground.Message) []byte { return slip.AppendFrame(nil, n.dialect.pack(m)) }

const (
	// usualDepth is far from both ends of the range.
	usualDepth = 5

	asksName  = superground.ForMicrobit | superground.Discovery
	givesName = asksName | superground.Acknowledgement
)

// message is an original from a node that the device has never heard of, so that whatever comes
// back for that node is a result of it.
func (n *node) message(to uint32, body []byte) superground.Message {
	return superground.Message{Destination: to, Source: n.names.address(), Depth: usualDepth, Flags: superground.ForMicrobit, ID: n.names.id(), Body: body}
}

// request is a message that the device's application answers, if it is given it.
func (n *node) request(to uint32) superground.Message {
	if n.probe != nil {
		return n.message(to, n.probe.send)
	}
	return n.message(to, n.body('?', nil))
}

// transit is a message for another node, which no application answers.
func (n *node) transit() superground.Message { return n.message(n.names.address(), n.body('.', nil)) }

func (n *node) discovery(to uint32) superground.Message {
	m := n.message(to, nil)
	m.Flags = asksName
	return m
}

// matching returns a test of whole datagrams, in the dialect that is now in force.
func (n *node) matching(test func(superground.Message) bool) func([]byte) bool {
	d := n.dialect
	return func(datagram []byte) bool {
		m, ok := d.unpack(datagram)
		return ok && test(m)
	}
}

func (n *node) isName(body []byte) bool {
	return string(body) == n.NodeName || n.NodeName == "" && len(body) > 0
}

// reaction expects what shows that the device has acted on m.
func (n *node) reaction(m superground.Message, r rule) *slipline.Expectation {
	what, test := "answer", func(got superground.Message) bool {
		switch toSource := got.Destination == m.Source; {
		case n.probe != nil:
			return toSource && bytes.HasPrefix(got.Body, n.probe.expect) && (got.Flags.Original() || len(n.probe.expect) > 0)
		case r == never: // however garbled
			return toSource && bytes.HasPrefix(got.Body, []byte("=")) || len(m.Body) >= plainSize && bytes.Equal(got.Body, echoOf(m.Body))
		default:
			return toSource && bytes.Equal(got.Body, echoOf(m.Body))
		}
	}
	if m.Flags&superground.Discovery != 0 {
		what, test = "answer with its name", func(got superground.Message) bool {
			named := n.NodeName != "" && n.isName(got.Body)
			return got.Destination == m.Source && ((got.Flags|superground.ForMicrobit)&givesName == givesName || named) ||
				r != never && named && !got.Flags.Original()
		}
	}
	e := r.expect(what, n.matching(test))
	e.About = originated{}
	return e
}

// relayOf expects m to come back, even with a field changed.
func (n *node) relayOf(m superground.Message, r rule) *slipline.Expectation {
	addresses, own := n.dialect.pack(m)[:depthAt], n.dialect.address
	whole := n.matching(func(got superground.Message) bool {
		sameSource, sameID, sameBody := got.Source == m.Source, got.ID == m.ID, bytes.Equal(got.Body, m.Body)
		return sameSource && sameID || sameBody && got.Destination == m.Destination && m.Source != own && (sameSource || sameID)
	})
	return r.expect("relay", func(datagram []byte) bool {
		return whole(datagram) || r == never && len(datagram) < superground.HeaderSize && bytes.HasPrefix(datagram, addresses)
	})
}
