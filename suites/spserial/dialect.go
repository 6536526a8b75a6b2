package spserial

import "github.com/wirecert/wirecert/internal/slips"

// Where the fields of the header start.
const (
	checksumAt = slips.SPChecksumAt
	lengthAt   = slips.SPLengthAt
)

// checksumOf is the checksum, before 0 becomes 0xFFFF, of words with the given total.
func checksumOf(total uint32) uint16 { return ^uint16((total-1)%0xFFFF + 1) }
