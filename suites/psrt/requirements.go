package psrt

import (
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	handshake   = "handshake"
	auth        = "auth"
	framing     = "framing"
	pubsub      = "pubsub"
	keepalive   = "keepalive"
	udp         = "udp"
	replication = "replication"
)

var (
	greetingAnswered = spec.Must("PSRT-HSK-1", handshake, "as a server, answers a greeting with the same header and version 1")
	strangerClosed   = spec.Must("PSRT-HSK-2", handshake, "as a server, closes a socket whose header or mode it does not know")
	startTLS         = spec.Must("PSRT-HSK-3", handshake, "as a server, offers STARTTLS on both sockets if it declares TLS, and otherwise closes on the request")
	ownToken         = spec.Must("PSRT-HSK-4", handshake, "as a server, hands every login a token of 32 bytes that no other has")
	liveTokenOnly    = spec.Must("PSRT-HSK-5", handshake, "as a server, admits a data socket if its token is a live one, and not otherwise")
	oneDataSocket    = spec.Must("PSRT-HSK-6", handshake, "as a server, has one data socket for a token at a time, and admits the next within the data timeout of its closing")
	dataFollows      = spec.Must("PSRT-HSK-7", handshake, "as a server, closes a data socket whose control socket has gone")
	byeCloses        = spec.Must("PSRT-HSK-8", handshake, "as a server, closes the control socket after Bye")

	passwordChecked = spec.Must("PSRT-AUT-1", auth, "as a server, admits the right password, closes on any other, and treats anonymous login as it declares")
	accessDenied    = spec.Must("PSRT-AUT-2", auth, "as a server, refuses a denied topic with 0xFE, to no other effect, and lets the session go on")

	anySegments    = spec.Must("PSRT-FRM-1", framing, "as a server, reads frames however they are divided among segments")
	badFrameNotOK  = spec.Must("PSRT-FRM-2", framing, "as a server, gives no OK for an unknown operation, a publish without a NUL or a LEN far over its limit, and still serves other clients")
	pushWellFormed = spec.Must("PSRT-FRM-3", framing, "as a server, pushes 01 7F LEN TOPIC 00 MESSAGE with the message unchanged, from empty to max_message, NULs included")

	subscribersOnly = spec.Must("PSRT-PUB-1", pubsub, "as a server, delivers to all who subscribe, the publisher included, and only to them")
	onceInOrder     = spec.Must("PSRT-PUB-2", pubsub, "as a server, delivers each message once and in order, even through overlapping subscriptions")
	severalTopics   = spec.Must("PSRT-PUB-3", pubsub, "as a server, takes a list of topics to subscribe or unsubscribe")
	unsubscribes    = spec.Must("PSRT-PUB-4", pubsub, "as a server, ends a subscription on operation 0x03")
	wildcards       = spec.Must("PSRT-PUB-5", pubsub, "as a server, gives + and # the meaning that they have in MQTT")
	noWildPublish   = spec.Should("PSRT-PUB-6", pubsub, "as a server, does not accept a publish whose topic has a wildcard")
	publishOnly     = spec.Must("PSRT-PUB-7", pubsub, "as a server, lets a client publish without a data socket")

	nopAnswered   = spec.Must("PSRT-KAL-1", keepalive, "as a server, gives an OK for each NOP")
	idleClosed    = spec.Must("PSRT-KAL-2", keepalive, "as a server, closes a silent control socket once its timeout has passed, and no earlier")
	framesAreLife = spec.Must("PSRT-KAL-3", keepalive, "as a server, starts that timeout again at every frame, NOP or not")
	neverSilent   = spec.Must("PSRT-KAL-4", keepalive, "as a server, writes to a data socket at least once in its TIMEOUT_SEC")
	pingsAtHalf   = spec.Should("PSRT-KAL-5", keepalive, "as a server, pings an idle data socket at intervals of half its TIMEOUT_SEC")

	datagramAcked   = spec.Must("PSRT-UDP-1", udp, "as a server, delivers a datagram with operation 0x01, and answers EE AA 01 00 01")
	datagramSilent  = spec.Must("PSRT-UDP-2", udp, "as a server, delivers a datagram with operation 0x21, and does not answer")
	badDatagramLost = spec.Must("PSRT-UDP-3", udp, "as a server, gives no OK and no delivery for a datagram that is cut short or has the wrong password, header or version")

	replicaDeclined = spec.Must("PSRT-REP-1", replication, "as a server, declines operation 0x11 with 0xE0 if the topic has no subscriber")
	replicaTaken    = spec.Must("PSRT-REP-2", replication, "as a server, asks with 0x02 for a replica that has a subscriber, reads its priority, timestamp and payload, delivers it and gives an OK")

	clientShakesHands = spec.Must("PSRT-CLI-1", handshake, "as a client, greets, logs in, and opens a data socket with its token and a timeout above zero")
	clientStops       = spec.Must("PSRT-CLI-2", handshake, "as a client, stops when a greeting is answered with the wrong header or version")
	clientWellFormed  = spec.Must("PSRT-CLI-3", framing, "as a client, sends only well-formed frames, and publishes at priority 0x7F")
	clientReassembles = spec.Must("PSRT-CLI-4", framing, "as a client, reads replies and pushes however they are divided among segments, and skips the NOPs between pushes")
	clientKeepsBytes  = spec.Must("PSRT-CLI-5", framing, "as a client, receives and sends messages unchanged, from empty to max_message, NULs included")
	clientPings       = spec.Must("PSRT-CLI-6", keepalive, "as a client, never leaves its control socket silent for as long as its timeout")
	clientGivesUp     = spec.Should("PSRT-CLI-7", keepalive, "as a client, drops a data socket once that has been silent for longer than the timeout that it announced")
)

var requirements = []verdict.Requirement{
	greetingAnswered, strangerClosed, startTLS, ownToken, liveTokenOnly, oneDataSocket, dataFollows, byeCloses,
	passwordChecked, accessDenied,
	anySegments, badFrameNotOK, pushWellFormed,
	subscribersOnly, onceInOrder, severalTopics, unsubscribes, wildcards, noWildPublish, publishOnly,
	nopAnswered, idleClosed, framesAreLife, neverSilent, pingsAtHalf,
	datagramAcked, datagramSilent, badDatagramLost,
	replicaDeclined, replicaTaken,
	clientShakesHands, clientStops, clientWellFormed, clientReassembles, clientKeepsBytes, clientPings, clientGivesUp,
}
