package wbtv

import (
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	must   = verdict.Must
	should = verdict.Should

	framing  = "framing"
	checksum = "checksum"
	backoff  = "backoff"
	timing   = "time"
)

var (
	wellFormed      = spec.Requires("WBTV-FRM-1", framing, must, "sends only well-formed frames, throughout the run, apart from those that lose a collision")
	anyDataByte     = spec.Requires("WBTV-FRM-2", framing, must, "receives and sends every byte value as data")
	anyChannelByte  = spec.Requires("WBTV-FRM-3", framing, must, "receives and sends every byte value in a channel name")
	controlEscaped  = spec.Requires("WBTV-FRM-4", framing, must, "escapes each of the four control bytes in any position, alone or in a run")
	anyByteEscaped  = spec.Requires("WBTV-FRM-5", framing, must, "reads an escaped byte as itself, whichever byte it is")
	segmentsKept    = spec.Requires("WBTV-FRM-6", framing, must, "preserves the division into segments, empty ones too, and empty data")
	cutFrameDropped = spec.Requires("WBTV-FRM-7", framing, must, "discards a frame that breaks off anywhere, and receives the one that follows")
	noiseIgnored    = spec.Requires("WBTV-FRM-8", framing, must, "pays no heed to bytes between frames, and handles a frame just once")
	gapsTolerated   = spec.Requires("WBTV-FRM-9", framing, must, "receives a frame however long the pauses in it (tried up to 2 s)")
	fullSizeTaken   = spec.Requires("WBTV-FRM-10", framing, must, "receives messages as large as its max_message")
	oversizeDropped = spec.Requires("WBTV-FRM-11", framing, must, "lives through larger messages without acting on a piece of one")
	runtDropped     = spec.Requires("WBTV-FRM-12", framing, must, "discards a frame that lacks a tilde or room for a checksum")
	namesMatchWhole = spec.Requires("WBTV-FRM-13", framing, must, "compares the whole of a channel name, past any prefix or NUL")
	namesLongEnough = spec.Requires("WBTV-FRM-14", framing, should, "gives its own channels names of 7 bytes or more, since shorter ones are reserved")
	lineFormat      = spec.Requires("WBTV-FRM-15", framing, must, "transmits 8-N-1, no more than 3% off the declared baud rate")

	checksumSent     = spec.Requires("WBTV-SUM-1", checksum, must, "puts the correct checksum on its frames, in the correct byte order")
	checksumVerified = spec.Requires("WBTV-SUM-2", checksum, must, "discards a frame with either checksum byte wrong, or with the two swapped")
	damageDetected   = spec.Requires("WBTV-SUM-3", checksum, must, "discards a frame in which a bit has flipped or two bytes have changed places")
	checksumEscaped  = spec.Requires("WBTV-SUM-4", checksum, must, "handles a control byte in either half of the checksum, receiving and sending")
	tildesSummed     = spec.Requires("WBTV-SUM-5", checksum, must, "includes the tildes between segments in the checksum")

	carrierSensed   = spec.Requires("WBTV-CSMA-1", backoff, must, "holds back while the bus is low or another frame is on it")
	leastWaitKept   = spec.Requires("WBTV-CSMA-2", backoff, must, "lets the bus idle for at least the declared minimum before sending")
	waitRestarted   = spec.Requires("WBTV-CSMA-3", backoff, must, "begins its wait anew if the bus is used in the meantime")
	waitRandom      = spec.Requires("WBTV-CSMA-4", backoff, must, "varies its wait by far more than loop jitter or the bench's uncertainty could")
	collisionCeases = spec.Requires("WBTV-CSMA-5", backoff, must, "stops sending after a collision in any part of a frame")
	frameResent     = spec.Requires("WBTV-CSMA-6", backoff, must, "follows a collision with a new idle wait and one complete resend")
	keepsTrying     = spec.Requires("WBTV-CSMA-7", backoff, must, "does not give up after several collisions running")
	waitDoubled     = spec.Requires("WBTV-CSMA-8", backoff, should, "roughly doubles its wait after a collision")
	busShared       = spec.Requires("WBTV-CSMA-9", backoff, must, "shares a contended bus with reference nodes so that every message arrives")
	hearsWhileDue   = spec.Requires("WBTV-CSMA-10", backoff, should, "goes on receiving while it waits for its turn")

	stampLayout      = spec.Requires("WBTV-TIME-1", timing, must, "lays TIME out as little-endian seconds and fraction, then E and M: 14 bytes or more")
	clockSet         = spec.Requires("WBTV-TIME-2", timing, must, "adopts a TIME that is better than its own, down to the fraction (follower)")
	errorHonest      = spec.Requires("WBTV-TIME-3", timing, must, "stays within the error that it advertises, as of the start bit of the frame")
	stampFresh       = spec.Requires("WBTV-TIME-4", timing, must, "stays within it when a busy bus or a collision holds the frame up")
	errorInherited   = spec.Requires("WBTV-TIME-5", timing, must, "advertises at least the error of the TIME that set it (follower)")
	worseTimeIgnored = spec.Requires("WBTV-TIME-6", timing, should, "disregards a TIME with a larger error than its own")
	errorGrows       = spec.Requires("WBTV-TIME-7", timing, should, "advertises a growing error for as long as no TIME arrives (follower)")
	wideSeconds      = spec.Requires("WBTV-TIME-8", timing, must, "keeps all 64 bits of the seconds: after 2038, after 2106 and before 1970 (follower)")
	stampLength      = spec.Requires("WBTV-TIME-9", timing, must, "accepts a TIME with extra fields and discards a short one (follower)")
	timeOften        = spec.Requires("WBTV-TIME-10", timing, should, "is able to send a TIME every few seconds")
	leapSilence      = spec.Requires("WBTV-TIME-11", timing, should, "keeps TIME off the wire during a leap second (where the bench can stage one)")
)

var requirements = []verdict.Requirement{
	wellFormed, anyDataByte, anyChannelByte, controlEscaped, anyByteEscaped, segmentsKept, cutFrameDropped, noiseIgnored,
	gapsTolerated, fullSizeTaken, oversizeDropped, runtDropped, namesMatchWhole, namesLongEnough, lineFormat,
	checksumSent, checksumVerified, damageDetected, checksumEscaped, tildesSummed,
	carrierSensed, leastWaitKept, waitRestarted, waitRandom, collisionCeases, frameResent, keepsTrying, waitDoubled,
	busShared, hearsWhileDue,
	stampLayout, clockSet, errorHonest, stampFresh, errorInherited, worseTimeIgnored, errorGrows, wideSeconds,
	stampLength, timeOften, leapSilence,
}
