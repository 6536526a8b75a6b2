package psrt_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"os"
	"reflect"
	"runtime"
	"slices"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/reference/psrt"
)

func loadVectors(t testing.TB) map[string][]byte {
	var file struct{ Client []struct{ Name, Wire string } }
	wantErr(t, json.Unmarshal(must(os.ReadFile("../../fixtures/vectors/psrt.json")), &file), nil)
	vectors := map[string][]byte{}
	for _, v := range file.Client {
		vectors[v.Name] = must(hex.DecodeString(v.Wire))
	}
	return vectors
}

var hi = psrt.Message{Topic: "wc/a", Payload: []byte("hi")}

func TestVectors(t *testing.T) {
	ours := map[string][]byte{
		"control greeting":            psrt.AppendGreeting(nil, psrt.ControlSocket, false),
		"anonymous login":             psrt.AppendLogin(nil, "", ""),
		"data greeting":               psrt.AppendGreeting(nil, psrt.DataSocket, false),
		"subscribe wc/a":              psrt.AppendSubscribe(nil, "wc/a"),
		"subscribe wc/+/b and wc/c/#": psrt.AppendSubscribe(nil, "wc/+/b", "wc/c/#"),
		"publish 68 00 69 on wc/a":    psrt.AppendPublish(nil, "wc/a", []byte("h\x00i")),
		"unsubscribe wc/a":            psrt.AppendUnsubscribe(nil, "wc/a"),
		"bye":                         {byte(psrt.OpBye)},

		`UDP typed, anonymous, "hi" on wc/a`: must(psrt.AppendDatagram(nil, psrt.Datagram{Message: hi})),
		`UDP typed, no ack, login u password p, "hi" on wc/a`: must(psrt.AppendDatagram(nil,
			psrt.Datagram{Message: hi, Login: "u", Password: "p", NoAck: true})),
	}
	if theirs := loadVectors(t); !reflect.DeepEqual(ours, theirs) {
		t.Errorf("got %x\nwant %x", ours, theirs)
	}
}

func TestFramesThatHaveNoVector(t *testing.T) {
	for want, got := range map[string][]byte{
		"\xEE\xAB\x01":            psrt.AppendGreeting(nil, psrt.DataSocket, true),
		"\x11\x03\x00\x00\x00a/b": psrt.AppendReplicate(nil, "a/b"),
		"\x7F\x02\x01\x00\x00\x00\x00\x00\x00\x02\x00\x00\x00hi": psrt.AppendReplica(nil, 0x0102, hi.Payload),
		"\xEE\xAA\x01\x00u\x00p\x00\x01\x7Fwc/a\x00hi": must(psrt.AppendDatagram(nil,
			psrt.Datagram{Message: hi, Layout: psrt.Untyped, Login: "u", Password: "p"})),
	} {
		if string(got) != want {
			t.Errorf("got % X, want % X", got, want)
		}
	}
}

func reencode(dst []byte, f psrt.Frame) []byte {
	switch f.Op {
	case psrt.OpPublish:
		start := len(dst)
		dst = psrt.AppendPublish(dst, string(f.Topic), f.Payload)
		dst[start+1] = f.Priority
		return dst
	case psrt.OpSubscribe:
		return psrt.AppendSubscribe(dst, string(f.Topic))
	case psrt.OpUnsubscribe:
		return psrt.AppendUnsubscribe(dst, string(f.Topic))
	case psrt.OpReplicate:
		return psrt.AppendReplicate(dst, string(f.Topic))
	}
	return append(dst, byte(f.Op))
}

func TestAStreamDecodesHoweverItIsSplit(t *testing.T) {
	name := rapid.StringMatching(`[a-cé/+#]{1,8}`)
	// The middle range straddles the size at which a frame no longer fits the decoder's buffer.
	size := rapid.OneOf(rapid.IntRange(0, 20), rapid.IntRange(16360, 16390), rapid.IntRange(0, 70000))
	rapid.Check(t, func(t *rapid.T) {
		login, word, topic := name.Draw(t, "login"), rapid.String().Draw(t, "password"), name.Draw(t, "topic")
		filters, stamp := rapid.SliceOfN(name, 1, 4).Draw(t, "filters"), rapid.Uint64().Draw(t, "stamp")
		first, second := pattern(size.Draw(t, "first"), 0), pattern(size.Draw(t, "second"), 1)
		word = word[:min(len(word), 900)]
		stream := psrt.AppendPublish(psrt.AppendLogin(nil, login, word), topic, first)
		stream = psrt.AppendReplica(psrt.AppendSubscribe(append(stream, nop), filters...), stamp, second)

		var pieces []io.Reader
		for piece := range slices.Chunk(stream, 1+size.Draw(t, "piece")) {
			pieces = append(pieces, bytes.NewReader(piece))
		}
		d := psrt.NewDecoder(io.MultiReader(pieces...), 70000)
		if l, p, err := d.Login(); l != login || p != word || err != nil {
			t.Fatalf("login: %q %q %v", l, p, err)
		}
		if f := must(d.Next()); f.Op != psrt.OpPublish || string(f.Topic) != topic || !bytes.Equal(f.Payload, first) {
			t.Fatal("the publish differs")
		}
		if must(d.Next()).Op != psrt.OpNop || !slices.Equal(must(d.Next()).Filters(), filters) {
			t.Fatal("the NOP or the filters differ")
		}
		if s, p, err := d.Replica(); s != stamp || !bytes.Equal(p, second) || err != nil {
			t.Fatalf("the replica differs: %v", err)
		}
		if _, err := d.Next(); !errors.Is(err, io.EOF) {
			t.Fatalf("at the end: %v", err)
		}
	})
}

