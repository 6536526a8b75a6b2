package wbtv

import (
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	framing  = "framing"
	checksum = "checksum"
	backoff  = "backoff"
	timing   = "time"
)

var (
	wellFormed      = spec.Must("WBTV-FRM-1", framing, "sends only well-formed frames, throughout the run, apart from those that lose a collision")
	anyDataByte     = spec.Must("WBTV-FRM-2", framing, "receives and sends every byte value as data")
	anyChannelByte  = spec.Must("WBTV-FRM-3", framing, "receives and sends every byte value in a channel name")
	controlEscaped  = spec.Must("WBTV-FRM-4", framing, "escapes each of the four control bytes in any position, alone or in a run")
	anyByteEscaped  = spec.Must("WBTV-FRM-5", framing, "reads an escaped byte as itself, whichever byte it is")
	segmentsKept    = spec.Must("WBTV-FRM-6", framing, "preserves the division into segments, empty ones too, and empty data")
	cutFrameDropped = spec.Must("WBTV-FRM-7", framing, "discards a frame that breaks off anywhere, and receives the one that follows")
	noiseIgnored    = spec.Must("WBTV-FRM-8", framing, "pays no heed to bytes between frames, and handles a frame just once")
	gapsTolerated   = spec.Must("WBTV-FRM-9", framing, "receives a frame however long the pauses in it (tried up to 2 s)")
	fullSizeTaken   = spec.Must("WBTV-FRM-10", framing, "receives messages as large as its max_message")
	oversizeDropped = spec.Must("WBTV-FRM-11", framing, "lives through larger messages without acting on a piece of one")
	runtDropped     = spec.Must("WBTV-FRM-12", framing, "discards a frame that lacks a tilde or room for a checksum")
	namesMatchWhole = spec.Must("WBTV-FRM-13", framing, "compares the whole of a channel name, past any prefix or NUL")
	namesLongEnough = spec.Should("WBTV-FRM-14", framing, "gives its own channels names of 7 bytes or more, since shorter ones are reserved")
	lineFormat      = spec.Must("WBTV-FRM-15", framing, "transmits 8-N-1, no more than 3% off the declared baud rate")

	checksumSent     = spec.Must("WBTV-SUM-1", checksum, "puts the correct checksum on its frames, in the correct byte order")
	checksumVerified = spec.Must("WBTV-SUM-2", checksum, "discards a frame with either checksum byte wrong, or with the two swapped")
	damageDetected   = spec.Must("WBTV-SUM-3", checksum, "discards a frame in which a bit has flipped or two bytes have changed places")
	checksumEscaped  = spec.Must("WBTV-SUM-4", checksum, "handles a control byte in either half of the checksum, receiving and sending")
	tildesSummed     = spec.Must("WBTV-SUM-5", checksum, "includes the tildes between segments in the checksum")

	carrierSensed   = spec.Must("WBTV-CSMA-1", backoff, "holds back while the bus is low or another frame is on it")
	leastWaitKept   = spec.Must("WBTV-CSMA-2", backoff, "lets the bus idle for at least the declared minimum before sending")
	waitRestarted   = spec.Must("WBTV-CSMA-3", backoff, "begins its wait anew if the bus is used in the meantime")
	waitRandom      = spec.Must("WBTV-CSMA-4", backoff, "varies its wait by far more than loop jitter or the bench's uncertainty could")
	collisionCeases = spec.Must("WBTV-CSMA-5", backoff, "stops sending after a collision in any part of a frame")
	frameResent     = spec.Must("WBTV-CSMA-6", backoff, "follows a collision with a new idle wait and one complete resend")
	keepsTrying     = spec.Must("WBTV-CSMA-7", backoff, "does not give up after several collisions running")
	waitDoubled     = spec.Should("WBTV-CSMA-8", backoff, "roughly doubles its wait after a collision")
	busShared       = spec.Must("WBTV-CSMA-9", backoff, "shares a contended bus with reference nodes so that every message arrives")
	hearsWhileDue   = spec.Should("WBTV-CSMA-10", backoff, "goes on receiving while it waits for its turn")

	stampLayout      = spec.Must("WBTV-TIME-1", timing, "lays TIME out as little-endian seconds and fraction, then E and M: 14 bytes or more")
	clockSet         = spec.Must("WBTV-TIME-2", timing, "adopts a TIME that is better than its own, down to the fraction (follower)")
	errorHonest      = spec.Must("WBTV-TIME-3", timing, "stays within the error that it advertises, as of the start bit of the frame")
	stampFresh       = spec.Must("WBTV-TIME-4", timing, "stays within it when a busy bus or a collision holds the frame up")
	errorInherited   = spec.Must("WBTV-TIME-5", timing, "advertises at least the error of the TIME that set it (follower)")
	worseTimeIgnored = spec.Should("WBTV-TIME-6", timing, "disregards a TIME with a larger error than its own")
	errorGrows       = spec.Should("WBTV-TIME-7", timing, "advertises a growing error for as long as no TIME arrives (follower)")
	wideSeconds      = spec.Must("WBTV-TIME-8", timing, "keeps all 64 bits of the seconds: after 2038, after 2106 and before 1970 (follower)")
	stampLength      = spec.Must("WBTV-TIME-9", timing, "accepts a TIME with extra fields and discards a short one (follower)")
	timeOften        = spec.Should("WBTV-TIME-10", timing, "is able to send a TIME every few seconds")
	leapSilence      = spec.Should("WBTV-TIME-11", timing, "keeps TIME off the wire during a leap second (where the bench can stage one)")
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
