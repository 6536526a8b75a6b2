package wbtv

import (
	"encoding/binary"
	"errors"
	"math"
	"time"
)

// TimeChannel is the channel on which a [Stamp] is broadcast.
const TimeChannel = "TIME"

// StampSize is the length of an encoded [Stamp]. A TIME message may carry more after it.
const StampSize = 14

// ErrShortStamp is returned by [ParseStamp] for fewer than [StampSize] bytes.
var ErrShortStamp = errors.New("wbtv: a time stamp needs 14 bytes")

// A Stamp is the time at the start bit of its frame's "!", and how wrong that may be.
type Stamp struct {
	Seconds  int64  // Unix time
	Fraction uint32 // in units of 2^-32 s
	Exponent int8   // the error is at most Mantissa × 2^Exponent seconds
	Mantissa uint8
}

// NewStamp returns the stamp for t, which is known to within maxError.
func NewStamp(t time.Time, maxError time.Duration) Stamp {
	return Stamp{Seconds: t.Unix()}.Add(time.Duration(t.Nanosecond())).WithMaxError(maxError.Seconds())
}

// ParseStamp reads the data of a TIME message.
func ParseStamp(data []byte) (Stamp, error) {
	if len(data) < StampSize {
		return Stamp{}, ErrShortStamp
	}
	return Stamp{
		Seconds:  int64(binary.LittleEndian.Uint64(data)),
		Fraction: binary.LittleEndian.Uint32(data[8:]),
		Exponent: int8(data[12]),
		Mantissa: data[13],
	}, nil
}

// AppendStamp appends the data of a TIME message.
func AppendStamp(dst []byte, s Stamp) []byte {
	dst = binary.LittleEndian.AppendUint64(dst, uint64(s.Seconds))
	dst = binary.LittleEndian.AppendUint32(dst, s.Fraction)
	return append(dst, byte(s.Exponent), s.Mantissa)
}

// MaxError is the advertised error in seconds. It can be far beyond the range of a time.Duration.
func (s Stamp) MaxError() float64 {
	return math.Ldexp(float64(s.Mantissa), int(s.Exponent))
}

// WithMaxError returns s with the least error that the format can hold and that is not below
// seconds. Anything beyond the format's range becomes its largest value.
func (s Stamp) WithMaxError(seconds float64) Stamp {
	switch {
	case seconds <= 0:
		s.Exponent, s.Mantissa = 0, 0
	case !(seconds < math.Ldexp(math.MaxUint8, math.MaxInt8)):
		s.Exponent, s.Mantissa = math.MaxInt8, math.MaxUint8
	default:
		_, exponent := math.Frexp(seconds)
		exponent = max(exponent-8, math.MinInt8)
		mantissa := math.Ceil(math.Ldexp(seconds, -exponent))
		if mantissa > math.MaxUint8 {
			mantissa, exponent = mantissa/2, exponent+1
		}
		s.Exponent, s.Mantissa = int8(exponent), uint8(mantissa)
	}
	return s
}

// Add returns s moved by d, with the same error.
func (s Stamp) Add(d time.Duration) Stamp {
	seconds, rest := int64(d/time.Second), d%time.Second
	if rest < 0 {
		seconds, rest = seconds-1, rest+time.Second
	}
	fraction := uint64(s.Fraction) + uint64(rest)<<32/uint64(time.Second)
	s.Seconds += seconds + int64(fraction>>32)
	s.Fraction = uint32(fraction)
	return s
}

// Sub returns the seconds from earlier to s.
func (s Stamp) Sub(earlier Stamp) float64 {
	seconds := float64(s.Seconds - earlier.Seconds)
	if (s.Seconds < 0) != (earlier.Seconds < 0) { // the integer difference could overflow
		seconds = float64(s.Seconds) - float64(earlier.Seconds)
	}
	return seconds + math.Ldexp(float64(s.Fraction)-float64(earlier.Fraction), -32)
}