func TestACutFrameIsNoCleanEnd(t *testing.T) {
	for _, size := range []int{3, 20000} {
		frame := psrt.AppendPublish(nil, "a", pattern(size, 0))
		for _, cut := range []int{1, 2, 5, 6, 7, len(frame) - 1} {
			_, err := psrt.NewDecoder(bytes.NewReader(frame[:cut]), size).Next()
			wantErr(t, err, io.ErrUnexpectedEOF)
		}
	}
}

func TestALongLENIsRefusedBeforeAnythingIsAllocated(t *testing.T) {
	const maxMessage = 64 << 20
	next := func(d *psrt.Decoder) error { _, err := d.Next(); return err }
	for prefix, read := range map[string]func(*psrt.Decoder) error{
		"\x01\x7F": next, "\x02": next, "\x03": next, "\x11": next,
		"":             func(d *psrt.Decoder) error { _, _, err := d.Login(); return err },
		"\x7F12345678": func(d *psrt.Decoder) error { _, _, err := d.Replica(); return err },
	} {
		for _, length := range []uint32{maxMessage + psrt.MaxTopic + 2, 1 << 31, 1<<32 - 1} {
			d := psrt.NewDecoder(bytes.NewReader(binary.LittleEndian.AppendUint32([]byte(prefix), length)), maxMessage)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			wantErr(t, read(d), psrt.ErrTooLarge)
			runtime.ReadMemStats(&after)
			if grew := after.TotalAlloc - before.TotalAlloc; grew > 1<<20 {
				t.Errorf("% X with a LEN of %d allocated %d bytes", prefix, length, grew)
			}
		}
	}
}

func FuzzDecoder(f *testing.F) {
	for _, wire := range loadVectors(f) {
		f.Add(wire)
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		decode := func(r io.Reader) (again []byte, err error) {
			d := psrt.NewDecoder(r, 100)
			for {
				frame, err := d.Next()
				if err != nil {
					return again, err
				}
				again = reencode(again, frame)
			}
		}
		whole, err := decode(bytes.NewReader(stream))
		if !bytes.HasPrefix(stream, whole) || errors.Is(err, io.EOF) != (len(whole) == len(stream)) {
			t.Fatalf("decoded % X, and then %v", whole, err)
		}
		if bytewise, other := decode(iotest.OneByteReader(bytes.NewReader(stream))); !bytes.Equal(bytewise, whole) || other.Error() != err.Error() {
			t.Fatalf("a byte at a time gives % X and %v, not % X and %v", bytewise, other, whole, err)
		}
	})
}

// endless repeats its bytes.
type endless struct {
	bytes []byte
	at    int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.bytes[e.at:])
	e.at = (e.at + n) % len(e.bytes)
	return n, nil
}

// codecSteps each encode or decode one frame.
func codecSteps() map[string]func() {
	dst, payload := make([]byte, 0, 1024), pattern(100, 0)
	message := psrt.Message{Topic: "wc/a", Payload: payload}
	decoder := psrt.NewDecoder(&endless{bytes: psrt.AppendPublish(nil, "wc/a", payload)}, 100)
	return map[string]func(){
		"greetings": func() { psrt.AppendWelcome(psrt.AppendGreeting(dst, psrt.DataSocket, true), psrt.DataSocket) },
		"login":     func() { psrt.AppendAttach(psrt.AppendLogin(dst, "tester", password), psrt.Token{}, 5) },
		"publish":   func() { psrt.AppendPublish(dst, "wc/a", payload) },
		"subscribe": func() { psrt.AppendUnsubscribe(psrt.AppendSubscribe(dst, "a", "b/#"), "a") },
		"replicate": func() { psrt.AppendReplica(psrt.AppendReplicate(dst, "a"), 1, payload) },
		"datagram":  func() { must(psrt.AppendDatagram(dst, psrt.Datagram{Message: message})) },
		"sealed":    func() { must(psrt.AppendDatagram(dst, psrt.Datagram{Message: message, Layout: psrt.AES256, Key: key})) },
		"decode":    func() { must(decoder.Next()) },
	}
}

func BenchmarkCodec(b *testing.B) {
	for name, step := range codecSteps() {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				step()
			}
		})
	}
}
