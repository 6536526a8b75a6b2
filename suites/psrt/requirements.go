package psrt

import (
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	must   = verdict.Must
	should = verdict.Should

	handshake   = "handshake"
	auth        = "auth"
	framing     = "framing"
	pubsub      = "pubsub"
	keepalive   = "keepalive"
	udp         = "udp"
	replication = "replication"
)

var (
	greetingAnswered = spec.Requires("PSRT-HSK-1", handshake, must, "as a server, answers a greeting with the same header and version 1")
	strangerClosed   = spec.Requires("PSRT-HSK-2", handshake, must, "as a server, closes a socket whose header or mode it does not know")
	startTLS         = spec.Requires("PSRT-HSK-3", handshake, must, "as a server, offers STARTTLS on both sockets if it declares TLS, and otherwise closes on the request")
	ownToken         = spec.Requires("PSRT-HSK-4", handshake, must, "as a server, hands every login a token of 32 bytes that no other has")
	liveTokenOnly    = spec.Requires("PSRT-HSK-5", handshake, must, "as a server, admits a data socket if its token is a live one, and not otherwise")
	oneDataSocket    = spec.Requires("PSRT-HSK-6", handshake, must, "as a server, has one data socket for a token at a time, and admits the next within the data timeout of its closing")
	dataFollows      = spec.Requires("PSRT-HSK-7", handshake, must, "as a server, closes a data socket whose control socket has gone")
	byeCloses        = spec.Requires("PSRT-HSK-8", handshake, must, "as a server, closes the control socket after Bye")

	passwordChecked = spec.Requires("PSRT-AUT-1", auth, must, "as a server, admits the right password, closes on any other, and treats anonymous login as it declares")
	accessDenied    = spec.Requires("PSRT-AUT-2", auth, must, "as a server, refuses a denied topic with 0xFE, to no other effect, and lets the session go on")

	anySegments    = spec.Requires("PSRT-FRM-1", framing, must, "as a server, reads frames however they are divided among segments")
	badFrameNotOK  = spec.Requires("PSRT-FRM-2", framing, must, "as a server, gives no OK for an unknown operation, a publish without a NUL or a LEN far over its limit, and still serves other clients")
	pushWellFormed = spec.Requires("PSRT-FRM-3", framing, must, "as a server, pushes 01 7F LEN TOPIC 00 MESSAGE with the message unchanged, from empty to max_message, NULs included")

	subscribersOnly = spec.Requires("PSRT-PUB-1", pubsub, must, "as a server, delivers to all who subscribe, the publisher included, and only to them")
	onceInOrder     = spec.Requires("PSRT-PUB-2", pubsub, must, "as a server, delivers each message once and in order, even through overlapping subscriptions")
	severalTopics   = spec.Requires("PSRT-PUB-3", pubsub, must, "as a server, takes a list of topics to subscribe or unsubscribe")
	unsubscribes    = spec.Requires("PSRT-PUB-4", pubsub, must, "as a server, ends a subscription on operation 0x03")
	wildcards       = spec.Requires("PSRT-PUB-5", pubsub, must, "as a server, gives + and # the meaning that they have in MQTT")
	noWildPublish   = spec.Requires("PSRT-PUB-6", pubsub, should, "as a server, does not accept a publish whose topic has a wildcard")
	publishOnly     = spec.Requires("PSRT-PUB-7", pubsub, must, "as a server, lets a client publish without a data socket")

	nopAnswered   = spec.Requires("PSRT-KAL-1", keepalive, must, "as a server, gives an OK for each NOP")
	idleClosed    = spec.Requires("PSRT-KAL-2", keepalive, must, "as a server, closes a silent control socket once its timeout has passed, and no earlier")
	framesAreLife = spec.Requires("PSRT-KAL-3", keepalive, must, "as a server, starts that timeout again at every frame, NOP or not")
	neverSilent   = spec.Requires("PSRT-KAL-4", keepalive, must, "as a server, writes to a data socket at least once in its TIMEOUT_SEC")
	pingsAtHalf   = spec.Requires("PSRT-KAL-5", keepalive, should, "as a server, pings an idle data socket at intervals of half its TIMEOUT_SEC")

	datagramAcked   = spec.Requires("PSRT-UDP-1", udp, must, "as a server, delivers a datagram with operation 0x01, and answers EE AA 01 00 01")
	datagramSilent  = spec.Requires("PSRT-UDP-2", udp, must, "as a server, delivers a datagram with operation 0x21, and does not answer")
	badDatagramLost = spec.Requires("PSRT-UDP-3", udp, must, "as a server, gives no OK and no delivery for a datagram that is cut short or has the wrong password, header or version")

	replicaDeclined = spec.Requires("PSRT-REP-1", replication, must, "as a server, declines operation 0x11 with 0xE0 if the topic has no subscriber")
	replicaTaken    = spec.Requires("PSRT-REP-2", replication, must, "as a server, asks with 0x02 for a replica that has a subscriber, reads its priority, timestamp and payload, delivers it and gives an OK")

	clientShakesHands = spec.Requires("PSRT-CLI-1", handshake, must, "as a client, greets, logs in, and opens a data socket with its token and a timeout above zero")
	clientStops       = spec.Requires("PSRT-CLI-2", handshake, must, "as a client, stops when a greeting is answered with the wrong header or version")
	clientWellFormed  = spec.Requires("PSRT-CLI-3", framing, must, "as a client, sends only well-formed frames, and publishes at priority 0x7F")
	clientReassembles = spec.Requires("PSRT-CLI-4", framing, must, "as a client, reads replies and pushes however they are divided among segments, and skips the NOPs between pushes")
	clientKeepsBytes  = spec.Requires("PSRT-CLI-5", framing, must, "as a client, receives and sends messages unchanged, from empty to max_message, NULs included")
	clientPings       = spec.Requires("PSRT-CLI-6", keepalive, must, "as a client, never leaves its control socket silent for as long as its timeout")
	clientGivesUp     = spec.Requires("PSRT-CLI-7", keepalive, should, "as a client, drops a data socket once that has been silent for longer than the timeout that it announced")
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
