package tinymqtt_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"flag"
	"os"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/reference/tinymqtt"
)

func TestMain(m *testing.M) {
	// Repeatable in CI. -rapid.seed on the command line still wins.
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(text)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

type vectorFile struct {
	Messages []struct {
		Type, Wire string
		NodeID     uint8 `json:"node_id"`
		PublishID  uint8 `json:"publish_id"`
		TopicMask  uint8 `json:"topic_mask"`
		QoSMask    uint8 `json:"qos_mask"`
		Topic, QoS uint8
		Value      uint16
	}
	Link []struct {
		Kind, Payload, Wire string
		Sequence            uint8
		Destination, Source uint16
	}
}

func loadVectors(t testing.TB) (vectors vectorFile) {
	t.Helper()
	text, err := os.ReadFile("../../fixtures/vectors/tinymqtt.json")
	if err = errors.Join(err, json.Unmarshal(text, &vectors)); err != nil || len(vectors.Messages) == 0 || len(vectors.Link) == 0 {
		t.Fatalf("vectors are missing: %v", err)
	}
	return vectors
}

// decode returns copies of the frames in a stream, and the errors.
func decode(wire []byte) (frames []tinymqtt.Frame, errs []error) {
	var decoder tinymqtt.Decoder
	for _, b := range wire {
		if f, complete, err := decoder.Feed(b); err != nil {
			errs = append(errs, err)
		} else if complete {
			f.Payload = append([]byte(nil), f.Payload...)
			frames = append(frames, f)
		}
	}
	return frames, errs
}

func TestMessageVectors(t *testing.T) {
	codes := map[string]tinymqtt.Code{"CONNECT": 1, "CONNACK": 2, "PUBLISH": 3, "PUBACK": 4, "SUBSCRIBE": 5, "SUBACK": 6}
	for _, v := range loadVectors(t).Messages {
		want := tinymqtt.Message{
			Code: codes[v.Type], NodeID: v.NodeID, Topic: v.Topic, PublishID: v.PublishID, Value: v.Value, QoS: v.QoS,
			Subscription: tinymqtt.Subscription{TopicMask: v.TopicMask, QoSMask: v.QoSMask},
		}
		if got := tinymqtt.AppendMessage(nil, want); !bytes.Equal(got, unhex(t, v.Wire)) || want.Code.String() != v.Type {
			t.Errorf("%v is %x, want %s", want, got, v.Wire)
		}
		if got, err := tinymqtt.ParseMessage(unhex(t, v.Wire)); got != want || err != nil {
			t.Errorf("%s is %v, %v; want %v", v.Wire, got, err, want)
		}
	}
}

func TestLinkVectors(t *testing.T) {
	kinds := map[string]tinymqtt.Kind{"data": tinymqtt.Data, "data, acknowledgement wanted": tinymqtt.AckWanted, "acknowledgement": tinymqtt.Ack}
	for _, v := range loadVectors(t).Link {
		want := tinymqtt.Frame{Kind: kinds[v.Kind], Sequence: v.Sequence, Destination: v.Destination, Source: v.Source}
		if want.Kind != tinymqtt.Ack {
			want.Group, want.Type, want.Payload = tinymqtt.DefaultGroup, tinymqtt.MessageType, unhex(t, v.Payload)
		}
		if got := tinymqtt.AppendFrame(nil, want); !bytes.Equal(got, unhex(t, v.Wire)) {
			t.Errorf("%+v is %x, want %s", want, got, v.Wire)
		}
		if got, errs := decode(unhex(t, v.Wire)); !reflect.DeepEqual(got, []tinymqtt.Frame{want}) || errs != nil {
			t.Errorf("%s is %+v, %v", v.Wire, got, errs)
		}
	}
}

func TestBadMessagesAreToldApart(t *testing.T) {
	for wire, want := range map[string]error{
		"": tinymqtt.ErrSize, "00": tinymqtt.ErrCode, "3f": tinymqtt.ErrCode, "1500": tinymqtt.ErrCode, "05": tinymqtt.ErrSize, "0001": tinymqtt.ErrSize,
		"030000": tinymqtt.ErrSize, "0300000000": tinymqtt.ErrSize, "c3000000": tinymqtt.ErrTopic, "00c4": tinymqtt.ErrTopic, "c1": nil, "8805": nil,
	} {
		if _, err := tinymqtt.ParseMessage(unhex(t, wire)); !errors.Is(err, want) {
			t.Errorf("%q gave %v, want %v", wire, err, want)
		}
	}
}

func TestBadFramesAreToldApartAndCostNoOther(t *testing.T) {
	good := unhex(t, "7e430778287e")
	for name, c := range map[string]struct {
		wire []byte
		want error
	}{
		"a banner":        {[]byte("hello"), tinymqtt.ErrStray},
		"swapped CRC":     {unhex(t, "7e43072878"), tinymqtt.ErrChecksum},
		"a runt":          {unhex(t, "7e0000"), tinymqtt.ErrMalformed},
		"a cut escape":    {unhex(t, "7e430778287d"), tinymqtt.ErrMalformed},
		"an unknown kind": {tinymqtt.AppendFrame(nil, tinymqtt.Frame{Kind: 0x46}), tinymqtt.ErrMalformed},
		"no packet":       {unhex(t, "7e00000000"), tinymqtt.ErrMalformed},
		"no end":          {append([]byte{tinymqtt.Flag}, make([]byte, 1<<16)...), tinymqtt.ErrTooLong},
	} {
		if frames, errs := decode(append(c.wire, good...)); len(frames) != 1 || len(errs) != 1 || !errors.Is(errs[0], c.want) {
			t.Errorf("%s gave %v and %v", name, frames, errs)
		}
	}
}

func TestNoFieldSpillsIntoAnother(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := rapid.Make[tinymqtt.Message]().Draw(t, "message")
		m.Code = tinymqtt.Code(rapid.IntRange(1, 6).Draw(t, "code"))
		want := tinymqtt.Message{Code: m.Code, NodeID: m.NodeID % 8}
		switch m.Code {
		case tinymqtt.Publish:
			want.Topic, want.PublishID, want.Value, want.QoS = m.Topic%4, m.PublishID, m.Value%(1<<15), m.QoS%2
		case tinymqtt.Puback:
			want.Topic, want.PublishID = m.Topic%4, m.PublishID
		case tinymqtt.Subscribe:
			want.Subscription = tinymqtt.Subscription{TopicMask: m.Subscription.TopicMask % 8, QoSMask: m.Subscription.QoSMask % 8}
		}
		if got, err := tinymqtt.ParseMessage(tinymqtt.AppendMessage(nil, m)); got != want || (err != nil) != (want.Topic == 3) {
			t.Fatalf("got %v, %v; want %v", got, err, want)
		}
	})
}

