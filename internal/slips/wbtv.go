// Package slips knows the ways in which implementations commonly get a protocol wrong, so that
// they can be named, and spoken.
package slips

import (
	"bytes"

	"github.com/wirecert/wirecert/reference/wbtv"
)

// A WBTVSum is one way to work out a WBTV checksum.
type WBTVSum struct {
	// Slip says how it differs from the right one.
	Slip string
	Sum  func(wbtv.Message) [2]byte
}

// RightWBTVSum has no slip.
func RightWBTVSum(order wbtv.ChecksumOrder) WBTVSum {
	return WBTVSum{Sum: func(m wbtv.Message) [2]byte { return m.Checksum().Bytes(order) }}
}

// InnerTildesUnsummed shows only in a message of several segments.
func InnerTildesUnsummed(order wbtv.ChecksumOrder) WBTVSum {
	return WBTVSum{"the tildes between segments are left out of the checksum", func(m wbtv.Message) [2]byte {
		return wbtv.Message{Channel: m.Channel, Segments: [][]byte{bytes.Join(m.Segments, nil)}}.Checksum().Bytes(order)
	}}
}

// WrongWBTVSums would each keep a device from answering at all. The other byte order is not among them.
func WrongWBTVSums(order wbtv.ChecksumOrder) []WBTVSum {
	body := func(m wbtv.Message) []byte {
		return bytes.Join(append([][]byte{m.Channel}, m.Segments...), []byte{wbtv.Separator})
	}
	return []WBTVSum{
		{"the tilde is left out of the checksum", func(m wbtv.Message) [2]byte {
			return wbtv.Checksum{}.Add(m.Channel...).Add(bytes.Join(m.Segments, nil)...).Bytes(order)
		}},
		{`the "!" is counted in the checksum`, func(m wbtv.Message) [2]byte {
			return wbtv.Checksum{}.Add(wbtv.Start).Add(body(m)...).Bytes(order)
		}},
		{"the checksum is taken modulo 255", func(m wbtv.Message) [2]byte {
			var slow, fast int
			for _, b := range body(m) {
				slow = (slow + int(b)) % 255
				fast = (fast + slow) % 255
			}
			return wbtv.Checksum{Fast: byte(fast), Slow: byte(slow)}.Bytes(order)
		}},
	}
}

// ReservedWBTVChannels are the short names that WBTV has given a meaning.
var ReservedWBTVChannels = []string{
	"TIME", "NAME", "MYNAME", "STATUS", "INFO", "SCAN", "SERV", "STAGE", "RAND", "TZOS", "TZRQ", "LCTZ", "NOTE", "EVENT",
}
