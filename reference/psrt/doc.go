// Package psrt implements version 1 of PSRT, a publish-subscribe protocol over TCP and UDP with
// MQTT's topics.
//
// A session is two sockets to one port. On the control socket a client logs in, subscribes and
// publishes, and each request gets one [Status]. The login yields a [Token], with which the client
// opens a data socket, where the server pushes messages. A [Datagram] publishes without a session.
//
// [Server] serves on listeners that the caller opens. [Dial] makes a [Client], and [PublishUDP]
// sends a datagram. Beneath them is the codec: the Append functions, [Decoder] and
// [ParseDatagram]. The Append functions allocate nothing once their buffer has grown. Those for
// TCP check nothing either, so that a test can build a frame that a peer must refuse.
//
// Where the specification is unclear, this package follows the readings in docs/psrt.md. Its limits
// are in docs/psrt-library.md.
package psrt