var anyFrame = rapid.Custom(func(t *rapid.T) tinymqtt.Frame {
	f := rapid.Make[tinymqtt.Frame]().Draw(t, "frame")
	f.Payload = append([]byte(nil), rapid.SliceOfN(rapid.OneOf(rapid.Byte(), rapid.ByteRange(0x7d, 0x7e)), 0, 255).Draw(t, "payload")...)
	switch f.Kind = rapid.SampledFrom([]tinymqtt.Kind{tinymqtt.Ack, tinymqtt.AckWanted, tinymqtt.Data}).Draw(t, "kind"); f.Kind {
	case tinymqtt.Ack:
		return tinymqtt.Frame{Kind: f.Kind, Sequence: f.Sequence}
	case tinymqtt.Data:
		f.Sequence = 0
	}
	return f
})

func TestFramesSurviveNoiseBeforeThemAndSharedFlags(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SliceOfN(anyFrame, 1, 4).Draw(t, "frames")
		wire := rapid.SliceOf(rapid.Byte()).Draw(t, "noise")
		for i, f := range want {
			if i > 0 && rapid.Bool().Draw(t, "shared flag") {
				wire = wire[:len(wire)-1]
			}
			wire = tinymqtt.AppendFrame(wire, f)
		}
		if got, _ := decode(wire); len(got) < len(want) || !reflect.DeepEqual(got[len(got)-len(want):], want) {
			t.Fatalf("got %+v", got)
		}
	})
}

func TestAnyFlippedBitIsNoticed(t *testing.T) {
	wire := unhex(t, loadVectors(t).Link[1].Wire)
	for bit := range 8 * len(wire) {
		damaged := slices.Clone(wire)
		damaged[bit/8] ^= 1 << (bit % 8)
		if frames, _ := decode(damaged); frames != nil {
			t.Errorf("bit %d gave %+v", bit, frames)
		}
	}
}

func FuzzDecoder(f *testing.F) {
	for _, v := range loadVectors(f).Link {
		f.Add(unhex(f, v.Wire))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		frames, _ := decode(wire)
		for _, frame := range frames {
			if again, errs := decode(tinymqtt.AppendFrame(nil, frame)); errs != nil || !reflect.DeepEqual(again, []tinymqtt.Frame{frame}) {
				t.Fatalf("%+v came back as %+v, %v", frame, again, errs)
			}
		}
	})
}

func FuzzParseMessage(f *testing.F) {
	for _, v := range loadVectors(f).Messages {
		f.Add(unhex(f, v.Wire))
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		if m, err := tinymqtt.ParseMessage(payload); err == nil {
			wire := tinymqtt.AppendMessage(nil, m)
			if again, err := tinymqtt.ParseMessage(wire); again != m || err != nil || len(wire) != len(payload) {
				t.Fatalf("%v came back as %v, %v", m, again, err)
			}
		}
	})
}

// roundTrip returns a function that takes a PUBLISH to the wire and back, and the size on the wire.
func roundTrip(t testing.TB) (func(), int) {
	m := tinymqtt.Message{Code: tinymqtt.Publish, NodeID: 5, Topic: 2, PublishID: 126, Value: 16063, QoS: 1}
	var payload, wire []byte
	var decoder tinymqtt.Decoder
	once := func() {
		payload = tinymqtt.AppendMessage(payload[:0], m)
		wire = tinymqtt.AppendFrame(wire[:0], tinymqtt.Frame{Kind: tinymqtt.AckWanted, Payload: payload})
		var got tinymqtt.Message
		for _, b := range wire {
			if f, complete, _ := decoder.Feed(b); complete {
				got, _ = tinymqtt.ParseMessage(f.Payload)
			}
		}
		if got != m {
			t.Fatalf("got %v", got)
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
