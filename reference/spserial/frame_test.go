package spserial_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"testing"

	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/reference/spserial"
)

func init() {
	if err := flag.Set("rapid.seed", "1"); err != nil { // -rapid.seed still overrides it
		panic(err)
	}
}

func frame(subport byte, kind spserial.Type, payload string) []byte {
	wire, err := spserial.AppendFrame(nil, spserial.Message{Subport: subport, Type: kind, Payload: []byte(payload)})
	if err != nil {
		panic(err)
	}
	return wire
}

// redo decodes wire, and encodes again the messages that it finds.
func redo(limit int, wire []byte) (again []byte, err error) {
	d := spserial.NewDecoder(limit)
	for _, b := range wire {
		m, complete, problem := d.Feed(b)
		if err = errors.Join(err, problem); complete {
			again = append(again, frame(m.Subport, m.Type, string(m.Payload))...)
		}
	}
	return again, err
}

func unhex(text string) []byte {
	data, err := hex.DecodeString(text)
	if err != nil {
		panic(err)
	}
	return data
}

func TestVectors(t *testing.T) {
	var vectors struct {
		Frames []struct {
			Name, Payload, Checksum, Wire string
			Subport                       byte
			Type                          spserial.Type
		}
	}
	text, err := os.ReadFile("../../fixtures/vectors/spserial.json")
	if err = errors.Join(err, json.Unmarshal(text, &vectors)); err != nil || len(vectors.Frames) == 0 {
		t.Fatalf("vectors are missing: %v", err)
	}
	for _, v := range vectors.Frames {
		payload, wire := unhex(v.Payload), unhex(v.Wire)
		sum := spserial.Checksum([8]byte{0x62, v.Subport, 0, byte(v.Type), 0xAA, 0xAA, 0, byte(len(payload))}, payload)
		decoded, err := redo(512, wire)
		if got := frame(v.Subport, v.Type, string(payload)); !bytes.Equal(got, wire) || !bytes.Equal(decoded, wire) || fmt.Sprintf("%04x", sum) != v.Checksum {
			t.Errorf("%s: encoded %x with checksum %04x; decoded %x, %v", v.Name, got, sum, decoded, err)
		}
	}
}

func TestEachReasonToDropAFrame(t *testing.T) {
	for wire, want := range map[string]error{
		"620100109dee00c0":           spserial.ErrLength,
		"620100109ded0001c0":         spserial.ErrLength,
		"620100109dee000000c0":       spserial.ErrLength,
		"620100109def0000c0":         spserial.ErrChecksum,
		"6201001000000000c0":         spserial.ErrChecksum,
		"630100109cee0000c0":         spserial.ErrVersion,
		"62010010d9880003616263c0":   spserial.ErrTooLong,
		"62010010000000029decc0c0c0": nil, // a field of 0, where the sum does come to 0
	} {
		if again, err := redo(10, unhex(wire)); !errors.Is(err, want) || (want == nil) != (len(again) > 0) {
			t.Errorf("%s gave %x and %v, want %v", wire, again, err, want)
		}
	}
	if _, err := spserial.AppendFrame(nil, spserial.Message{Payload: make([]byte, 1<<16)}); !errors.Is(err, spserial.ErrTooLong) {
		t.Errorf("a payload of 64 KiB gave %v", err)
	}
}

func TestAnyMessageSurvivesAndNoFlippedBitDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		payload := rapid.SliceOfN(rapid.Byte(), 0, 100).Draw(t, "payload")
		wire := frame(rapid.Byte().Draw(t, "subport"), spserial.Type(rapid.Uint16().Draw(t, "type")), string(payload))
		if again, err := redo(spserial.HeaderSize+len(payload), wire); err != nil || !bytes.Equal(again, wire) {
			t.Fatalf("got %x, %v", again, err)
		}
		wire[rapid.IntRange(1, len(wire)-2).Draw(t, "byte")] ^= 1 << rapid.IntRange(0, 7).Draw(t, "bit")
		if again, _ := redo(512, wire); len(again) > 0 {
			t.Fatalf("took %x", wire)
		}
	})
}

func TestTheCodecDoesNotAllocate(t *testing.T) {
	m, d := spserial.Message{Type: spserial.Pair, Payload: bytes.Repeat([]byte("\xC0ab"), 100)}, spserial.NewDecoder(512)
	var wire []byte
	if allocations := testing.AllocsPerRun(10, func() {
		wire, _ = spserial.AppendFrame(wire[:0], m)
		for _, b := range wire {
			_, _, _ = d.Feed(b)
		}
	}); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func FuzzNode(f *testing.F) {
	f.Add(append(frame(2, spserial.Req, "\x80\x00\x00\x01hi"), frame(6, spserial.Pair, "\xC0")...), byte(2), uint16(spserial.Req))
	f.Fuzz(func(t *testing.T, data []byte, subport byte, kind uint16) {
		n := testNode(t)
		// As a payload too, or the checksum would keep nearly everything from the sockets.
		out := exchange(n, 0, data, frame(subport, spserial.Type(kind), string(data[:min(len(data), 100)])))
		if again, err := redo(64, out); err != nil || !bytes.Equal(again, out) {
			t.Errorf("it sent %x: %v", out, err)
		}
		if ping := frame(1, spserial.Pair, "ping"); !bytes.Equal(exchange(n, 0, ping), ping) {
			t.Error("it no longer answers")
		}
	})
}

func FuzzDecoder(f *testing.F) {
	f.Add(append(frame(2, spserial.Req, "\x80\x00\x00\x01hi"), frame(6, spserial.Pair, "\xC0")...))
	f.Fuzz(func(t *testing.T, wire []byte) {
		const limit = 32
		d := spserial.NewDecoder(limit)
		for _, b := range wire {
			m, complete, err := d.Feed(b)
			if !complete {
				continue
			}
			sound := frame(m.Subport, m.Type, string(m.Payload))
			if again, flaw := redo(limit, sound); err != nil || flaw != nil || !bytes.Equal(again, sound) {
				t.Errorf("%+v, %v came back as %x, %v", m, err, again, flaw)
			}
		}
	})
}

func BenchmarkRoundTrip(b *testing.B) {
	m := spserial.Message{Subport: 1, Type: spserial.Pair, Payload: bytes.Repeat([]byte("payload\xC0"), 60)}
	wire, d := frame(m.Subport, m.Type, string(m.Payload)), spserial.NewDecoder(512)
	b.SetBytes(int64(len(wire)))
	b.ReportAllocs()
	for b.Loop() {
		wire, _ = spserial.AppendFrame(wire[:0], m)
		for _, value := range wire {
			if _, _, err := d.Feed(value); err != nil {
				b.Fatal(err)
			}
		}
	}
}
