package superground

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/wirecert/wirecert/reference/slip"
)

// plainSize is the length of an ordinary body. It leaves no tail for the hash.
const plainSize = 8

// names makes up addresses, IDs and bodies that a run has not used before. They are ASCII and
// share no byte with the device's address, so that only the cases that mean to try a device on
// escapes, high bytes or similar addresses do.
type names struct {
	digits []byte
	count  uint32
}

func newNames(device, start uint32) *names {
	g := &names{count: start}
	for digit := byte('0'); len(g.digits) < 64; digit++ {
		if digit != '?' && digit != '=' && !slices.Contains(binary.BigEndian.AppendUint32(nil, device), digit) {
			g.digits = append(g.digits, digit)
		}
	}
	return g
}

func (g *names) next() []byte {
	g.count++
	return []byte{g.digits[g.count>>18&63], g.digits[g.count>>12&63], g.digits[g.count>>6&63], g.digits[g.count&63]}
}

func (g *names) address() uint32 { return binary.BigEndian.Uint32(g.next()) }

// id has even parity, so that a case can flip a bit of it and be sure that the result is unused too.
func (g *names) id() uint32 {
	for {
		if id := g.address(); bits.OnesCount32(id)%2 == 0 {
			return id
		}
	}
}

// filler is size bytes that need no escape.
func filler(size int) []byte { return slices.Repeat([]byte("0123456789"), size/10+1)[:size] }

// body is first, a tag and then data. Neither its hash nor that of its answer needs an escape.
func (n *node) body(first byte, data []byte) []byte {
	for {
		body := slices.Concat([]byte{first, 'w', 'c', '#'}, n.names.next(), data)
		if n.plainHash(body) && n.plainHash(echoOf(body)) {
			return body
		}
	}
}

func (n *node) plainHash(body []byte) bool {
	hash := binary.BigEndian.AppendUint32(nil, n.dialect.Hash(body))
	return len(slip.AppendEscaped(nil, hash)) == len(hash)
}

// echoOf is the test application's answer to a body that starts with "?".
func echoOf(body []byte) []byte { return slices.Concat([]byte("="), body[min(1, len(body)):]) }
