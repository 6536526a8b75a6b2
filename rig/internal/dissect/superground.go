package dissect

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/rig/internal/capture"
)

const (
	meshWellFormed  = "SGC-FRM-1"
	meshOwnIdentity = "SGC-FRM-5"
	meshDamageStops = "SGC-SUM-3"
	meshHashSent    = "SGC-SUM-1"

	lengthAt, hashAt = 13, 15
)

var commonSeeds = slips.CommonSeeds()

type meshMessage struct {
	Source      uint32   `json:"source"`
	Destination uint32   `json:"destination"`
	Depth       uint8    `json:"depth"`
	Flags       []string `json:"flags"`
	ID          uint32   `json:"id"`
	Body        hexBytes `json:"body"`
}

func (m meshMessage) String() string {
	return fmt.Sprintf("%08X > %08X depth=%d id=%08X [%s] %s", m.Source, m.Destination, m.Depth, m.ID, strings.Join(m.Flags, " "), trace.Quote(m.Body))
}

func newMeshMessage(m superground.Message) meshMessage {
	flags := []string{}
	for i, name := range []string{"micro:bit", "ack", "refusal", "discovery"} {
		if m.Flags&(superground.ForMicrobit>>i) != 0 {
			flags = append(flags, name)
		}
	}
	return meshMessage{m.Source, m.Destination, m.Depth, flags, m.ID, m.Body}
}

// mesh works out the layout, which the specification leaves open but all nodes have to share. Any
// hash is right under some seed, so a seed counts only if it is a common one or fits two bodies.
type mesh struct {
	*Decoder
	little *bool
	seed   *uint32
	// waiting has the frames whose hash cannot be judged yet.
	waiting []datagram
}

type datagram struct {
	frame *Frame
	data  []byte
	// fits has the layouts under which it is sound.
	fits []superground.Layout
}

func newSuperground(l *line) capture.Line {
	if l.mesh == nil {
		l.mesh = &mesh{Decoder: l.Decoder, little: l.Options.LittleEndian, seed: l.Options.HashSeed}
	}
	return &delimited{line: l, delimiter: slip.End, wellFormed: meshWellFormed, judge: l.mesh.take, ended: func() { l.mesh.judgeWaiting(len(l.mesh.waiting)) }}
}

func byteOrder(little bool) binary.ByteOrder {
	if little {
		return binary.LittleEndian
	}
	return binary.BigEndian
}

func (m *mesh) take(f *Frame, content []byte) {
	data, err := unslip(content)
	switch {
	case len(data) < superground.HeaderSize:
		f.breaks(meshWellFormed, "", "it is too short for a header, at %d bytes", len(data))
		return
	case err != nil:
		f.breaks(meshWellFormed, "ESC has to be sent as DB DD", "%v", err)
		return
	}
	d, body := datagram{frame: f, data: data}, data[superground.HeaderSize:]
	for _, little := range []bool{false, true} {
		if order := byteOrder(little); int(order.Uint16(data[lengthAt:])) == len(body) {
			d.fits = append(d.fits, superground.Layout{LittleEndian: little, HashSeed: slips.SeedOf(body, order.Uint32(data[hashAt:]))})
		}
	}
	// Zeros alone make a header with no body, and a frame's tail or a wrong baud rate may be full of them.
	likely := func(l superground.Layout) bool {
		return len(body) > 0 || data[8] != 0 && !isNoise(data) && !f.joined && (!f.unaligned && f.badStops == 0 || slices.Contains(commonSeeds, l.HashSeed))
	}
	if f.Recognised = slices.ContainsFunc(d.fits, likely) && binary.BigEndian.Uint32(data[4:]) != superground.Broadcast; f.Recognised {
		m.learn(d)
	}
	if m.seed == nil && f.Recognised {
		f.held, f.Problem, m.waiting = true, "its hash seed is not known yet", append(m.waiting, d)
		m.judgeWaiting(len(m.waiting) - patience)
		return
	}
	m.judge(d)
}

