package dissect

import (
	"bytes"

	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/rig/internal/capture"
)

// wbtvLine divides bytes into frames and what lies between them.
type wbtvLine struct {
	*line
	escaped bool

	suspects []*suspect
	// run has the latest pieces, if they were all damaged.
	run      []*suspect
	collided bool
}

func newWBTV(l *line) capture.Line { return &wbtvLine{line: l} }

func isFramed(wire []byte) bool { return wire[0] == wbtv.Start }

func (w *wbtvLine) Take(b capture.Byte) {
	var wire []byte
	if w.open != nil {
		wire = w.open.Wire
	}
	literal := w.escaped
	if len(wire) > 0 && !isFramed(wire) {
		// Where the capture starts, there is no telling which backslashes are escapes.
		literal = w.joining && wire[len(wire)-1] == wbtv.Escape
	}
	if b.Value == wbtv.Start && !literal && len(wire) > 0 && !isOpening(wire) {
		w.judge(w.cut(), false)
	}
	w.add(b)
	wire = w.open.Wire
	w.escaped = isFramed(wire) && !literal && b.Value == wbtv.Escape
	if closed := b.Value == wbtv.End && !literal && (len(wire) > 1 || !w.joining); closed || len(wire) >= pieceLimit {
		w.escaped = false
		w.judge(w.cut(), closed)
	}
}

// isOpening is true for nothing but "!", of which a sender may send several.
func isOpening(wire []byte) bool {
	return wire[len(wire)-1] == wbtv.Start && (len(wire) == 1 || wire[len(wire)-2] == wbtv.Start && len(wire) < 16 && len(bytes.TrimLeft(wire, "!")) == 0)
}

func (w *wbtvLine) Interrupt() {
	f := w.cut()
	cutShort := f != nil && isFramed(f.Wire) && !w.Options.Whole
	if cutShort {
		f.excuse(Partial, "the capture ends in it")
		w.push(f)
	} else if f != nil {
		w.judge(f, false)
	}
	w.closeInquiry(cutShort)
	w.escaped = false
	w.rejoin()
}

// A wbtvReading is a closed frame with its escapes undone, whatever its checksum.
type wbtvReading struct {
	wbtv.Message
	sum [2]byte
}

// readWBTV takes a frame from its "!" to its newline. It returns false if there is no tilde with room for a checksum after it.
func readWBTV(wire []byte) (r wbtvReading, ok bool) {
	inner := bytes.TrimLeft(wire[:len(wire)-1], "!")
	body, parts, start := make([]byte, 0, len(inner)), make([][]byte, 0, 2), 0
	for i := 0; i < len(inner); i++ {
		switch b := inner[i]; {
		case b == wbtv.Escape && i+1 < len(inner):
			i++
			body = append(body, inner[i])
		case b == wbtv.Separator:
			parts, start = append(parts, body[start:]), len(body)
		default:
			body = append(body, b)
		}
	}
	end := len(body) - len(r.sum)
	if len(parts) == 0 || end < start {
		return r, false
	}
	parts = append(parts, body[start:end])
	return wbtvReading{wbtv.Message{Channel: parts[0], Segments: parts[1:]}, [2]byte(body[end:])}, true
}

func (w *wbtvLine) isSound(wire []byte) bool {
	r, ok := readWBTV(wire)
	return ok && r.sum == r.Checksum().Bytes(w.Options.Order)
}
