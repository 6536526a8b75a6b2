package psrt

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/harness/trace"
)

func TestTheAuthorsFramesAreCutWhole(t *testing.T) {
	var vectors struct{ Client []struct{ Name, Wire string } }
	text, err := os.ReadFile("../../fixtures/vectors/psrt.json")
	if err != nil || json.Unmarshal(text, &vectors) != nil {
		t.Fatal("cannot read the vectors: ", err)
	}
	frames := 0
	for _, v := range vectors.Client {
		if !strings.Contains(v.Name, "subscribe") && !strings.HasPrefix(v.Name, "publish") && v.Name != "bye" {
			continue
		}
		frames++
		wire, _ := hex.DecodeString(v.Wire)
		for size := range len(wire) {
			if _, cut, flaw := cutFrame(wire[:size], 64); cut != 0 || flaw != "" {
				t.Errorf("%s: %d bytes of it gave %d, %q", v.Name, size, cut, flaw)
			}
		}
		f, size, flaw := cutFrame(append(wire, 0), 64)
		if size != len(wire) || flaw != "" || wire[0] == ok && f.message() != (message{"wc/a", "h\x00i"}) {
			t.Errorf("%s gave %+v, %d, %q", v.Name, f, size, flaw)
		}
	}
	if frames != 5 {
		t.Errorf("tried %d frames", frames)
	}
}

func FuzzCutFrame(f *testing.F) {
	f.Add(message{"wc/a", "hi"}.wire())
	f.Add(withLength(publishHead, 0xFFFFFFFF, ""))
	f.Fuzz(func(t *testing.T, data []byte) {
		got, size, flaw := cutFrame(data, 64)
		if size > len(data) || size > 0 && flaw != "" || size > 0 && data[0] == ok && !bytes.Equal(got.message().wire()[2:], data[2:size]) {
			t.Errorf("% x gave %+v, %d, %q", data, got, size, flaw)
		}
	})
}

func TestNoPieceOfASecretReachesATraceHoweverItIsSplit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		secret := rapid.SliceOfN(rapid.ByteMin(0x80), 4, 32).Draw(t, "secret")
		var secrets vault
		secrets.keep(secret)
		around := rapid.StringMatching(`[g-z]{0,20}`)
		before, after := around.Draw(t, "before"), around.Draw(t, "after")
		sent := slices.Concat([]byte(before), rapid.SampledFrom([][]byte{secret, secret[:4], []byte(hex.EncodeToString(secret))}).Draw(t, "form"), []byte(after))
		var events transcript
		for piece := range slices.Chunk(sent, rapid.IntRange(1, 40).Draw(t, "read size")) {
			events.add(event{stream: stream{direction: trace.FromDevice}, data: piece})
		}
		var log trace.Log
		events.writeTo(&log, &secrets)
		shown := ""
		for _, line := range log.Lines() {
			shown += line.Data
		}
		if rest := strings.ReplaceAll(shown, mask, ""); rest != before+after {
			t.Fatalf("the trace has %q", shown)
		}
	})
}
