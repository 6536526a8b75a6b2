package wbtv

import "errors"

// Why a frame was dropped. After each of them a [Decoder] is ready for the next frame.
var (
	ErrTooLong   = errors.New("wbtv: message is over the size limit")
	ErrCutOff    = errors.New("wbtv: frame was cut off by the start of another")
	ErrMalformed = errors.New("wbtv: frame has no separator followed by a checksum")
	ErrChecksum  = errors.New("wbtv: wrong checksum")
)

// A Decoder finds the messages in a stream of bytes.
type Decoder struct {
	limit int
	order ChecksumOrder

	inFrame    bool
	escaped    bool
	body       []byte // unescaped, separators included
	separators []int  // indexes into body
	segments   [][]byte
}

// NewDecoder returns a decoder that drops messages whose [Message.Size] is over limit.
// Its memory is in proportion to limit, whatever it is fed.
func NewDecoder(limit int, order ChecksumOrder) *Decoder {
	return &Decoder{limit: limit, order: order}
}

// Feed takes the next byte. It returns true when that byte completes a message, whose slices
// stay valid until the next call, and an error when the byte makes it drop a frame.
func (d *Decoder) Feed(b byte) (Message, bool, error) {
	// Escapes count outside a frame too. Otherwise an escaped "!" in the rest of a dropped frame
	// would start a new one.
	literal := d.escaped
	d.escaped = !literal && b == Escape
	switch {
	case d.escaped:
	case !literal && b == Start:
		cutOff := d.inFrame && len(d.body) > 0
		d.inFrame, d.body, d.separators = true, d.body[:0], d.separators[:0]
		if cutOff {
			return Message{}, false, ErrCutOff
		}
	case !d.inFrame:
	case !literal && b == End:
		d.inFrame = false
		return d.finish()
	case len(d.body) >= d.limit:
		d.inFrame = false
		return Message{}, false, ErrTooLong
	default:
		if !literal && b == Separator {
			d.separators = append(d.separators, len(d.body))
		}
		d.body = append(d.body, b)
	}
	return Message{}, false, nil
}

func (d *Decoder) finish() (Message, bool, error) {
	end := len(d.body) - checksumSize
	if len(d.separators) == 0 || d.separators[len(d.separators)-1] >= end {
		return Message{}, false, ErrMalformed
	}
	if (Checksum{}).Add(d.body[:end]...).Bytes(d.order) != [2]byte(d.body[end:]) {
		return Message{}, false, ErrChecksum
	}
	d.segments = d.segments[:0]
	for i, separator := range d.separators {
		stop := end
		if i+1 < len(d.separators) {
			stop = d.separators[i+1]
		}
		d.segments = append(d.segments, d.body[separator+1:stop:stop])
	}
	first := d.separators[0]
	return Message{Channel: d.body[:first:first], Segments: d.segments}, true, nil
}
