// Package capture turns a recording of a serial link into bytes: raw, from hex, or from the edges
// in a VCD file. It knows no protocol, and its memory does not grow with the recording.
package capture

import (
	"bufio"
	"errors"
	"io"
	"time"
)

const bufferSize = 1 << 16

// A Format is the way in which a capture is written.
type Format string

// The formats. In Hex every digit is data; in a Dump each line starts with an offset.
const (
	Raw  Format = "raw"
	Hex  Format = "hex"
	Dump Format = "dump"
	VCD  Format = "vcd"
)

// Options settle what would otherwise be worked out from the capture.
type Options struct {
	Format Format
	// Baud, Signals and Inverted are for VCD.
	Baud     int
	Signals  []string
	Inverted *bool
}

// A Signal is one stream of bytes in a capture. Only in VCD has it a name and times.
type Signal struct {
	Name  string
	Timed bool
}

// A Byte is one byte of a signal. All but Value come from edges.
type Byte struct {
	Value   byte
	BadStop bool
	// Unaligned means that the line has not yet been seen idle, so a data bit may have passed for a start bit.
	Unaligned bool
	// Unfinished means that the capture ended before the stop bit, and that the line was taken to stay idle.
	Unfinished bool
	At         time.Duration
	// Span is the time from the start bit to the last falling edge, which is Bits bit times later.
	// Tick is the step of the capture's times.
	Span, Tick time.Duration
	Bits       int
}

// A Line takes the bytes of one signal.
type Line interface {
	Take(Byte)
	// Interrupt says that the recording stops here, for a while or for good.
	Interrupt()
}

// A Listener makes sense of a capture.
type Listener interface {
	Listen(Signal) Line
	// Recognise counts the frames in data that could not be there by chance.
	Recognise(data []Byte) int
	// Note tells how the capture is being read, and Doubt what had to be left unread.
	Note(format string, args ...any)
	Doubt(format string, args ...any)
}

// ErrEmpty is returned for a capture without a single byte.
var ErrEmpty = errors.New("it is empty")

// Read gives the listener each byte as soon as the input holds it.
func Read(input io.Reader, options Options, listener Listener) error {
	reader := bufio.NewReaderSize(input, bufferSize)
	if _, err := reader.Peek(1); errors.Is(err, io.EOF) {
		return ErrEmpty
	} else if err != nil {
		return err
	}
	format, reader, err := identify(reader, options.Format)
	switch {
	case err != nil:
		return err
	case format == VCD:
		return readVCD(reader, options, listener)
	case len(options.Signals) > 0 || options.Inverted != nil:
		return errors.New("--signal and --invert are for VCD, and this holds bytes")
	case options.Baud != 0:
		listener.Note("--baud has no effect: the capture holds bytes, not edges")
	}
	line := listener.Listen(Signal{})
	defer line.Interrupt()
	if format != Raw {
		return readHex(reader, options.Format, line, listener)
	}
	listener.Note("reading raw bytes")
	for {
		b, err := reader.ReadByte()
		if err != nil {
			return unlessEOF(err)
		}
		line.Take(Byte{Value: b})
	}
}

func unlessEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// peekMore waits for input beyond what is buffered, and returns all that is. It reports whether
// that is as much as there will be, because the input has ended or the buffer is full.
func peekMore(reader *bufio.Reader) (buffered []byte, final bool, err error) {
	_, err = reader.Peek(reader.Buffered() + 1)
	buffered, _ = reader.Peek(reader.Buffered())
	if errors.Is(err, bufio.ErrBufferFull) {
		return buffered, true, nil
	}
	return buffered, err != nil, unlessEOF(err)
}

func peekBuffered(reader *bufio.Reader) []byte {
	buffered, _ := reader.Peek(reader.Buffered())
	return buffered
}
