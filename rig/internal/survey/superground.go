package survey

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/rig/internal/form"
)

const (
	largestBody = 4096
	asksName    = superground.ForMicrobit | superground.Discovery
)

type meshInterview struct {
	*link
	frames slip.Decoder
	// asker is the rig's address, which reads the same in either byte order.
	asker uint32
	// datagrams has the latest of all, and own the first few that the rig did not start.
	datagrams, own [][]byte
}

func newSuperground(l *link) interview {
	tag := l.tag(2)
	m := &meshInterview{link: l, frames: slip.Decoder{Limit: superground.HeaderSize + 2*largestBody}, asker: binary.BigEndian.Uint32([]byte{tag[0], tag[1], tag[1], tag[0]})}
	l.hear = m.take
	return m
}

func (m *meshInterview) take(b byte) {
	const remembered = 16
	datagram, _ := m.frames.Feed(b)
	if len(datagram) < superground.HeaderSize {
		return
	}
	datagram = bytes.Clone(datagram)
	m.datagrams = append(m.datagrams[max(0, len(m.datagrams)-remembered):], datagram)
	if binary.BigEndian.Uint32(datagram[4:]) != m.asker && len(layoutsOf(datagram)) > 0 && len(m.own) < remembered {
		m.own = append(m.own, datagram)
	}
}

// layoutsOf lists the byte orders under which a datagram is whole, each with the seed that fits its hash.
func layoutsOf(datagram []byte) (layouts []superground.Layout) {
	const lengthAt, hashAt = 13, 15
	body := datagram[superground.HeaderSize:]
	for _, order := range []binary.ByteOrder{binary.BigEndian, binary.LittleEndian} {
		if int(order.Uint16(datagram[lengthAt:])) == len(body) {
			layouts = append(layouts, superground.Layout{LittleEndian: order == binary.LittleEndian, HashSeed: slips.SeedOf(body, order.Uint32(datagram[hashAt:]))})
		}
	}
	return layouts
}

func (m *meshInterview) encode(layout superground.Layout, to uint32, flags superground.Flags, body []byte) []byte {
	message := superground.Message{Destination: to, Source: m.asker, Depth: 2, Flags: flags, ID: binary.BigEndian.Uint32(m.tag(4)), Body: body}
	datagram, _ := layout.AppendDatagram(nil, message) // every field is in range
	return slip.AppendFrame(nil, datagram)
}

// calls are broadcast discoveries, which need no address and read the same in either flag order.
func (m *meshInterview) calls(longShots bool) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		seeds := []uint32{0}
		if longShots {
			seeds = slips.CommonSeeds()
		}
		for _, seed := range seeds {
			for _, little := range []bool{false, true} {
				if !yield(m.encode(superground.Layout{LittleEndian: little, HashSeed: seed}, superground.Broadcast, asksName, nil)) {
					return
				}
			}
		}
	}
}

// answered takes a relay too, for a device that answers no discovery.
func (m *meshInterview) answered() bool {
	return slices.ContainsFunc(m.datagrams, func(d []byte) bool {
		const depthAt = 8
		return binary.BigEndian.Uint32(d) == m.asker || binary.BigEndian.Uint32(d[4:]) == m.asker && d[depthAt]>>4 == 1
	})
}

func (m *meshInterview) decoy() []byte {
	spent := superground.Message{Destination: m.asker + 1, Source: m.asker, Flags: superground.Refusal, Body: m.tag(tagSize)}
	datagram, _ := superground.Layout{}.AppendDatagram(nil, spent) // every field is in range
	return slip.AppendFrame(nil, datagram)
}

// expect asks with a fresh body, and keeps the latest message that matches in got.
func (m *meshInterview) expect(layout superground.Layout, to uint32, flags superground.Flags, body func() []byte, got *superground.Message, match func(sent []byte, answer superground.Message) bool) question {
	return func() ([]byte, func() bool) {
		sent := body()
		m.datagrams = nil
		return m.encode(layout, to, flags, sent), func() bool {
			return slices.ContainsFunc(m.datagrams, func(datagram []byte) bool {
				*got, _ = layout.Parse(datagram) // a flaw in it is for certify to find
				return match(sent, *got)
			})
		}
	}
}

func (m *meshInterview) relay(layout superground.Layout, size int) question {
	return m.expect(layout, m.asker+1, superground.ForMicrobit, func() []byte { return m.tag(size) }, new(superground.Message),
		func(sent []byte, got superground.Message) bool { return bytes.HasPrefix(got.Body, sent) })
}

