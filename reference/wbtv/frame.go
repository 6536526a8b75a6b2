package wbtv

// The bytes that have a meaning on the wire unless they are escaped.
const (
	Start     = '!'
	Separator = '~'
	End       = '\n'
	Escape    = '\\'
)

const checksumSize = 2

// IsControl reports whether b has to be escaped to stand for itself.
func IsControl(b byte) bool {
	return b == Start || b == Separator || b == End || b == Escape
}

// A Message is one or more segments of data on a channel. Both may hold any bytes.
// A message without segments is sent as one empty segment.
type Message struct {
	Channel  []byte
	Segments [][]byte
}

// Size is what counts against a size limit: channel, separators, data and checksum, unescaped.
func (m Message) Size() int {
	size := len(m.Channel) + max(1, len(m.Segments)) + checksumSize
	for _, segment := range m.Segments {
		size += len(segment)
	}
	return size
}

// Checksum sums the channel, every separator and the data.
func (m Message) Checksum() Checksum {
	sum := Checksum{}.Add(m.Channel...).Add(Separator)
	for i, segment := range m.Segments {
		if i > 0 {
			sum = sum.Add(Separator)
		}
		sum = sum.Add(segment...)
	}
	return sum
}

// A Checksum is a Fletcher sum modulo 256. The zero value is the sum of no bytes.
type Checksum struct {
	Fast, Slow byte
}

// Add returns the sum after data.
func (c Checksum) Add(data ...byte) Checksum {
	for _, b := range data {
		c.Slow += b
		c.Fast += c.Slow
	}
	return c
}

// Bytes returns the sum as it is sent, before escaping.
func (c Checksum) Bytes(order ChecksumOrder) [2]byte {
	if order == SlowFirst {
		return [2]byte{c.Slow, c.Fast}
	}
	return [2]byte{c.Fast, c.Slow}
}

// ChecksumOrder says which checksum byte is sent first. The specification states both orders.
type ChecksumOrder int

// The two orders. FastFirst is the one that the protocol author's code uses.
const (
	FastFirst ChecksumOrder = iota
	SlowFirst
)

// AppendFrame appends m as it goes on the wire, from the "!" to the newline.
func AppendFrame(dst []byte, m Message, order ChecksumOrder) []byte {
	dst = append(dst, Start)
	dst = append(AppendEscaped(dst, m.Channel), Separator)
	for i, segment := range m.Segments {
		if i > 0 {
			dst = append(dst, Separator)
		}
		dst = AppendEscaped(dst, segment)
	}
	sum := m.Checksum().Bytes(order)
	return append(AppendEscaped(dst, sum[:]), End)
}

// AppendEscaped appends data with an escape before each control byte.
func AppendEscaped(dst, data []byte) []byte {
	for _, b := range data {
		if IsControl(b) {
			dst = append(dst, Escape)
		}
		dst = append(dst, b)
	}
	return dst
}
