// Package slip is the framing of RFC 1055, which nanomsg over serial and Superground share.
package slip

import "errors"

// The four special bytes.
const (
	End    = 0xC0
	Esc    = 0xDB
	EscEnd = 0xDC
	EscEsc = 0xDD
)

// The ways in which a frame can be wrong.
var (
	ErrTooLong   = errors.New("the frame is over the size limit")
	ErrBadEscape = errors.New("ESC is followed by neither 0xDC nor 0xDD")
)

// AppendEscaped appends data as it stands inside a frame.
func AppendEscaped(dst, data []byte) []byte {
	for _, b := range data {
		switch b {
		case End:
			dst = append(dst, Esc, EscEnd)
		case Esc:
			dst = append(dst, Esc, EscEsc)
		default:
			dst = append(dst, b)
		}
	}
	return dst
}

// AppendFrame appends data with an END on either side.
func AppendFrame(dst, data []byte) []byte {
	return append(AppendEscaped(append(dst, End), data), End)
}

// A Decoder finds frames in a stream. END always closes a frame, even after ESC.
type Decoder struct {
	// Limit is the most bytes that a frame may hold.
	Limit int

	data    []byte
	escaped bool
	err     error
}

// Feed takes one byte. At the END of a frame it returns the data, which is valid until the next
// call, and what was wrong with it. A badly escaped byte stands for itself. Of a frame that is too
// long, and of an empty one, no data is returned.
func (d *Decoder) Feed(b byte) (frame []byte, err error) {
	escaped := d.escaped
	d.escaped = false
	switch {
	case escaped && b == EscEnd:
		d.keep(End)
	case escaped && b == EscEsc:
		d.keep(Esc)
	case escaped && d.err == nil:
		d.err = ErrBadEscape
		fallthrough
	default:
		if b == End {
			return d.close()
		}
		if d.escaped = b == Esc && !escaped; !d.escaped {
			d.keep(b)
		}
	}
	return nil, nil
}

// Pending is the data of the frame that has not been closed yet.
func (d *Decoder) Pending() []byte { return d.data }

func (d *Decoder) keep(b byte) {
	if len(d.data) >= d.Limit {
		d.err = ErrTooLong
		return
	}
	d.data = append(d.data, b)
}

func (d *Decoder) close() (frame []byte, err error) {
	frame, err = d.data, d.err
	d.data, d.err = d.data[:0], nil
	if len(frame) == 0 || errors.Is(err, ErrTooLong) {
		return nil, err
	}
	return frame, err
}
