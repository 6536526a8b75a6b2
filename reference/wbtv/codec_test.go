package wbtv_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"flag"
	"math"
	"os"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/reference/wbtv"
)

func TestMain(m *testing.M) {
	// A fixed seed keeps CI repeatable; -rapid.seed on the command line still overrides it.
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(string(text))
	return err
}

type frameVector struct {
	Channel, Wire hexBytes
	Segments      []hexBytes
}

type vectorFile struct {
	Frames, Segmented []frameVector
	Time              []struct {
		Seconds  int64
		Fraction uint32
		E        int8
		M        uint8
		Wire     hexBytes
	}
}

func loadVectors(t testing.TB) vectorFile {
	t.Helper()
	var vectors vectorFile
	text, err := os.ReadFile("../../fixtures/vectors/wbtv.json")
	if err == nil {
		err = json.Unmarshal(text, &vectors)
	}
	if err != nil || len(vectors.Frames) == 0 || len(vectors.Segmented) == 0 || len(vectors.Time) == 0 {
		t.Fatalf("vectors are missing: %v", err)
	}
	return vectors
}

func message(channel string, segments ...string) wbtv.Message {
	m := wbtv.Message{Channel: []byte(channel)}
	for _, segment := range segments {
		m.Segments = append(m.Segments, []byte(segment))
	}
	return m
}

func frame(m wbtv.Message) []byte { return wbtv.AppendFrame(nil, m, wbtv.FastFirst) }

func same(a, b wbtv.Message) bool {
	return bytes.Equal(a.Channel, b.Channel) && slices.EqualFunc(a.Segments, b.Segments, bytes.Equal)
}

func decode(d *wbtv.Decoder, wire []byte) (messages []wbtv.Message, errs []error) {
	for _, b := range wire {
		m, complete, err := d.Feed(b)
		if err != nil {
			errs = append(errs, err)
		}
		if complete {
			kept := message(string(m.Channel))
			for _, segment := range m.Segments {
				kept.Segments = append(kept.Segments, bytes.Clone(segment))
			}
			messages = append(messages, kept)
		}
	}
	return messages, errs
}

func checkBothWays(t *testing.T, m wbtv.Message, wire []byte) {
	t.Helper()
	if got := frame(m); !bytes.Equal(got, wire) {
		t.Errorf("encoded %x, want %x", got, wire)
	}
	if got, errs := decode(wbtv.NewDecoder(64, wbtv.FastFirst), wire); len(got) != 1 || !same(got[0], m) || errs != nil {
		t.Errorf("decoded %x to %q, %v", wire, got, errs)
	}
}

func TestFrameVectors(t *testing.T) {
	vectors := loadVectors(t)
	for _, v := range slices.Concat(vectors.Frames, vectors.Segmented) {
		m := wbtv.Message{Channel: v.Channel}
		for _, segment := range v.Segments {
			m.Segments = append(m.Segments, segment)
		}
		checkBothWays(t, m, v.Wire)
	}
}

func TestTimeVectors(t *testing.T) {
	for _, v := range loadVectors(t).Time {
		stamp := wbtv.Stamp{Seconds: v.Seconds, Fraction: v.Fraction, Exponent: v.E, Mantissa: v.M}
		data := wbtv.AppendStamp(nil, stamp)
		checkBothWays(t, message("TIME", string(data)), v.Wire)
		if got, err := wbtv.ParseStamp(append(data, "later fields"...)); got != stamp || err != nil {
			t.Errorf("parsed %+v, %v; want %+v", got, err, stamp)
		}
		if _, err := wbtv.ParseStamp(data[:13]); !errors.Is(err, wbtv.ErrShortStamp) {
			t.Errorf("13 bytes gave %v", err)
		}
	}
}

func TestDecoderNamesWhatItDropsAndRecovers(t *testing.T) {
	next := message("next", "1")
	for wire, want := range map[string]error{
		"!wc/echo~hello\x3a\x85\n": wbtv.ErrChecksum,
		"!wc/echo\n":               wbtv.ErrMalformed,
		"!wc/echo~x\n":             wbtv.ErrMalformed,
		"!wc/echo~ab~c\n":          wbtv.ErrMalformed,
		"!\n":                      wbtv.ErrMalformed,
		"!wc/ec":                   wbtv.ErrCutOff,
		"!a-long-channel-name~\\" + string(frame(next)): wbtv.ErrTooLong,
	} {
		got, errs := decode(wbtv.NewDecoder(16, wbtv.FastFirst), append([]byte(wire), frame(next)...))
		if len(errs) != 1 || !errors.Is(errs[0], want) || len(got) != 1 || !same(got[0], next) {
			t.Errorf("%q gave %q and %v, want only the next message and %v", wire, got, errs, want)
		}
	}
}

func TestSlowFirstSwapsTheChecksum(t *testing.T) {
	if got := string(wbtv.AppendFrame(nil, message("wc/echo", "hello"), wbtv.SlowFirst)); got != "!wc/echo~hello\x3a\x85\n" {
		t.Errorf("got %q", got)
	}
}

