package superground

import (
	"encoding/binary"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/suites/internal/slipline"
)

// Where the fields of the header start.
const (
	depthAt  = 8
	lengthAt = 13
	hashAt   = 15
)

// A dialect is all that the rig must have right for the device to answer.
type dialect struct {
	superground.Layout
	address uint32
}

func (d dialect) order() binary.ByteOrder {
	if d.LittleEndian {
		return binary.LittleEndian
	}
	return binary.BigEndian
}

func (d dialect) pack(m superground.Message) []byte {
	datagram, err := d.AppendDatagram(nil, m)
	if err != nil {
		panic(err) // no spec makes such a message
	}
	return datagram
}

func (d dialect) length(datagram []byte) int  { return int(d.order().Uint16(datagram[lengthAt:])) }
func (d dialect) hash(datagram []byte) uint32 { return d.order().Uint32(datagram[hashAt:]) }

// unpack checks nothing, so that one flaw in what a device sends is held only against its own
// requirement. It leaves off bytes that neither the length nor the hash covers.
func (d dialect) unpack(datagram []byte) (m superground.Message, ok bool) {
	if len(datagram) < superground.HeaderSize {
		return m, false
	}
	m, _ = d.Parse(datagram)
	if length := d.length(datagram); length < len(m.Body) && d.Hash(m.Body[:length]) == d.hash(datagram) {
		m.Body = m.Body[:length]
	}
	return m, true
}

// changesFrom lists the lines of a device file that turn declared into d.
func (d dialect) changesFrom(declared dialect) (lines []string) {
	for line, differs := range map[string]bool{
		fmt.Sprintf("address = 0x%08X", d.address): d.address != declared.address,
		byteOrder(d.Layout):                        d.LittleEndian != declared.LittleEndian,
		flagOrder(d.Layout):                        d.LSBFirst != declared.LSBFirst,
		hashSeed(d.HashSeed):                       d.HashSeed != declared.HashSeed,
	} {
		if differs {
			lines = append(lines, line)
		}
	}
	slices.Sort(lines)
	return lines
}

func (n *node) declared() dialect { return dialect{n.Layout, n.Address} }

// advice says how to make the device file fit the device, if it does not.
func (n *node) advice() string {
	changes := n.dialect.changesFrom(n.declared())
	if len(changes) == 0 {
		return ""
	}
	return "mend the firmware, or write " + strings.Join(changes, " and ") + " under [superground]"
}

// A markerKind is what the rig has the device do to show that it is there.
type markerKind string

const (
	byAnswering   markerKind = "a message that it answers"
	byDiscovering markerKind = "a discovery"
	byRelaying    markerKind = "a message to relay"
)

// Ways implements [slipline.Protocol]. Each kind of marker is tried in every likely dialect before
// the next, because the later kinds work in more dialects than the right one.
func (n *node) Ways() iter.Seq[slipline.Way] {
	way := func(kind markerKind, d dialect) slipline.Way {
		w := slipline.Way{Note: string(kind), Adopt: func() { n.markers, n.dialect = kind, d }, Guess: d != n.declared()}
		if w.Guess {
			w.Note += ", in case of " + strings.Join(d.changesFrom(n.declared()), " and ")
		}
		return w
	}
	return func(yield func(slipline.Way) bool) {
		kinds := []markerKind{byDiscovering}
		if n.ShowsDelivery() {
			kinds = []markerKind{byAnswering, byDiscovering}
		}
		if !yield(way(kinds[0], n.declared())) {
			return
		}
		likely := n.likelyDialects()
		for i, kind := range kinds {
			for _, d := range likely {
				if (i > 0 || d != n.declared()) && !yield(way(kind, d)) {
					return
				}
			}
		}
		yield(way(byRelaying, n.declared()))
	}
}

// likelyDialects lists those that fit something that the device has sent, the nearest to the
// declared one first.
func (n *node) likelyDialects() []dialect {
	declared, evidence := n.declared(), n.drawEvidence()
	var all []dialect
	for _, little := range []bool{false, true} {
		base := dialect{superground.Layout{LittleEndian: little}, n.Address}
		seeds, addresses := []uint32{n.Layout.HashSeed}, []uint32{n.Address}
		if m, ok := base.unpack(evidence); ok && base.length(evidence) == len(m.Body) {
			seeds, addresses = append(seeds, slips.SeedOf(m.Body, base.hash(evidence))), append(addresses, m.Source)
		}
		for _, base.LSBFirst = range []bool{false, true} {
			for _, base.HashSeed = range seeds {
				for _, base.address = range addresses {
					if !slices.Contains(all, base) && base.address != superground.Broadcast {
						all = append(all, base)
					}
				}
			}
		}
	}
	slices.SortStableFunc(all, func(a, b dialect) int { return len(a.changesFrom(declared)) - len(b.changesFrom(declared)) })
	return all
}

// drawEvidence returns a datagram of the device's own making, if it can get one. A broadcast
// discovery needs no address, and its flags read the same in either order, so only the seed has to
// be guessed. Failing that, anything that the device has said unasked gives its seed away.
func (n *node) drawEvidence() []byte {
	asker := n.names.address()
	answer := slipline.May(func(datagram []byte) bool {
		return len(datagram) >= superground.HeaderSize && (binary.BigEndian.Uint32(datagram) == asker || binary.LittleEndian.Uint32(datagram) == asker)
	})
	n.Expect(answer)
	for _, seeds := range [][]uint32{{n.Layout.HashSeed}, append(slips.CommonSeeds(), n.Address)} {
		for _, seed := range seeds {
			for _, little := range []bool{false, true} {
				d := dialect{Layout: superground.Layout{LittleEndian: little, HashSeed: seed}}
				m := superground.Message{Source: asker, Depth: 2, Flags: asksName, ID: n.names.id()}
				if !answer.Met() {
					n.Send(slip.AppendFrame(nil, d.pack(m)), "a discovery, in case of "+byteOrder(d.Layout)+" and "+hashSeed(seed))
					n.Lull()
				}
			}
		}
		if n.Listen(n.Patience()); answer.Met() {
			return answer.Frames[0].Data
		}
	}
	return n.lastUnasked
}
