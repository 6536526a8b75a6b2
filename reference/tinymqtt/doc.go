// Package tinymqtt implements a publish-subscribe protocol for a star of TinyOS motes, carried as
// Active Messages in TinyOS's serial framing.
//
// The codec has two layers: [AppendMessage] and [ParseMessage] for the six messages, and
// [AppendFrame] and [Decoder] for the link. Neither allocates once its buffers have grown.
//
// [Node] and [Coordinator] are the two roles. They do no I/O and read no clock. The caller passes
// in the time and the bytes that arrived, and gets back the bytes to send and the time of the
// next call, so one implementation serves a simulator and a serial port alike.
//
// Where the specification is unclear, this package follows the readings in docs/tinymqtt.md.
package tinymqtt
