package slip

import (
	"bytes"
	"errors"
	"flag"
	"reflect"
	"testing"

	"pgregory.net/rapid"
)

func init() {
	if err := flag.Set("rapid.seed", "1"); err != nil { // -rapid.seed still overrides it
		panic(err)
	}
}

type outcome struct {
	frame string
	err   error
}

func decode(d *Decoder, wire []byte) (all []outcome) {
	for _, b := range wire {
		if frame, err := d.Feed(b); frame != nil || err != nil {
			all = append(all, outcome{string(frame), err})
		}
	}
	return all
}

func TestDecoding(t *testing.T) {
	for wire, want := range map[string][]outcome{
		"\xC0\xC0a\xC0b\xC0\xC0":       {{"a", nil}, {"b", nil}},
		"\xDB\xDC\xDB\xDD\xDC\xDD\xC0": {{"\xC0\xDB\xDC\xDD", nil}},
		"a\xDBb\xC0c\xC0":              {{"ab", ErrBadEscape}, {"c", nil}},
		"\xDB\xDB\xDC\xC0":             {{"\xDB\xDC", ErrBadEscape}},
		"a\xDB\xC0\xDC\xC0":            {{"a", ErrBadEscape}, {"\xDC", nil}},
		"\xDB\xC0":                     {{"", ErrBadEscape}},
		"1234\xC012345\xDBx\xC06\xC0":  {{"1234", nil}, {"", ErrTooLong}, {"6", nil}},
	} {
		if got := decode(&Decoder{Limit: 4}, []byte(wire)); !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %v, want %v", wire, got, want)
		}
	}
}

func TestAFrameSurvivesWhateverCameBefore(t *testing.T) {
	awkward := rapid.OneOf(rapid.Byte(), rapid.SampledFrom([]byte{End, Esc, EscEnd, EscEsc}))
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.SliceOfN(awkward, 1, 40).Draw(t, "data")
		d := &Decoder{Limit: len(data)}
		decode(d, rapid.SliceOf(awkward).Draw(t, "noise"))
		if got := decode(d, AppendFrame(nil, data)); len(got) == 0 || got[len(got)-1] != (outcome{string(data), nil}) {
			t.Fatalf("got %v", got)
		}
	})
}

func FuzzDecoder(f *testing.F) {
	f.Add([]byte("a\xDB\xDC\xC0\xDB\xC0123456789\xC0"))
	f.Fuzz(func(t *testing.T, wire []byte) {
		const limit = 8
		d := &Decoder{Limit: limit}
		for piece := range bytes.SplitAfterSeq(wire, []byte{End}) {
			for _, got := range decode(d, piece) {
				again := append(AppendEscaped(nil, []byte(got.frame)), End)
				if len(got.frame) > limit || !errors.Is(got.err, ErrTooLong) && (got.err == nil) != bytes.Equal(again, piece) {
					t.Errorf("%q gave %v", piece, got)
				}
			}
		}
	})
}

// roundTrip returns a function that takes a frame to the wire and back, and the size on the wire.
func roundTrip(t testing.TB) (func(), int) {
	data, d := bytes.Repeat([]byte("data\xC0more\xDB"), 20), &Decoder{Limit: 200}
	var wire, got []byte
	once := func() {
		wire = AppendFrame(wire[:0], data)
		for _, b := range wire {
			got, _ = d.Feed(b)
		}
		if !bytes.Equal(got, data) {
			t.Fatalf("got %q", got)
		}
	}
	once()
	return once, len(wire)
}

func TestTheCodecDoesNotAllocate(t *testing.T) {
	once, _ := roundTrip(t)
	if allocations := testing.AllocsPerRun(10, once); allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func BenchmarkRoundTrip(b *testing.B) {
	once, size := roundTrip(b)
	b.SetBytes(int64(size))
	b.ReportAllocs()
	for b.Loop() {
		once()
	}
}