var awkwardBytes = rapid.SliceOfN(rapid.OneOf(rapid.Byte(), rapid.SampledFrom([]byte("!~\n\\"))), 0, 24)

func drawMessage(t *rapid.T) wbtv.Message {
	return wbtv.Message{Channel: awkwardBytes.Draw(t, "channel"), Segments: rapid.SliceOfN(awkwardBytes, 1, 4).Draw(t, "segments")}
}

func TestMessagesRoundTripExactlyUpToTheLimit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m, order := drawMessage(t), wbtv.ChecksumOrder(rapid.IntRange(0, 1).Draw(t, "order"))
		wire := wbtv.AppendFrame(nil, m, order)
		if got, errs := decode(wbtv.NewDecoder(m.Size(), order), wire); len(got) != 1 || !same(got[0], m) {
			t.Fatalf("got %q, %v", got, errs)
		}
		if got, errs := decode(wbtv.NewDecoder(m.Size()-1, order), wire); got != nil || len(errs) != 1 || !errors.Is(errs[0], wbtv.ErrTooLong) {
			t.Fatalf("one byte over the limit gave %q, %v", got, errs)
		}
	})
}

func TestTheSecondFrameAfterAnyNoiseArrives(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawMessage(t)
		got, _ := decode(wbtv.NewDecoder(200, wbtv.FastFirst), slices.Concat(awkwardBytes.Draw(t, "noise"), frame(m), frame(m)))
		if len(got) == 0 || !same(got[len(got)-1], m) {
			t.Fatalf("got %q", got)
		}
	})
}

func TestErrorIsRoundedUpByLessThanOnePercent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seconds := math.Ldexp(rapid.Float64Range(1, 2).Draw(t, "mantissa"), rapid.IntRange(-100, 100).Draw(t, "exponent"))
		if got := (wbtv.Stamp{}).WithMaxError(seconds).MaxError(); got < seconds || got > seconds*1.01 {
			t.Fatalf("%g became %g", seconds, got)
		}
	})
	for seconds, want := range map[float64]float64{0: 0, 1e-300: 0x1p-128, 255.5: 256, math.Inf(1): 255 * 0x1p127} {
		if got := (wbtv.Stamp{}).WithMaxError(seconds).MaxError(); got != want {
			t.Errorf("%g became %g, want %g", seconds, got, want)
		}
	}
}

func TestSubUndoesAdd(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		stamp := wbtv.Stamp{Seconds: rapid.Int64Range(-1<<62, 1<<62).Draw(t, "seconds"), Fraction: rapid.Uint32().Draw(t, "fraction")}
		d := time.Duration(rapid.Int64Range(-1e14, 1e14).Draw(t, "d"))
		if got := stamp.Add(d).Sub(stamp); math.Abs(got-d.Seconds()) > 1e-9 {
			t.Fatalf("moved by %v s, want %v", got, d)
		}
	})
	if got := (wbtv.Stamp{Seconds: math.MaxInt64}).Sub(wbtv.Stamp{Seconds: math.MinInt64}); got != 0x1p64 {
		t.Errorf("the whole range is %g s", got)
	}
}

func codecRoundTrip() func() {
	m, decoder := message("wc/echo", "some!data", "and~more"), wbtv.NewDecoder(64, wbtv.FastFirst)
	var wire []byte
	return func() {
		wire = wbtv.AppendFrame(wire[:0], m, wbtv.FastFirst)
		for _, b := range wire {
			if _, _, err := decoder.Feed(b); err != nil {
				panic(err)
			}
		}
	}
}

func TestCodecDoesNotAllocate(t *testing.T) {
	if allocations := testing.AllocsPerRun(100, codecRoundTrip()); allocations != 0 {
		t.Errorf("%v allocations a frame", allocations)
	}
}

func BenchmarkCodecRoundTrip(b *testing.B) {
	roundTrip := codecRoundTrip()
	b.ReportAllocs()
	for b.Loop() {
		roundTrip()
	}
}

func FuzzDecoder(f *testing.F) {
	for _, v := range loadVectors(f).Segmented {
		f.Add([]byte(v.Wire))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		messages, _ := decode(wbtv.NewDecoder(32, wbtv.FastFirst), wire)
		for _, m := range messages {
			if m.Size() > 32 {
				t.Fatalf("took %d bytes", m.Size())
			}
			checkBothWays(t, m, frame(m))
		}
	})
}

func FuzzParseStamp(f *testing.F) {
	f.Add([]byte("fourteen bytes"))
	f.Fuzz(func(t *testing.T, data []byte) {
		stamp, err := wbtv.ParseStamp(data)
		if (err != nil) != (len(data) < wbtv.StampSize) || (err == nil && !bytes.HasPrefix(data, wbtv.AppendStamp(nil, stamp))) {
			t.Fatalf("%x gave %+v, %v", data, stamp, err)
		}
	})
}
