package slipline

import (
	"strings"

	"github.com/wirecert/wirecert/reference/slip"
)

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
