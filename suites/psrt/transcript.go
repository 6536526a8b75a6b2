package psrt

import (
	"fmt"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness/trace"
)

const (
	eventLimit = 1000 // of one try; the newest are kept
	eventBytes = 128
)

// A stream is one direction of one socket.
type stream struct {
	socket    *socket
	direction trace.Direction
}

type event struct {
	stream
	at   time.Duration
	data []byte
	size int
	note string
	// private bytes stand where a password or token belongs, and are not shown whatever they are.
	private bool
}

// A transcript is a trace that still has its secrets in it.
type transcript []event

func (t *transcript) add(e event) {
	if len(*t) >= eventLimit {
		*t = slices.Delete(*t, 0, eventLimit/2)
		(*t)[0] = event{stream: stream{direction: trace.Remark}, at: (*t)[0].at, note: "earlier lines left out"}
	}
	e.size, e.data = len(e.data), slices.Clone(e.data[:min(len(e.data), eventBytes)])
	*t = append(*t, e)
}

// writeTo looks for secrets in each stream as a whole, as one may be split between reads.
func (t transcript) writeTo(log *trace.Log, secrets *vault) {
	whole, marks := map[stream][]byte{}, map[stream][]bool{}
	for _, e := range t {
		whole[e.stream] = append(whole[e.stream], e.data...)
	}
	for s, data := range whole {
		marks[s] = secrets.find(data)
	}
	for _, e := range t {
		data, note := masked(e.data, marks[e.stream]), e.note
		marks[e.stream] = marks[e.stream][len(e.data):]
		if e.private {
			data = []byte(mask)
		} else if e.size > len(e.data) {
			note += fmt.Sprintf("; the start of %d bytes", e.size)
		}
		log.Add(e.at, e.direction, data, note)
	}
}
