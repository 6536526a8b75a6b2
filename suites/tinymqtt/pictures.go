package tinymqtt

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wirecert/wirecert/internal/evidence"
	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// laneLimit is how many messages a timeline follows: the last to be lost or resent.
const laneLimit = 5

// Describe implements [spec.Describer].
func (d *device) Describe(wire []byte) string {
	var decoder tinymqtt.Decoder
	var frames []string
	for _, b := range append([]byte{tinymqtt.Flag}, wire...) {
		f, complete, _ := decoder.Feed(b)
		if !complete {
			continue
		}
		f = d.dialect.address(f)
		dialect := d.dialect // unpack learns, and a description must not
		if m, ok := dialect.unpack(f.Payload, uint8(max(f.Source, f.Destination)-1)); ok {
			frames = append(frames, fmt.Sprintf("%v to address %d", m, f.Destination))
		}
	}
	return strings.Join(frames, "; ")
}

// payloads compares two messages as the device would pack them.
func (d *device) payloads(want, got tinymqtt.Message) *evidence.Bytes {
	return spec.Differing("payload", d.dialect.pack(want), d.dialect.pack(got))
}

// drawCopy adds the latest copy of m to the timeline, unless it is a first that went through.
func (d *device) drawCopy(m *message, outcome fate) {
	d.Draw(func(f *evidence.Figures) {
		try := evidence.Try{At: m.last.Mid()}
		switch {
		case m.copies > startsLimit, m.copies == 1 && outcome == fate{}:
			return
		case outcome.lost:
			try.Fate = evidence.Lost
		case outcome != fate{}:
			try.Fate = evidence.HalfAcknowledged
		}
		t := &f.Timeline
		t.Heading = evidence.Heading{Title: "Resends", Caption: "Each copy that the device sent, and what the rig did with it."}
		name := m.String()
		i := slices.IndexFunc(t.Lanes, func(lane evidence.Lane) bool { return lane.Name == name })
		if i < 0 {
			lane := evidence.Lane{Name: name}
			if m.copies == 2 {
				lane.Tries = []evidence.Try{{At: m.starts[0].Mid()}}
			} else if m.copies > 2 {
				return
			}
			t.Lanes = append(t.Lanes[max(0, len(t.Lanes)+1-laneLimit):], lane)
			i = len(t.Lanes) - 1
		}
		t.Lanes[i].Tries = append(t.Lanes[i].Tries, try)
	})
}
