// Package superground implements Superground C, a flooding mesh for micro:bits.
//
// A [Layout] is the codec: it turns a [Message] into one radio datagram and back, under the choices
// that the specification leaves open.
//
// [Node] relays, remembers what it has seen, answers discoveries and sends. It does no I/O and has
// no timers: the caller passes in each datagram and sends what comes out. [SerialNode] puts one on
// a byte stream, with a SLIP frame for each datagram.
//
// Where the specification is unclear, this package follows the readings in docs/superground.md.
package superground
