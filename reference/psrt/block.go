package psrt

import (
	"math/bits"
	"sync"
	"sync/atomic"
)

// block is a pooled buffer with a count of its holders. A large message is read into one, which
// every subscriber's queue then shares.
type block struct {
	bytes   []byte
	holders atomic.Int32
	pool    *sync.Pool
}

// blockPools has four sizes to each doubling, so that at most a fifth of a block is wasted.
var blockPools [4 * bits.UintSize]sync.Pool

// newBlock returns an empty block with one holder, and room for size bytes.
func newBlock(size int) *block {
	last := max(size, bufferSize) - 1
	shift := bits.Len(uint(last)) - 3
	leading := last >> shift // 4 to 7
	pool := &blockPools[4*shift+leading-4]
	b, _ := pool.Get().(*block)
	if b == nil {
		b = &block{bytes: make([]byte, 0, (leading+1)<<shift), pool: pool}
	}
	b.holders.Store(1)
	return b
}

func (b *block) hold() { b.holders.Add(1) }

func (b *block) release() {
	if b.holders.Add(-1) == 0 {
		b.bytes = b.bytes[:0]
		b.pool.Put(b)
	}
}
