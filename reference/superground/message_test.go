package superground_test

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

	"github.com/wirecert/wirecert/reference/slip"
	"github.com/wirecert/wirecert/reference/superground"
)

func init() {
	if err := flag.Set("rapid.seed", "1"); err != nil { // -rapid.seed still overrides it
		panic(err)
	}
}

func pack(t interface{ Fatal(...any) }, layout superground.Layout, m superground.Message) []byte {
	datagram, err := layout.AppendDatagram(nil, m)
	if err != nil {
		t.Fatal(err)
	}
	return datagram
}

func TestVectors(t *testing.T) {
	var vectors struct {
		Hashes   []struct{ Body, Hash string }
		Messages []struct {
			superground.Message
			Name, Body, Datagram, Wire string
		}
	}
	text, err := os.ReadFile("../../fixtures/vectors/superground.json")
	if err = errors.Join(err, json.Unmarshal(text, &vectors)); err != nil || len(vectors.Hashes) == 0 || len(vectors.Messages) == 0 {
		t.Fatalf("vectors are missing: %v", err)
	}
	var layout superground.Layout
	for _, v := range vectors.Hashes {
		if body, _ := hex.DecodeString(v.Body); fmt.Sprintf("%08x", layout.Hash(body)) != v.Hash {
			t.Errorf("the hash of %s is %08x, want %s", v.Body, layout.Hash(body), v.Hash)
		}
	}
	for _, v := range vectors.Messages {
		v.Message.Body, _ = hex.DecodeString(v.Body)
		datagram := pack(t, layout, v.Message)
		parsed, err := layout.Parse(datagram)
		if hex.EncodeToString(datagram) != v.Datagram || hex.EncodeToString(slip.AppendFrame(nil, datagram)) != v.Wire || err != nil || fmt.Sprint(parsed) != fmt.Sprint(v.Message) {
			t.Errorf("%s: encoded %x; parsed %v, %v", v.Name, datagram, parsed, err)
		}
	}
}

func TestTheOtherLayout(t *testing.T) {
	m := superground.Message{Destination: 0x01020304, Source: 5, Depth: 6, Flags: 8 | 4, ID: 0x0708, Body: []byte("aaaa")}
	// MurmurHash3 of "aaaa" under this seed is 0x5A97808A, a widely published value.
	const want = "04030201" + "05000000" + "63" + "08070000" + "0400" + "8a80975a" + "61616161"
	if got := pack(t, superground.Layout{LittleEndian: true, LSBFirst: true, HashSeed: 0x9747B28C}, m); hex.EncodeToString(got) != want {
		t.Errorf("got %x", got)
	}
}

func TestAnyMessageSurvivesInAnyLayoutAndNoDamagedBodyDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		layout, m := rapid.Make[superground.Layout]().Draw(t, "layout"), rapid.Make[superground.Message]().Draw(t, "message")
		m.Depth, m.Flags = m.Depth&15, m.Flags&15
		datagram := pack(t, layout, m)
		if got, err := layout.Parse(datagram); err != nil || fmt.Sprint(got) != fmt.Sprint(m) {
			t.Fatalf("got %v, %v", got, err)
		}
		for _, resized := range [][]byte{datagram[:rapid.IntRange(0, len(datagram)-1).Draw(t, "cut")], append(bytes.Clone(datagram), 0)} {
			if _, err := layout.Parse(resized); !errors.Is(err, superground.ErrLength) {
				t.Fatalf("%d bytes gave %v", len(resized), err)
			}
		}
		datagram[rapid.IntRange(superground.HeaderSize-4, len(datagram)-1).Draw(t, "byte")] ^= 1
		if _, err := layout.Parse(datagram); !errors.Is(err, superground.ErrHash) {
			t.Fatalf("a flipped bit gave %v", err)
		}
	})
}

func FuzzNode(f *testing.F) {
	f.Add(pack(f, superground.Layout{}, superground.Message{Source: 2, Depth: 3, Flags: 8, Body: []byte("?hi")}))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		n := newNode(t, superground.Config{Address: 1, Handler: superground.TestApplication})
		err := n.Receive(datagram)
		for _, sent := range n.Outgoing() {
			if _, flaw := (superground.Layout{}).Parse(sent); flaw != nil || err != nil {
				t.Errorf("it sent %x (%v) for a datagram that gave %v", sent, flaw, err)
			}
		}
		if _ = n.Receive(datagram); len(n.Outgoing()) > 0 {
			t.Error("it took the same datagram twice")
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add(pack(f, superground.Layout{}, superground.Message{Source: 2, Depth: 3, Flags: 8, Body: []byte("?hi")}), false, false, uint32(0))
	f.Fuzz(func(t *testing.T, datagram []byte, littleEndian, lsbFirst bool, seed uint32) {
		layout := superground.Layout{LittleEndian: littleEndian, LSBFirst: lsbFirst, HashSeed: seed}
		m, err := layout.Parse(datagram)
		if len(m.Body) > superground.MaxBody {
			return
		}
		// Whatever could be read makes a sound datagram, which is the same one only if that was sound.
		again := pack(t, layout, m)
		if _, flaw := layout.Parse(again); flaw != nil || bytes.Equal(again, datagram) != (err == nil) {
			t.Errorf("%x gave %v, and came back as %x, %v", datagram, err, again, flaw)
		}
	})
}

// roundTrip returns a function that takes a message to the wire and back, and the size on the wire.
func roundTrip(t testing.TB) (func(), int) {
	m := superground.Message{Destination: 1, Source: 2, Depth: 3, Flags: 8, ID: 4, Body: bytes.Repeat([]byte("body\xC0"), 40)}
	layout, decoder := superground.Layout{}, slip.Decoder{Limit: 256}
	var datagram, wire, frame []byte
	once := func() {
		datagram, _ = layout.AppendDatagram(datagram[:0], m)
		wire = slip.AppendFrame(wire[:0], datagram)
		for _, b := range wire {
			frame, _ = decoder.Feed(b)
		}
		if got, err := layout.Parse(frame); err != nil || !bytes.Equal(got.Body, m.Body) {
			t.Fatalf("got %v, %v", got, err)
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
