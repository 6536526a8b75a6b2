package serial

import (
	"bytes"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
)

// echoWatch works out whether the rig hears its own bytes. On one wire it does, but some
// adapters turn their receiver off while they send.
type echoWatch struct {
	heard  bool
	misses int
}

func (e echoWatch) ruledOut() bool { return !e.heard && e.misses >= 3 }

// takeEcho removes the rig's own bytes from those received since index first. Unless they came
// back first and whole, no one can say whose the rest are, and they are marked as overlapped.
func (l *link) takeEcho(sent harness.Sent, data []byte, first int, end time.Duration) (harness.Sent, error) {
	var values []byte
	at := -1
	err := l.pollUntil(end+2*l.facts.Latency+l.facts.Grace, func() bool {
		if fresh := l.received[min(first+len(values), len(l.received)):]; len(fresh) > 0 {
			for _, b := range fresh {
				values = append(values, b.Value)
			}
			at = bytes.Index(values, data)
		}
		return at >= 0
	})
	if err != nil {
		return sent, err
	}
	first = min(first, len(l.received))
	doubtful := l.received[first:]
	if at >= 0 {
		l.received = slices.Delete(l.received, first+at, first+at+len(data))
		doubtful = l.received[first : first+at]
		l.echo.heard, sent.Echoed = true, true
	} else {
		l.echo.misses++
	}
	for i := range doubtful {
		doubtful[i].Overlapped = true
	}
	sent.Garbled = at != 0
	return sent, nil
}
