// Package dissect finds the frames of a serial protocol in a capture, and judges each as that
// protocol's suite judges what a device sends.
package dissect

import (
	"maps"
	"slices"

	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/rig/internal/capture"
)

const (
	// pieceLimit is over the longest frame of any protocol, with every byte escaped.
	pieceLimit = 1<<17 + 64
	// patience is how many more frames may come before the verdict on one has to be given.
	patience = 64
	// queueLimit bounds the frames that wait behind one that is held, on all signals.
	queueLimit = 4 * patience

	joinedLate = "it may have begun before the capture did; --whole judges it"
)

// Options are what a capture does not say about itself.
type Options struct {
	// Whole means that the capture starts and ends between frames.
	Whole bool
	// Baud is the declared rate, or 0.
	Baud int

	// These are WBTV's.
	Duplex     bool
	Order      wbtv.ChecksumOrder
	CeaseBytes int

	// These are Superground's. The first two are worked out if they are nil.
	LittleEndian *bool
	HashSeed     *uint32
	LSBFirst     bool

	// Bridge is for tinymqtt, where a base station also passes on the packets of other applications.
	Bridge bool
}

// Protocols lists those that can be decoded.
func Protocols() []string { return slices.Sorted(maps.Keys(protocols)) }

var protocols = map[string]func(*line) capture.Line{
	"wbtv": newWBTV, "spserial": newSPSerial, "superground": newSuperground, "tinymqtt": newTinyMQTT,
}

// A Decoder gives frames in the order in which they end.
type Decoder struct {
	// Protocol is one of [Protocols].
	Protocol string
	Options  Options
	Emit     func(*Frame)
	// Learnt is told of a dialect that was worked out.
	Learnt func(text string)

	queue []*Frame
	mesh  *mesh
}

// Listen starts on another signal.
func (d *Decoder) Listen(signal capture.Signal) capture.Line {
	return protocols[d.Protocol](&line{Decoder: d, signal: signal, joining: !d.Options.Whole})
}

// Recognise counts the frames in data that could not be there by chance. It emits nothing.
func (d *Decoder) Recognise(data []capture.Byte) (count int) {
	trial := Decoder{Protocol: d.Protocol, Options: d.Options, Learnt: func(string) {}, Emit: func(f *Frame) {
		if f.Recognised {
			count++
		}
	}}
	line := trial.Listen(capture.Signal{})
	for _, b := range data {
		line.Take(b)
	}
	line.Interrupt()
	return count
}

// Quiet emits what is waiting behind a frame that is held, for when no more input is coming for now.
func (d *Decoder) Quiet() { d.release(len(d.queue)) }

// release emits the frames up to the first that is held, and at least so many.
func (d *Decoder) release(least int) {
	count := 0
	for ; count < len(d.queue) && (count < least || !d.queue[count].held); count++ {
		if f := d.queue[count]; f.held {
			shown := *f
			shown.Verdict, shown.Requirement, shown.Hint, f.shownPending = Pending, "", "", true
			d.Emit(&shown)
		} else if !f.merged {
			d.Emit(f)
		}
	}
	d.queue = slices.Delete(d.queue, 0, count)
}

// decide ends the hold on a frame.
func (d *Decoder) decide(f *Frame) {
	if f.held = false; f.shownPending {
		d.queue = append(d.queue, f)
	}
	d.release(0)
}

// line gathers the bytes of one signal into frames.
type line struct {
	*Decoder
	signal capture.Signal
	offset int64
	open   *Frame
	// joining is true until the capture is known to be between frames, and aligned once its bytes are known to be real.
	joining, aligned bool
}

func (l *line) add(b capture.Byte) {
	if l.open == nil {
		l.open = &Frame{Signal: l.signal, Offset: l.offset, At: b.At, Verdict: OK, joined: l.joining, Wire: make([]byte, 0, 32)}
	}
	f := l.open
	f.Wire, f.unaligned, f.unfinished = append(f.Wire, b.Value), f.unaligned || b.Unaligned, b.Unfinished
	if l.offset++; b.BadStop {
		f.badStops++
	}
	f.timing.add(b)
}

// cut returns the open frame, and leaves none.
func (l *line) cut() *Frame {
	f := l.open
	l.open, l.joining = nil, false
	return f
}

// excuseCut keeps the edges of the capture from being held against a frame, and reports whether they were.
func (l *line) excuseCut(f *Frame) bool {
	l.aligned = l.aligned || f.Recognised || l.Options.Whole
	switch {
	case f.Verdict != Bad:
		return false
	case f.unfinished && !l.Options.Whole:
		f.excuse(Partial, "the capture ends in it")
	case !f.Recognised && len(f.Wire) < pieceLimit && (f.joined || f.unaligned && !l.aligned):
		f.excuse(Partial, joinedLate)
	}
	return f.Verdict == Partial
}

func (l *line) push(f *Frame) {
	if f.badStops > 0 && f.Hint == "" && (f.Verdict == OK || f.Verdict == Bad) {
		f.Hint = "a stop bit is low: check the baud rate, and that there is no parity bit"
	}
	l.queue = append(l.queue, f)
	l.release(len(l.queue) - queueLimit)
}

// rejoin readies the line for a capture that goes on after a gap.
func (l *line) rejoin() { l.joining, l.aligned = !l.Options.Whole, false }

// delimited is a line whose frames end with one byte, which may open them too.
type delimited struct {
	*line
	delimiter byte
	// wellFormed is the requirement on framing.
	wellFormed string
	judge      func(f *Frame, content []byte)
	// ended, if set, is told that no more frames are coming.
	ended func()
}

func (d *delimited) isBetweenFrames() bool {
	return d.open == nil || len(d.open.Wire) == 1 && d.open.Wire[0] == d.delimiter
}

func (d *delimited) Take(b capture.Byte) {
	if b.Value == d.delimiter && d.isBetweenFrames() {
		d.cut()
		d.add(b)
		return
	}
	if d.add(b); b.Value != d.delimiter && len(d.open.Wire) < pieceLimit {
		return
	}
	f := d.cut()
	if content := f.Wire[:len(f.Wire)-1]; b.Value != d.delimiter {
		f.breaks(d.wellFormed, "", "no frame ends within %d bytes", pieceLimit)
		d.joining = true
	} else if content[0] == d.delimiter {
		d.judge(f, content[1:])
	} else {
		d.judge(f, content)
	}
	if !f.held {
		d.excuseCut(f)
	}
	d.push(f)
}

func (d *delimited) Interrupt() {
	if between, f := d.isBetweenFrames(), d.cut(); !between {
		f.breaks(d.wellFormed, "", "no 0x%02X closes it", d.delimiter)
		f.unfinished = true
		d.excuseCut(f)
		d.push(f)
	}
	if d.rejoin(); d.ended != nil {
		d.ended()
	}
}
