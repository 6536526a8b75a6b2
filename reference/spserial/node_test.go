package spserial_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/wirecert/wirecert/reference/spserial"
)

func testNode(t testing.TB) *spserial.Node {
	app := spserial.TestApplication{
		Pair: new(byte(1)), Rep: new(byte(2)), Sub: new(byte(3)), Pub: new(byte(4)), Req: new(byte(5)), Trigger: new(byte(6)), Resend: time.Second,
	}
	n, err := spserial.NewNode(spserial.Config{MaxMessage: 64, Sockets: app.Sockets(), Seed: 7})
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func exchange(n *spserial.Node, now time.Duration, frames ...[]byte) []byte {
	for _, b := range slices.Concat(frames...) {
		n.Receive(now, b)
	}
	out, _ := n.Poll(now)
	return bytes.Clone(out)
}

func TestARequestIsResentOnTimeUntilItIsAnswered(t *testing.T) {
	n, request := testNode(t), frame(5, spserial.Req, "\x80\x00\x00\x07ask")
	for _, step := range []struct {
		at       time.Duration
		in, want []byte
	}{
		{time.Second, frame(6, spserial.Pair, "ask"), request},
		{2*time.Second - 1, frame(5, spserial.Rep, "\x80\x00\x00\x06stale"), nil},
		{2 * time.Second, nil, request},
		{2 * time.Second, frame(5, spserial.Rep, "\x80\x00\x00\x07yes"), frame(6, spserial.Pair, "yes")},
		{time.Hour, frame(5, spserial.Rep, "\x80\x00\x00\x07yes"), nil},
	} {
		if got := exchange(n, step.at, step.in); !bytes.Equal(got, step.want) {
			t.Fatalf("at %v it sent %q, want %q", step.at, got, step.want)
		}
	}
	if _, deadline := n.Poll(time.Hour); deadline != math.MaxInt64 {
		t.Errorf("it still has a deadline, %v", deadline)
	}
}

func TestSendSaysWhyItRefuses(t *testing.T) {
	n := testNode(t)
	for _, subport := range []byte{2, 3, 9} { // a REP with no request, a SUB, and no socket
		if err := n.Send(subport, nil); !errors.Is(err, spserial.ErrCannotSend) {
			t.Errorf("subport %d gave %v", subport, err)
		}
	}
	if err := n.Send(5, make([]byte, 53)); !errors.Is(err, spserial.ErrTooLong) {
		t.Errorf("a request that its ID makes too long gave %v", err)
	}
	var err error
	for sent := 0; err == nil && sent < 2000; sent++ {
		err = n.Send(1, make([]byte, 56))
	}
	if !errors.Is(err, spserial.ErrQueueFull) {
		t.Errorf("a node that is never polled gave %v", err)
	}
}

func TestABadConfigIsRefused(t *testing.T) {
	pair := spserial.Socket{Type: spserial.Pair}
	for _, config := range []spserial.Config{
		{MaxMessage: 7}, {Sockets: []spserial.Socket{{}}}, {Sockets: []spserial.Socket{pair, pair}}, {Sockets: []spserial.Socket{{Type: spserial.Req, Resend: -1}}},
	} {
		if _, err := spserial.NewNode(config); err == nil {
			t.Errorf("%+v was taken", config)
		}
	}
}

func ExampleNode() {
	server, _ := spserial.NewNode(spserial.Config{Sockets: []spserial.Socket{
		{Subport: 2, Type: spserial.Rep, Handler: func(n *spserial.Node, body []byte) { _ = n.Send(2, bytes.ToUpper(body)) }},
	}})
	client, _ := spserial.NewNode(spserial.Config{Sockets: []spserial.Socket{
		{Subport: 2, Type: spserial.Req, Resend: time.Second, Handler: func(_ *spserial.Node, body []byte) { fmt.Println(string(body)) }},
	}})
	_ = client.Send(2, []byte("ping"))
	_, now := client.Poll(0) // the first copy is lost
	for _, hop := range [][2]*spserial.Node{{client, server}, {server, client}} {
		wire, _ := hop[0].Poll(now)
		for _, b := range wire {
			hop[1].Receive(now, b)
		}
	}
	// Output: PING
}
