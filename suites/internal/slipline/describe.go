package slipline

import (
	"strings"

	"github.com/wirecert/wirecert/internal/evidence"
	"github.com/wirecert/wirecert/reference/slip"
)

// Compare gives the flaw that has just been noted its bytes, if that was the first.
func (b *Blemish) Compare(bytes *evidence.Bytes) {
	if b.count == 1 {
		b.first.Bytes = bytes
	}
}

// Describe joins what describe says of each whole frame in some bytes of a trace.
func Describe(wire []byte, describe func(data []byte) string) string {
	decoder := slip.Decoder{Limit: frameLimit}
	var frames []string
	for _, b := range wire {
		if data, err := decoder.Feed(b); data != nil && err == nil {
			if text := describe(data); text != "" {
				frames = append(frames, text)
			}
		}
	}
	return strings.Join(frames, "; ")
}
