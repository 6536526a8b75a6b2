package tinymqtt_test

import (
	"fmt"
	"time"

	"github.com/wirecert/wirecert/reference/tinymqtt"
)

func ExampleAppendFrame() {
	m := tinymqtt.Message{Code: tinymqtt.Connect, NodeID: 2}
	fmt.Printf("% x\n", tinymqtt.AppendFrame(nil, tinymqtt.Frame{
		Kind: tinymqtt.Data, Destination: tinymqtt.CoordinatorAddress, Source: tinymqtt.NodeAddress(m.NodeID),
		Group: tinymqtt.DefaultGroup, Type: tinymqtt.MessageType, Payload: tinymqtt.AppendMessage(nil, m),
	}))
	// Output: 7e 45 00 00 09 00 03 01 22 06 11 d0 43 7e
}

func ExampleDecoder() {
	var decoder tinymqtt.Decoder
	for _, b := range []byte("noise\x7e\x45\x00\x00\x09\x00\x03\x01\x22\x06\x11\xd0\x43\x7e") {
		if f, complete, err := decoder.Feed(b); err != nil {
			fmt.Println(err)
		} else if complete {
			fmt.Println(tinymqtt.ParseMessage(f.Payload))
		}
	}
	// Output:
	// tinymqtt: bytes before the first frame
	// CONNECT node_id=2 <nil>
}

// The loop stands in for a serial line between a node and its coordinator.
func ExampleNode() {
	coordinator, err := tinymqtt.NewCoordinator(tinymqtt.Config{})
	if err != nil {
		panic(err)
	}
	node, err := tinymqtt.NewNode(tinymqtt.NodeConfig{NodeID: 2, PublishQoS: 1, Sensor: func(topic uint8) (uint16, bool) {
		fmt.Println("reading sensor", topic)
		return 21, true
	}})
	if err != nil {
		panic(err)
	}
	for now := time.Duration(0); now < 10*time.Second; now += 10 * time.Millisecond {
		up, _ := node.Poll(now)
		for _, b := range up {
			coordinator.Receive(now, b)
		}
		down, _ := coordinator.Poll(now)
		for _, b := range down {
			node.Receive(now, b)
		}
	}
	fmt.Println(node.State() == tinymqtt.Publishing)
	// Output:
	// reading sensor 0
	// reading sensor 1
	// reading sensor 2
	// true
}
