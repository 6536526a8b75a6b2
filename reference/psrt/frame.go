package psrt

import "encoding/binary"

const (
	// Version is the version of the protocol.
	Version = 1
	// Priority is the only value that is defined for a message's priority byte.
	Priority = 0x7F
	// MaxTopic is the most bytes that this package allows in a topic or filter.
	MaxTopic = 1024

	magic         = 0xEE // starts every greeting and datagram
	maxLogin      = 1024 // the LEN of a login frame
	publishHeader = 6    // operation, priority and LEN
)

// Socket is the second byte of a greeting, which says what a connection is for.
type Socket byte

// The two sockets of a session.
const (
	ControlSocket Socket = 0xAA
	DataSocket    Socket = 0xAB
)

// Op is the first byte of a frame. OpNop and OpBye are whole frames.
type Op byte

// The operations. A data socket carries only OpNop and OpPublish.
const (
	OpNop         Op = 0x00
	OpPublish     Op = 0x01
	OpSubscribe   Op = 0x02
	OpUnsubscribe Op = 0x03
	OpReplicate   Op = 0x11
	OpBye         Op = 0xFF

	opPublishNoAck Op = 0x21 // in datagrams only
)

// Status is a server's answer to a request.
type Status byte

// The answers. StatusWaiting and StatusNotRequired are for OpReplicate only.
const (
	StatusOK          Status = 0x01
	StatusWaiting     Status = 0x02
	StatusNotRequired Status = 0xE0
	StatusDenied      Status = 0xFE
	StatusError       Status = 0xFF
)

// Token ties a data socket to a login. It is a secret for as long as the session lasts.
type Token [32]byte

// Message is a payload and the topic that it is published on.
type Message struct {
	Topic   string
	Payload []byte
}

// AppendGreeting appends the three bytes with which a client opens a socket.
func AppendGreeting(dst []byte, socket Socket, startTLS bool) []byte {
	if startTLS {
		return append(dst, magic, byte(socket), 1)
	}
	return append(dst, magic, byte(socket), 0)
}

// AppendWelcome appends the four bytes with which a server answers a greeting. Those of the control
// socket also start a datagram, and the answer to one.
func AppendWelcome(dst []byte, socket Socket) []byte {
	return binary.LittleEndian.AppendUint16(append(dst, magic, byte(socket)), Version)
}

// AppendLogin appends what follows the welcome on a control socket. Both strings are empty for an
// anonymous login. The server answers with a [Token].
func AppendLogin(dst []byte, login, password string) []byte {
	return appendFields(dst, login, password)
}

// AppendAttach appends what follows the welcome on a data socket: the token, and the seconds of
// silence after which the client will give up.
func AppendAttach(dst []byte, token Token, timeoutSeconds uint8) []byte {
	return append(append(dst, token[:]...), timeoutSeconds)
}

// AppendPublish appends a request to publish. A server's push has the same form.
func AppendPublish(dst []byte, topic string, payload []byte) []byte {
	dst = appendLength(append(dst, byte(OpPublish), Priority), len(topic)+1+len(payload))
	return append(appendTerminated(dst, topic), payload...)
}

// AppendSubscribe appends a request to subscribe to each of the filters.
func AppendSubscribe(dst []byte, filters ...string) []byte {
	return appendFields(append(dst, byte(OpSubscribe)), filters...)
}

// AppendUnsubscribe appends a request to unsubscribe from each of the filters.
func AppendUnsubscribe(dst []byte, filters ...string) []byte {
	return appendFields(append(dst, byte(OpUnsubscribe)), filters...)
}

// AppendReplicate appends an offer of a message on the topic. If the answer is [StatusWaiting],
// [AppendReplica] makes the rest.
func AppendReplicate(dst []byte, topic string) []byte {
	return appendFields(append(dst, byte(OpReplicate)), topic)
}

// AppendReplica appends the message that was offered, and when it was first published.
func AppendReplica(dst []byte, unixNanos uint64, payload []byte) []byte {
	dst = binary.LittleEndian.AppendUint64(append(dst, Priority), unixNanos)
	return append(appendLength(dst, len(payload)), payload...)
}

// appendFields appends a LEN, and the fields with NULs between them.
func appendFields(dst []byte, fields ...string) []byte {
	start := len(dst)
	dst = appendLength(dst, 0)
	for i, field := range fields {
		if i > 0 {
			dst = append(dst, 0)
		}
		dst = append(dst, field...)
	}
	binary.LittleEndian.PutUint32(dst[start:], uint32(len(dst)-start-4))
	return dst
}

func appendLength(dst []byte, n int) []byte { return binary.LittleEndian.AppendUint32(dst, uint32(n)) }

func appendTerminated(dst []byte, field string) []byte { return append(append(dst, field...), 0) }
