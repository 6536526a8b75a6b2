package uart_test

import (
	"bytes"
	"flag"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/internal/uart"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

// play feeds the decoder one level for each bit time, and then an idle line.
func play(baud int, bitTime float64, levels []bool) (chars []uart.Char) {
	decoder, high := uart.NewDecoder(baud), true
	keep := func(char uart.Char, ok bool) {
		if ok {
			chars = append(chars, char)
		}
	}
	for i, level := range append(levels, true) {
		if level != high {
			keep(decoder.Edge(time.Duration(float64(i)*bitTime), level))
		}
		high = level
	}
	keep(decoder.Advance(time.Hour))
	return chars
}

func TestBytesSurviveAnyGapsAndARateThatIs4PercentOut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data, baud := rapid.SliceOf(rapid.Byte()).Draw(t, "data"), rapid.IntRange(300, 1_000_000).Draw(t, "baud")
		var levels []bool
		for _, b := range data {
			levels = append(levels, false)
			for bit := range 8 {
				levels = append(levels, b>>bit&1 == 1)
			}
			for range rapid.IntRange(1, 12).Draw(t, "stop bits") {
				levels = append(levels, true)
			}
		}
		var got []byte
		for _, char := range play(baud, 1e9/float64(baud)*rapid.Float64Range(0.96, 1.04).Draw(t, "error"), levels) {
			if got = append(got, char.Value); char.BadStop {
				t.Fatalf("bad stop in %+v", char)
			}
		}
		if !bytes.Equal(got, data) {
			t.Fatalf("got %x", got)
		}
	})
}

func TestAGlitchIsNoByteAndABreakIsOne(t *testing.T) {
	if chars := play(1000, 0.3e6, []bool{false}); chars != nil {
		t.Errorf("a glitch gave %+v", chars)
	}
	if chars := play(1000, 50e6, []bool{true, false}); len(chars) != 1 || chars[0] != (uart.Char{Start: 50 * time.Millisecond, BadStop: true}) {
		t.Errorf("a break gave %+v", chars)
	}
}

func FuzzDecoder(f *testing.F) {
	f.Add([]byte{10, 10, 80, 3})
	f.Fuzz(func(t *testing.T, gaps []byte) {
		decoder, now, earliest := uart.NewDecoder(1000), time.Duration(0), time.Duration(0)
		for i, gap := range gaps {
			now += time.Duration(gap) * 100 * time.Microsecond
			if char, ok := decoder.Edge(now, i%2 == 1); ok {
				if char.Start < earliest || char.Start+9500*time.Microsecond > now {
					t.Fatalf("%+v overlaps the byte before, or is not over at %v", char, now)
				}
				earliest = char.Start + 9500*time.Microsecond
			}
		}
	})
}
