package psrt

import (
	"bytes"
	"strings"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reference/psrt"
)

// Describe implements [spec.Describer]. A read can begin anywhere in a stream, so it speaks only
// of one that is wholly frames with a length.
func (s *session) Describe(wire []byte) string {
	var frames []string
	for len(wire) > 0 {
		f, size, _ := cutFrame(wire, s.MaxMessage)
		if size < 2 {
			return ""
		}
		text := map[psrt.Op]string{psrt.OpSubscribe: "subscribe to", psrt.OpUnsubscribe: "unsubscribe from", psrt.OpReplicate: "replicate"}[f.op]
		if m := f.message(); f.op == psrt.OpPublish {
			text = "topic " + trace.Quote([]byte(m.topic)) + ", message " + trace.Quote([]byte(m.payload))
		} else {
			for name := range bytes.SplitSeq(f.body, []byte{0}) {
				text += " " + trace.Quote(name)
			}
		}
		frames, wire = append(frames, text), wire[size:]
	}
	return strings.Join(frames, "; ")
}
