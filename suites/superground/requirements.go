package superground

import (
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	must   = verdict.Must
	should = verdict.Should

	framing   = "framing"
	checksum  = "checksum"
	flooding  = "flooding"
	discovery = "discovery"
)

var (
	wellFormed     = spec.Requires("SGC-FRM-1", framing, must, "makes each datagram a header of 19 bytes and a body of just the length that it gives")
	anyBody        = spec.Requires("SGC-FRM-2", framing, must, "receives and sends any byte value, and bodies of any length up to its max_body")
	badSizeDropped = spec.Requires("SGC-FRM-3", framing, must, "discards a datagram whose header or body is cut short, and lives through one that is too long")
	wholeAddress   = spec.Requires("SGC-FRM-4", framing, must, "tells addresses apart by any of their 32 bits")
	ownIdentity    = spec.Requires("SGC-FRM-5", framing, must, "sends each message of its own from its own address under a new ID, whatever the body")
	responsesApart = spec.Requires("SGC-FRM-6", framing, must, "does not mistake an acknowledgement, or either form of refusal, for an original")
	serverMailLeft = spec.Requires("SGC-FRM-7", framing, should, "leaves alone what is meant for a server")

	hashSent        = spec.Requires("SGC-SUM-1", checksum, must, "hashes a body correctly, whatever its length modulo 4 and with bytes above 0x7F")
	hashVerified    = spec.Requires("SGC-SUM-2", checksum, must, "acts on no message with a wrong hash")
	damageStops     = spec.Requires("SGC-SUM-3", checksum, should, "relays no message with a wrong hash")
	goodCopyTaken   = spec.Requires("SGC-SUM-4", checksum, must, "accepts a sound copy of a message that first came damaged")
	depthCounted    = spec.Requires("SGC-FLD-1", flooding, must, "relays another node's message at every depth from 2 to 15, one lower")
	spentStops      = spec.Requires("SGC-FLD-2", flooding, must, "relays nothing that arrives with depth 0 or 1")
	relayedIntact   = spec.Requires("SGC-FLD-3", flooding, must, "alters only the depth when it relays, under any flags")
	ownMailKept     = spec.Requires("SGC-FLD-4", flooding, must, "keeps a message for itself, and does not relay it")
	broadcastShared = spec.Requires("SGC-FLD-5", flooding, must, "acts on a broadcast, and also relays it as far as its depth allows")
	actsOnOwnMail   = spec.Requires("SGC-FLD-6", flooding, must, "acts on its own messages at each depth from 1 up, and never on another node's")
	actsOnce        = spec.Requires("SGC-FLD-7", flooding, should, "acts just once on a source and ID, even if other messages come between the copies")
	relaysOnce      = spec.Requires("SGC-FLD-8", flooding, should, "relays a source and ID just once, and its own messages not at all")
	newIsNew        = spec.Requires("SGC-FLD-9", flooding, must, "takes a message for new if either its source or its ID is, whatever the body")
	floodBounded    = spec.Requires("SGC-FLD-10", flooding, must, "as one node of a line, ring or grid, lets a flood go just as many hops as its depth, and end")

	discoveryAnswered = spec.Requires("SGC-DSC-1", discovery, must, "sends its name to whoever discovers it, flagged as discovery and acknowledgement")
	discoveryRelayed  = spec.Requires("SGC-DSC-2", discovery, must, "both answers and relays a broadcast discovery")
	answerUnanswered  = spec.Requires("SGC-DSC-3", discovery, must, "takes no answer to a discovery for a discovery")
	noOtherAcks       = spec.Requires("SGC-DSC-4", discovery, should, "sends acknowledgements only for discoveries")
)

var requirements = []verdict.Requirement{
	wellFormed, anyBody, badSizeDropped, wholeAddress, ownIdentity, responsesApart, serverMailLeft,
	hashSent, hashVerified, damageStops, goodCopyTaken,
	depthCounted, spentStops, relayedIntact, ownMailKept, broadcastShared, actsOnOwnMail, actsOnce, relaysOnce, newIsNew, floodBounded,
	discoveryAnswered, discoveryRelayed, answerUnanswered, noOtherAcks,
}
