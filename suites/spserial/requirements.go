package spserial

import (
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	framing  = "framing"
	header   = "header"
	checksum = "checksum"
	patterns = "patterns"
)

var (
	wellFormed      = spec.Must("SPS-FRM-1", framing, "puts only well-formed SLIP frames on the link, and ends each with END")
	anyByte         = spec.Must("SPS-FRM-2", framing, "receives and sends every byte value, END and ESC in runs, and 0xDC and 0xDD on their own")
	headerEscaped   = spec.Must("SPS-FRM-3", framing, "applies SLIP to the header as well, where the checksum or the length holds END or ESC")
	leadingEnd      = spec.Must("SPS-FRM-4", framing, "receives a frame whether or not END opens it, and two frames with a single END between them")
	emptyIgnored    = spec.Must("SPS-FRM-5", framing, "pays no heed to empty frames")
	recovers        = spec.Must("SPS-FRM-6", framing, "receives the frame that follows a missed start, a lost byte, a bad escape, or an ESC just before END")
	piecesJoined    = spec.Must("SPS-FRM-7", framing, "receives a frame in several pieces, wherever it is divided (tried with pauses up to 300 ms)")
	fullSizeTaken   = spec.Must("SPS-FRM-8", framing, "receives messages as large as its max_message, even if the whole payload is escaped")
	oversizeDropped = spec.Must("SPS-FRM-9", framing, "lives through larger messages without acting on a piece of one")

	headerSent     = spec.Must("SPS-HDR-1", header, "sends a big-endian header with version 0x62, the right subport, its own role and the true length")
	versionChecked = spec.Should("SPS-HDR-2", header, "discards a message of another version")
	shortDropped   = spec.Must("SPS-HDR-3", header, "discards a frame with an incomplete header, or with less payload than the header announces")
	longDropped    = spec.Should("SPS-HDR-4", header, "discards a frame with more payload than the header announces")
	subportsApart  = spec.Must("SPS-HDR-5", header, "gives a message to its own subport alone, and discards one for a subport that it lacks")
	typeChecked    = spec.Must("SPS-HDR-6", header, "discards a message unless all 16 bits of its type are those of the subport's peer")
	emptyPayload   = spec.Must("SPS-HDR-7", header, "treats a header with no payload as a message")

	checksumSent     = spec.Must("SPS-SUM-1", checksum, "computes the checksum correctly at odd and even lengths, and where adding the carry carries again")
	checksumVerified = spec.Must("SPS-SUM-2", checksum, "discards a frame in which any one bit has flipped")
	allOnesTaken     = spec.Must("SPS-SUM-3", checksum, "accepts 0xFFFF in place of a checksum of 0")
	allOnesSent      = spec.Should("SPS-SUM-4", checksum, "sends 0xFFFF in place of a checksum of 0")

	pairInOrder     = spec.Must("SPS-PAT-1", patterns, "delivers every message just once and in order (PAIR)")
	backtraceKept   = spec.Must("SPS-PAT-2", patterns, "puts all of a request's backtrace on the reply (REP)")
	resendAnswered  = spec.Must("SPS-PAT-3", patterns, "replies again when a request is repeated (REP)")
	idRequired      = spec.Must("SPS-PAT-4", patterns, "discards a request that has no request ID (REP)")
	prefixMatched   = spec.Must("SPS-PAT-5", patterns, "accepts just those messages that start with its subscription (SUB)")
	freshIDs        = spec.Must("SPS-PAT-6", patterns, "numbers each request anew, with the top bit of the ID set (REQ)")
	requestResent   = spec.Must("SPS-PAT-7", patterns, "repeats a request unchanged every req_resend until a sound reply comes, and no longer (REQ)")
	strayReplyDrops = spec.Must("SPS-PAT-8", patterns, "accepts only the first reply that has the request's ID (REQ)")
)

var requirements = []verdict.Requirement{
	wellFormed, anyByte, headerEscaped, leadingEnd, emptyIgnored, recovers, piecesJoined, fullSizeTaken, oversizeDropped,
	headerSent, versionChecked, shortDropped, longDropped, subportsApart, typeChecked, emptyPayload,
	checksumSent, checksumVerified, allOnesTaken, allOnesSent,
	pairInOrder, backtraceKept, resendAnswered, idRequired, prefixMatched, freshIDs, requestResent, strayReplyDrops,
}
