package spserial

import (
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	must   = verdict.Must
	should = verdict.Should

	framing  = "framing"
	header   = "header"
	checksum = "checksum"
	patterns = "patterns"
)

var (
	wellFormed      = spec.Requires("SPS-FRM-1", framing, must, "puts only well-formed SLIP frames on the link, and ends each with END")
	anyByte         = spec.Requires("SPS-FRM-2", framing, must, "receives and sends every byte value, END and ESC in runs, and 0xDC and 0xDD on their own")
	headerEscaped   = spec.Requires("SPS-FRM-3", framing, must, "applies SLIP to the header as well, where the checksum or the length holds END or ESC")
	leadingEnd      = spec.Requires("SPS-FRM-4", framing, must, "receives a frame whether or not END opens it, and two frames with a single END between them")
	emptyIgnored    = spec.Requires("SPS-FRM-5", framing, must, "pays no heed to empty frames")
	recovers        = spec.Requires("SPS-FRM-6", framing, must, "receives the frame that follows a missed start, a lost byte, a bad escape, or an ESC just before END")
	piecesJoined    = spec.Requires("SPS-FRM-7", framing, must, "receives a frame in several pieces, wherever it is divided (tried with pauses up to 300 ms)")
	fullSizeTaken   = spec.Requires("SPS-FRM-8", framing, must, "receives messages as large as its max_message, even if the whole payload is escaped")
	oversizeDropped = spec.Requires("SPS-FRM-9", framing, must, "lives through larger messages without acting on a piece of one")

	headerSent     = spec.Requires("SPS-HDR-1", header, must, "sends a big-endian header with version 0x62, the right subport, its own role and the true length")
	versionChecked = spec.Requires("SPS-HDR-2", header, should, "discards a message of another version")
	shortDropped   = spec.Requires("SPS-HDR-3", header, must, "discards a frame with an incomplete header, or with less payload than the header announces")
	longDropped    = spec.Requires("SPS-HDR-4", header, should, "discards a frame with more payload than the header announces")
	subportsApart  = spec.Requires("SPS-HDR-5", header, must, "gives a message to its own subport alone, and discards one for a subport that it lacks")
	typeChecked    = spec.Requires("SPS-HDR-6", header, must, "discards a message unless all 16 bits of its type are those of the subport's peer")
	emptyPayload   = spec.Requires("SPS-HDR-7", header, must, "treats a header with no payload as a message")

	checksumSent     = spec.Requires("SPS-SUM-1", checksum, must, "computes the checksum correctly at odd and even lengths, and where adding the carry carries again")
	checksumVerified = spec.Requires("SPS-SUM-2", checksum, must, "discards a frame in which any one bit has flipped")
	allOnesTaken     = spec.Requires("SPS-SUM-3", checksum, must, "accepts 0xFFFF in place of a checksum of 0")
	allOnesSent      = spec.Requires("SPS-SUM-4", checksum, should, "sends 0xFFFF in place of a checksum of 0")

	pairInOrder     = spec.Requires("SPS-PAT-1", patterns, must, "delivers every message just once and in order (PAIR)")
	backtraceKept   = spec.Requires("SPS-PAT-2", patterns, must, "puts all of a request's backtrace on the reply (REP)")
	resendAnswered  = spec.Requires("SPS-PAT-3", patterns, must, "replies again when a request is repeated (REP)")
	idRequired      = spec.Requires("SPS-PAT-4", patterns, must, "discards a request that has no request ID (REP)")
	prefixMatched   = spec.Requires("SPS-PAT-5", patterns, must, "accepts just those messages that start with its subscription (SUB)")
	freshIDs        = spec.Requires("SPS-PAT-6", patterns, must, "numbers each request anew, with the top bit of the ID set (REQ)")
	requestResent   = spec.Requires("SPS-PAT-7", patterns, must, "repeats a request unchanged every req_resend until a sound reply comes, and no longer (REQ)")
	strayReplyDrops = spec.Requires("SPS-PAT-8", patterns, must, "accepts only the first reply that has the request's ID (REQ)")
)

var requirements = []verdict.Requirement{
	wellFormed, anyByte, headerEscaped, leadingEnd, emptyIgnored, recovers, piecesJoined, fullSizeTaken, oversizeDropped,
	headerSent, versionChecked, shortDropped, longDropped, subportsApart, typeChecked, emptyPayload,
	checksumSent, checksumVerified, allOnesTaken, allOnesSent,
	pairInOrder, backtraceKept, resendAnswered, idRequired, prefixMatched, freshIDs, requestResent, strayReplyDrops,
}
