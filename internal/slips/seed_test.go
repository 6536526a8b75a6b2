package slips

import (
	"testing"

	"github.com/wirecert/wirecert/reference/superground"
)

func FuzzSeedOf(f *testing.F) {
	for size := range 10 {
		f.Add([]byte("\xFF\x80seed\x00\xC0?")[:size], 0x9747B28C*uint32(size))
	}
	f.Fuzz(func(t *testing.T, body []byte, seed uint32) {
		if got := SeedOf(body, superground.Layout{HashSeed: seed}.Hash(body)); got != seed {
			t.Errorf("got %#x, want %#x", got, seed)
		}
	})
}
