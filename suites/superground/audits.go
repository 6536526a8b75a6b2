package superground

import (
	"fmt"
	"hash/crc32"

	. "github.com/onsi/gomega"

	"github.com/wirecert/wirecert/internal/slips"
	"github.com/wirecert/wirecert/reference/superground"
	"github.com/wirecert/wirecert/suites/internal/slipline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// idsKept bounds the device's IDs that the rig remembers.
const idsKept = 1 << 12

// Each audit first draws some traffic of its own, so that it has something to judge when run alone.
var auditSpecs = []spec.Case{
	spec.It("identities-sent", "put its own address and a new ID on all that it originated", audits(ownIdentity), func(n *node) {
		n.drawOwnMessages()
		Expect(n.misdeclared(n.dialect.address != n.Address, "address")).To(spec.BeUnblemished())
		Expect(n.FirstOf(n.record.wrongSource)).To(spec.BeUnblemished())
		// Random IDs collide once in some thousands of runs, and three times in under one in a billion.
		if n.record.reusedID.Count() >= 3 {
			Expect(n.FirstOf(n.record.reusedID)).To(spec.BeUnblemished())
		}
	}),

	spec.It("hashes-sent", "put the right hash on all that it originated", audits(hashSent), func(n *node) {
		n.drawOwnMessages()
		Expect(n.misdeclared(n.dialect.HashSeed != n.Layout.HashSeed, "hash seed")).To(spec.BeUnblemished())
		finding := n.FirstOf(n.record.wrongHash)
		if finding != nil && !n.record.seedsDiffer {
			finding.Hint = "all its hashes would be right under another seed: if that is meant, write " + hashSeed(n.record.seed) + " under [superground]"
		}
		Expect(finding).To(spec.BeUnblemished())
	}),

	spec.It("datagrams-sent", "sent nothing but whole datagrams", audits(wellFormed), func(n *node) {
		n.drawTraffic()
		Expect(n.misdeclared(n.dialect.LittleEndian != n.Layout.LittleEndian, "byte order")).To(spec.BeUnblemished())
		n.Lull()
		n.Drain()
		Expect(n.FirstOf(n.Malformed)).To(spec.BeUnblemished())
		Expect(n.FirstOf(n.record.wrongLength)).To(spec.BeUnblemished())
		n.Say("%d datagrams", n.Messages)
	}),
}

// record is what the audits judge.
type record struct {
	wrongLength, wrongSource, reusedID, wrongHash spec.Blemish

	originated int
	// sentUnder has a digest of the message that had each ID.
	sentUnder map[uint32]uint32
	// seed is the one that fits every hash so far, unless seedsDiffer.
	seed        uint32
	seedsDiffer bool
}

func (n *node) audit(f slipline.Frame, m superground.Message, own bool) {
	r := &n.record
	if length, actual := n.dialect.length(f.Data), len(f.Data)-superground.HeaderSize; length != actual {
		f.Blemishes(&r.wrongLength, spec.Finding{Expected: "a body as long as the header says", Observed: fmt.Sprintf("it announces %d bytes and has %d", length, actual)})
		if length != len(m.Body) && n.dialect.hash(f.Data) != n.dialect.Hash(m.Body) {
			return // it may be any piece of a datagram
		}
	}
	if !own {
		return
	}
	if m.Source != n.dialect.address {
		f.Blemishes(&r.wrongSource, spec.Finding{Expected: fmt.Sprintf("the source %08X", n.dialect.address), Observed: fmt.Sprintf("its source is %08X", m.Source)})
	}
	// A device may well transmit one message several times.
	digest := crc32.ChecksumIEEE(m.Body) ^ m.Destination
	if earlier, used := r.sentUnder[m.ID]; used && earlier != digest {
		f.Blemishes(&r.reusedID, spec.Finding{Expected: "a new ID on each message", Observed: fmt.Sprintf("another message had the ID %08X", m.ID)})
	} else if len(r.sentUnder) < idsKept {
		r.sentUnder[m.ID] = digest
	}
	if hash := n.dialect.hash(f.Data); hash != n.dialect.Hash(m.Body) {
		f.Blemishes(&r.wrongHash, spec.Finding{
			Expected: fmt.Sprintf("the hash %08X", n.dialect.Hash(m.Body)), Observed: fmt.Sprintf("its hash is %08X", hash),
			Bytes: n.againstMessage(m, f),
		})
	}
	seed := slips.SeedOf(m.Body, n.dialect.hash(f.Data))
	r.seed, r.seedsDiffer = seed, r.seedsDiffer || r.originated > 0 && seed != r.seed
	r.originated++
}

// misdeclared is the finding against a device that answers only under a setting other than its file's.
func (n *node) misdeclared(differs bool, setting string) *spec.Finding {
	if !differs {
		return nil
	}
	return &spec.Finding{Expected: "the " + setting + " that the device file declares", Observed: "that it answers only under another", Hint: n.advice()}
}

// drawTraffic has the device send each kind of message. Only the record judges them.
func (n *node) drawTraffic() {
	for range 4 {
		for _, plain := range append(n.reactions(), n.plainRelay) {
			n.does(plain())
		}
	}
	if n.Echo {
		n.does(step{what: "SLIP's own bytes", m: n.message(n.dialect.address, []byte("?\xC0.\xDB")), acts: always})
	}
}

func (n *node) drawOwnMessages() {
	if n.drawTraffic(); n.record.originated == 0 {
		n.NotTested("it sends no message of its own, which another case reports")
	}
	n.Say("%d messages", n.record.originated)
}
