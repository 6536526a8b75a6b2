package superground

import (
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	framing   = "framing"
	checksum  = "checksum"
	flooding  = "flooding"
	discovery = "discovery"
)

var (
	wellFormed     = spec.Must("SGC-FRM-1", framing, "makes each datagram a header of 19 bytes and a body of just the length that it gives")
	anyBody        = spec.Must("SGC-FRM-2", framing, "receives and sends any byte value, and bodies of any length up to its max_body")
	badSizeDropped = spec.Must("SGC-FRM-3", framing, "discards a datagram whose header or body is cut short, and lives through one that is too long")
	wholeAddress   = spec.Must("SGC-FRM-4", framing, "tells addresses apart by any of their 32 bits")
	ownIdentity    = spec.Must("SGC-FRM-5", framing, "sends each message of its own from its own address under a new ID, whatever the body")
	responsesApart = spec.Must("SGC-FRM-6", framing, "does not mistake an acknowledgement, or either form of refusal, for an original")
	serverMailLeft = spec.Should("SGC-FRM-7", framing, "leaves alone what is meant for a server")

	hashSent        = spec.Must("SGC-SUM-1", checksum, "hashes a body correctly, whatever its length modulo 4 and with bytes above 0x7F")
	hashVerified    = spec.Must("SGC-SUM-2", checksum, "acts on no message with a wrong hash")
	damageStops     = spec.Should("SGC-SUM-3", checksum, "relays no message with a wrong hash")
	goodCopyTaken   = spec.Must("SGC-SUM-4", checksum, "accepts a sound copy of a message that first came damaged")
	depthCounted    = spec.Must("SGC-FLD-1", flooding, "relays another node's message at every depth from 2 to 15, one lower")
	spentStops      = spec.Must("SGC-FLD-2", flooding, "relays nothing that arrives with depth 0 or 1")
	relayedIntact   = spec.Must("SGC-FLD-3", flooding, "alters only the depth when it relays, under any flags")
	ownMailKept     = spec.Must("SGC-FLD-4", flooding, "keeps a message for itself, and does not relay it")
	broadcastShared = spec.Must("SGC-FLD-5", flooding, "acts on a broadcast, and also relays it as far as its depth allows")
	actsOnOwnMail   = spec.Must("SGC-FLD-6", flooding, "acts on its own messages at each depth from 1 up, and never on another node's")
	actsOnce        = spec.Should("SGC-FLD-7", flooding, "acts just once on a source and ID, even if other messages come between the copies")
	relaysOnce      = spec.Should("SGC-FLD-8", flooding, "relays a source and ID just once, and its own messages not at all")
	newIsNew        = spec.Must("SGC-FLD-9", flooding, "takes a message for new if either its source or its ID is, whatever the body")
	floodBounded    = spec.Must("SGC-FLD-10", flooding, "as one node of a line, ring or grid, lets a flood go just as many hops as its depth, and end")

	discoveryAnswered = spec.Must("SGC-DSC-1", discovery, "sends its name to whoever discovers it, flagged as discovery and acknowledgement")
	discoveryRelayed  = spec.Must("SGC-DSC-2", discovery, "both answers and relays a broadcast discovery")
	answerUnanswered  = spec.Must("SGC-DSC-3", discovery, "takes no answer to a discovery for a discovery")
	noOtherAcks       = spec.Should("SGC-DSC-4", discovery, "sends acknowledgements only for discoveries")
)

var requirements = []verdict.Requirement{
	wellFormed, anyBody, badSizeDropped, wholeAddress, ownIdentity, responsesApart, serverMailLeft,
	hashSent, hashVerified, damageStops, goodCopyTaken,
	depthCounted, spentStops, relayedIntact, ownMailKept, broadcastShared, actsOnOwnMail, actsOnce, relaysOnce, newIsNew, floodBounded,
	discoveryAnswered, discoveryRelayed, answerUnanswered, noOtherAcks,
}
