package slips

import "math/bits"

// SeedOf returns the one seed under which MurmurHash3 gives body that hash. Every step of the hash
// can be undone, which no library offers.
func SeedOf(body []byte, hash uint32) uint32 {
	const inverseOf5, inverseOfMix1, inverseOfMix2 = 0xCCCCCCCD, 0xA5CB9243, 0x7ED1B41D
	h := (hash ^ hash>>16) * inverseOfMix2
	h = (h ^ h>>13 ^ h>>26) * inverseOfMix1
	h ^= h>>16 ^ uint32(len(body))

	whole := len(body) &^ 3
	h ^= scrambled(body[whole:])
	for end := whole; end > 0; end -= 4 {
		h = bits.RotateLeft32((h-0xE6546B64)*inverseOf5, -13) ^ scrambled(body[end-4:end])
	}
	return h
}

// scrambled is what a block of up to four bytes adds to the hash.
func scrambled(block []byte) (k uint32) {
	for i, b := range block {
		k |= uint32(b) << (8 * i)
	}
	return bits.RotateLeft32(k*0xCC9E2D51, 15) * 0x1B873593
}

// CommonSeeds are those that a programmer is likely to pick, or to copy from an example.
func CommonSeeds() []uint32 {
	seeds := []uint32{
		0x9747B28C, 0xDEADBEEF, 0xCAFEBABE, 0xFFFFFFFF, 0x12345678, 0xBC9F1D34, 0x5BD1E995, 0xB0F57EE3,
		1234, 12345, 123456, 1337, 2018, 3099,
	}
	for small := range uint32(256) {
		seeds = append(seeds, small)
	}
	return seeds
}
