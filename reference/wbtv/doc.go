// Package wbtv implements WBTV, a publish-subscribe protocol for UARTs that share one wire, and
// its TIME channel.
//
// The codec is [AppendFrame] and [Decoder], with [Stamp] for the data of a TIME message. Neither
// allocates once its buffers have grown.
//
// [Node] is a whole participant: it backs off, detects collisions, resends and keeps a clock. It
// does no I/O and reads no clock. The caller passes in the time and the bytes that arrived, and
// gets back the bytes to send and the time of the next call, so one implementation serves a
// simulator and a serial port alike.
//
// Where the specification is unclear, this package follows the readings in docs/wbtv.md.
package wbtv