func (m *mesh) learn(d datagram) {
	if m.little != nil && m.seed != nil {
		return
	}
	proven := slices.DeleteFunc(slices.Clone(d.fits), func(l superground.Layout) bool {
		agrees := func(earlier datagram) bool {
			return slices.Contains(earlier.fits, l) && !bytes.Equal(earlier.data[superground.HeaderSize:], d.data[superground.HeaderSize:])
		}
		switch {
		case m.little != nil && l.LittleEndian != *m.little:
			return true
		case m.seed != nil:
			return l.HashSeed != *m.seed
		}
		return !slices.Contains(commonSeeds, l.HashSeed) && !slices.ContainsFunc(m.waiting, agrees)
	})
	if len(proven) == 1 && m.little == nil {
		if m.little = &proven[0].LittleEndian; *m.little {
			m.Learnt(`the mesh is little-endian: its devices need byte_order = "little"`)
		}
	}
	if len(proven) > 0 && m.seed == nil {
		if m.seed = &proven[0].HashSeed; *m.seed != 0 {
			m.Learnt(fmt.Sprintf("the mesh has a seed of its own: its devices need hash_seed = 0x%X", *m.seed))
		}
		m.judgeWaiting(len(m.waiting))
	}
}

// judgeWaiting gives the oldest frames their verdicts.
func (m *mesh) judgeWaiting(count int) {
	for ; count > 0; count-- {
		d := m.waiting[0]
		m.waiting, d.frame.Problem = m.waiting[1:], ""
		m.judge(d)
		m.decide(d.frame)
	}
}

func (m *mesh) judge(d datagram) {
	f, layout := d.frame, superground.Layout{LSBFirst: m.Options.LSBFirst}
	if m.little != nil {
		layout.LittleEndian = *m.little
	} else if len(d.fits) > 0 {
		layout.LittleEndian = d.fits[0].LittleEndian
	}
	if m.seed != nil {
		layout.HashSeed = *m.seed
	}
	message, err := layout.Parse(d.data)
	order, other := byteOrder(layout.LittleEndian), layout
	other.LittleEndian = !layout.LittleEndian
	length, hash := int(order.Uint16(d.data[lengthAt:])), order.Uint32(d.data[hashAt:])
	padded := length > 0 && length < len(message.Body) && layout.Hash(message.Body[:length]) == hash
	if f.Recognised = f.Recognised || padded; f.Recognised || err == nil {
		f.Message = newMeshMessage(message)
	}
	if err == nil {
		if message.Source == superground.Broadcast {
			f.breaks(meshOwnIdentity, "", "its source is the broadcast address")
		}
		return
	}
	swapped, otherErr := other.Parse(d.data)
	switch {
	case otherErr == nil:
		f.Message = newMeshMessage(swapped)
		f.breaks(meshWellFormed, "all nodes of a mesh need the same byte_order", "it is %s-endian, unlike the mesh", map[bool]string{false: "big", true: "little"}[other.LittleEndian])
	case padded:
		f.breaks(meshWellFormed, "a datagram is not padded", "it announces %d bytes of body, and has %d", length, len(message.Body))
	case f.joined: // two bytes of a tail may well equal the length of the rest
		f.Recognised = false
		f.excuse(Partial, joinedLate)
	case errors.Is(err, superground.ErrLength):
		f.breaks(meshWellFormed, "", "it announces %d bytes of body, and has %d", length, len(message.Body))
	default:
		hint, seed := "if it came to a relay like this, passing it on breaks "+meshDamageStops, slips.SeedOf(message.Body, hash)
		if m.seed == nil || slices.Contains(commonSeeds, seed) {
			hint = fmt.Sprintf("it would be right under --hash-seed 0x%X", seed)
		}
		f.breaks(meshHashSent, hint, "its hash is %08X, not %08X", hash, layout.Hash(message.Body))
	}
}