func (m *meshInterview) echo(layout superground.Layout, to uint32, size int, got *superground.Message) question {
	return m.expect(layout, to, superground.ForMicrobit, func() []byte { return append([]byte("?"), m.tag(size-1)...) }, got,
		func(sent []byte, got superground.Message) bool {
			return bytes.HasPrefix(got.Body, append([]byte("="), sent[1:]...))
		})
}

// findLayout returns a layout that the device has sent in, and in which it relays a message.
func (m *meshInterview) findLayout() (superground.Layout, bool) {
	var layouts []superground.Layout
	for _, datagram := range slices.Concat(m.own, m.datagrams) {
		for _, layout := range layoutsOf(datagram) {
			if !slices.Contains(layouts, layout) {
				layouts = append(layouts, layout)
			}
		}
	}
	for _, layout := range layouts[:min(len(layouts), 4)] {
		if m.ask(m.relay(layout, 8)) {
			return layout, true
		}
	}
	return superground.Layout{}, false
}

func (m *meshInterview) examine() {
	layout, ok := m.findLayout()
	if !ok {
		if m.err == nil {
			m.note("it relays no message, so its layout could not be confirmed")
		}
		return
	}
	marker := m.relay(layout, 8)
	m.timeAnswers(marker)
	m.measure("superground.byte_order", map[bool]string{false: `"big"`, true: `"little"`}[layout.LittleEndian], "it relays a message in this order")
	wrongSeed := layout
	if wrongSeed.HashSeed++; !m.takes(m.relay(wrongSeed, 8), marker, 1) {
		m.measure("superground.hash_seed", fmt.Sprintf("0x%X", layout.HashSeed), "it relays a message with this seed, and not with another")
	} else {
		m.guess("superground.hash_seed", fmt.Sprintf("0x%X", layout.HashSeed), "it relays a message whatever its hash")
	}

	var name, echoed superground.Message
	discovery := m.expect(layout, superground.Broadcast, asksName, func() []byte { return nil }, &name,
		func(_ []byte, got superground.Message) bool {
			return got.Destination == m.asker && !got.Flags.Original()
		})
	named := m.takes(discovery, marker, tries)
	// Mirrored, an acknowledgement reads as a refusal.
	layout.LSBFirst = named && name.Flags&(superground.Acknowledgement|superground.Refusal) == superground.Refusal
	echoes := m.takes(m.echo(layout, superground.Broadcast, 8, &echoed), marker, 1)
	if !named && !echoes {
		layout.LSBFirst = true
		echoes = m.takes(m.echo(layout, superground.Broadcast, 8, &echoed), marker, 1)
	}
	if !named && !echoes {
		m.note("it relays, but answers neither a discovery nor the test application, so its address is unknown")
	} else {
		address := map[bool]uint32{true: name.Source, false: echoed.Source}[named]
		echoes = m.takes(m.echo(layout, address, 8, &echoed), marker, tries)
		m.settleIdentity(layout, address, named, echoes)
		if marker = m.relay(layout, 8); named {
			m.settleName(string(name.Body))
		}
	}
	m.findLargest("superground.max_body", 8, 200, largestBody, func(size int) question { return m.relay(layout, size) }, marker)
}

func (m *meshInterview) settleIdentity(layout superground.Layout, address uint32, named, echoes bool) {
	order := map[bool]string{false: `"msb-first"`, true: `"lsb-first"`}[layout.LSBFirst]
	if named {
		m.measure("superground.flag_order", order, "its answer to a discovery has this order")
	} else {
		m.guess("superground.flag_order", order, "it answers no discovery, but acts on a message in this order")
	}
	m.measure("superground.echo", strconv.FormatBool(echoes), `it %s a body that starts with "?"`, map[bool]string{true: "answers", false: "does not answer"}[echoes])
	others := slices.ContainsFunc(m.own, func(datagram []byte) bool {
		other, err := layout.Parse(datagram)
		return err == nil && other.Source != address
	})
	switch toml := fmt.Sprintf("0x%08X", address); {
	case address == superground.Broadcast:
		m.note("it answers from the broadcast address")
	case others:
		m.guess("superground.address", toml, "more than one node was heard")
		m.note("more than one node was heard, and the values here may be of any: leave only the device in range")
	default:
		m.measure("superground.address", toml, "its answers come from here")
	}
}

func (m *meshInterview) settleName(name string) {
	const longest = 200 // of what fits max_body's default
	if toml, ok := form.Quote(name); ok && name != "" && len(name) <= longest && !strings.ContainsFunc(name, unicode.IsControl) {
		m.measure("superground.node_name", toml, "its answer to a discovery")
	} else {
		m.guess("superground.node_name", "", "it answers %s, which is hardly meant as a name", trace.Quote([]byte(name)))
	}
}
