package superground_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/wirecert/wirecert/reference/superground"
)

func newNode(t testing.TB, config superground.Config) *superground.Node {
	n, err := superground.NewNode(config)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func TestTheMemoryForgetsTheOldestMessage(t *testing.T) {
	n := newNode(t, superground.Config{Address: 1, Memory: 3})
	var relayed []uint32
	for _, id := range []uint32{1, 2, 3, 1, 4, 2, 1, 4, 3, 2} {
		if err := n.Receive(pack(t, superground.Layout{}, superground.Message{Destination: 9, Source: 2, Depth: 2, ID: id})); err != nil {
			t.Fatal(err)
		}
		if len(n.Outgoing()) > 0 {
			relayed = append(relayed, id)
		}
	}
	if fmt.Sprint(relayed) != "[1 2 3 4 1 2]" {
		t.Errorf("it relayed %v", relayed)
	}
}

func TestSendSaysWhyItRefuses(t *testing.T) {
	n := newNode(t, superground.Config{Address: 1, MaxBody: 4})
	for want, m := range map[error]superground.Message{superground.ErrRange: {Depth: 16}, superground.ErrTooLong: {Body: []byte("12345")}} {
		if _, err := n.Send(m); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	var err error
	for sent := 0; err == nil && sent < 1000; sent++ {
		err = n.Discover(1)
	}
	if !errors.Is(err, superground.ErrQueueFull) {
		t.Errorf("a node that is never emptied gave %v", err)
	}
}

func TestABadConfigIsRefused(t *testing.T) {
	for _, config := range []superground.Config{{}, {Address: 1, MaxBody: 1 << 16}, {Address: 1, MaxBody: 1, Name: "ab"}, {Address: 1, Memory: -1}} {
		if _, err := superground.NewNode(config); err == nil {
			t.Errorf("%+v was taken", config)
		}
	}
}

// Three nodes in a line: the first hears the last only through the middle one.
func ExampleNode_Discover() {
	var line []*superground.Node
	for i, name := range []string{"hall", "kitchen", "shed"} {
		n, _ := superground.NewNode(superground.Config{Address: uint32(i + 1), Name: name, Handler: func(_ *superground.Node, m superground.Message) {
			fmt.Printf("%d is %s\n", m.Source, m.Body)
		}})
		line = append(line, n)
	}
	_ = line[0].Discover(2)
	for range 4 {
		for i, sender := range line {
			for _, datagram := range sender.Outgoing() {
				for _, hearer := range line[max(0, i-1):min(len(line), i+2)] {
					_ = hearer.Receive(datagram)
				}
			}
		}
	}
	// Output:
	// 2 is kitchen
	// 3 is shed
}
