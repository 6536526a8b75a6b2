package psrt

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	bufferSize        = 16 << 10 // a frame up to this size is decoded in place
	defaultMaxMessage = 1 << 20
	largestMaxMessage = 1 << 30 // keeps every size within a 32-bit int
)

// Frame is a request from a control socket, or a push or ping from a data socket. Its slices are
// valid until the next call of the [Decoder].
type Frame struct {
	Op       Op
	Priority byte   // of OpPublish
	Topic    []byte // of OpPublish and OpReplicate; for the subscription operations, see Filters
	Payload  []byte // of OpPublish
}

// Filters returns the filters of an OpSubscribe or OpUnsubscribe, leaving out empty ones.
func (f Frame) Filters() []string {
	var filters []string
	for filter := range strings.SplitSeq(string(f.Topic), "\x00") {
		if filter != "" {
			filters = append(filters, filter)
		}
	}
	return filters
}

// Decoder reads frames from a stream, however they are split or joined. It reads ahead.
//
// Its errors are [io.EOF] between frames, [io.ErrUnexpectedEOF] within one, [ErrProtocol],
// [ErrTooLarge], and those of the reader. After any of them the stream is of no more use.
type Decoder struct {
	reader *bufio.Reader
	limit  int
	wire   []byte // the whole of the last frame that had a LEN
	block  *block // holds wire, if it did not fit in the reader's buffer
}

// NewDecoder returns a decoder that refuses a LEN too large for a topic of [MaxTopic] bytes and a
// payload of maxMessage, before it reads or allocates any of it. maxMessage counts as 1 GiB at most.
func NewDecoder(r io.Reader, maxMessage int) *Decoder {
	limit := MaxTopic + 1 + min(max(maxMessage, 0), largestMaxMessage)
	return &Decoder{reader: bufio.NewReaderSize(r, bufferSize), limit: limit}
}

// Next reads a frame. It checks the frame's shape, and not its topic.
func (d *Decoder) Next() (Frame, error) {
	op, err := d.await()
	if err != nil {
		return Frame{}, err
	}
	switch op {
	case OpNop, OpBye:
		_, err := d.reader.Discard(1)
		return Frame{Op: op}, err
	case OpSubscribe, OpUnsubscribe, OpReplicate:
		body, err := d.read(1, d.limit)
		return Frame{Op: op, Topic: body}, err
	case OpPublish:
		body, err := d.read(2, d.limit)
		if err != nil {
			return Frame{}, err
		}
		topic, payload, found := cutField(body)
		if !found {
			return Frame{}, fmt.Errorf("%w: a message has no NUL after its topic", ErrProtocol)
		}
		return Frame{Op: op, Priority: d.wire[1], Topic: topic, Payload: payload}, nil
	}
	return Frame{}, fmt.Errorf("%w: unknown operation 0x%02X", ErrProtocol, byte(op))
}

// Login reads what [AppendLogin] makes, up to a LEN of 1024.
func (d *Decoder) Login() (login, password string, err error) {
	if _, err := d.await(); err != nil {
		return "", "", err
	}
	body, err := d.read(0, maxLogin)
	if err != nil {
		return "", "", err
	}
	login, password, found := strings.Cut(string(body), "\x00")
	if !found {
		return "", "", fmt.Errorf("%w: a login has no NUL before its password", ErrProtocol)
	}
	return login, password, nil
}

// Replica reads what [AppendReplica] makes. The payload is valid until the next call.
func (d *Decoder) Replica() (unixNanos uint64, payload []byte, err error) {
	if payload, err = d.read(1+8, d.limit); err != nil {
		return 0, nil, err
	}
	return binary.LittleEndian.Uint64(d.wire[1:]), payload, nil
}

// await waits for the first byte of a frame, and leaves it unread.
func (d *Decoder) await() (Op, error) {
	d.forget()
	first, err := d.reader.Peek(1)
	if err != nil {
		return 0, err
	}
	return Op(first[0]), nil
}

func (d *Decoder) forget() {
	if d.block != nil {
		d.block.release()
	}
	d.wire, d.block = nil, nil
}

// read reads a frame whose LEN comes after prefix bytes, and returns what follows the LEN.
func (d *Decoder) read(prefix, limit int) ([]byte, error) {
	d.forget()
	header, err := d.reader.Peek(prefix + 4)
	if err != nil {
		return nil, cutShort(err)
	}
	length := binary.LittleEndian.Uint32(header[prefix:])
	if length > uint32(limit) {
		return nil, fmt.Errorf("%w: LEN is %d, and the limit is %d", ErrTooLarge, length, limit)
	}
	if size := len(header) + int(length); size > bufferSize {
		d.block = newBlock(size)
		d.block.bytes = d.block.bytes[:size]
		d.wire = d.block.bytes
		_, err = io.ReadFull(d.reader, d.wire)
	} else if d.wire, err = d.reader.Peek(size); err == nil {
		_, err = d.reader.Discard(size)
	}
	if err != nil {
		return nil, cutShort(err)
	}
	return d.wire[len(header):len(d.wire):len(d.wire)], nil
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// cutField splits b at its first NUL.
func cutField(b []byte) (field, rest []byte, found bool) { return cutAt(b, 0) }

func cutAt(b []byte, separator byte) (before, after []byte, found bool) {
	if i := bytes.IndexByte(b, separator); i >= 0 {
		return b[:i:i], b[i+1:], true
	}
	return b, nil, false
}
