// Package spserial implements the serial transport of the Scalability Protocols, as nanomsg speaks
// them: SLIP frames with an eight-byte header, on subports that each hold one messaging pattern.
//
// The codec is [AppendFrame] and [Decoder]. Neither allocates once its buffer has grown.
//
// [Node] holds PAIR, PUB, SUB, REQ and REP sockets. It does no I/O and reads no clock: the caller
// passes in the time and the bytes that arrived, and gets back the bytes to send and the time of
// the next call.
//
// Where the specification is unclear, this package follows the readings in docs/spserial.md.
package spserial
