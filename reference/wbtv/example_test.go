package wbtv_test

import (
	"fmt"
	"time"

	"github.com/wirecert/wirecert/reference/wbtv"
)

func ExampleAppendFrame() {
	m := wbtv.Message{Channel: []byte("hall/lamp"), Segments: [][]byte{[]byte("on!")}}
	fmt.Printf("%q\n", wbtv.AppendFrame(nil, m, wbtv.FastFirst))
	// Output: "!hall/lamp~on\\!^\xf6\n"
}

func ExampleDecoder() {
	decoder := wbtv.NewDecoder(64, wbtv.FastFirst)
	for _, b := range []byte("noise!wc/ec!wc/echo~hello\x85\x3a\n") {
		if m, complete, err := decoder.Feed(b); err != nil {
			fmt.Println(err)
		} else if complete {
			fmt.Printf("%s: %s\n", m.Channel, m.Segments)
		}
	}
	// Output:
	// wbtv: frame was cut off by the start of another
	// wc/echo: [hello]
}

func ExampleStamp() {
	stamp := wbtv.NewStamp(time.Unix(1766275200, 5e8), 3*time.Millisecond)
	fmt.Printf("% x\n", wbtv.AppendStamp(nil, stamp))
	fmt.Printf("within %.5f s\n", stamp.MaxError())
	// Output:
	// 80 38 47 69 00 00 00 00 00 00 00 80 f0 c5
	// within 0.00301 s
}

// The loop stands in for a bus with one node on it: every byte comes back one byte time later.
func ExampleNode() {
	node, err := wbtv.NewNode(wbtv.Config{Baud: 9600, Seed: 1})
	if err != nil {
		panic(err)
	}
	if err := node.Publish(wbtv.Message{Channel: []byte("wc/echo"), Segments: [][]byte{[]byte("hello")}}); err != nil {
		panic(err)
	}
	var wire []byte
	for now := time.Duration(0); now != wbtv.Never; {
		out, deadline := node.Poll(now)
		if len(out) == 0 {
			now = deadline
			continue
		}
		wire = append(wire, out[0])
		now += 10 * time.Second / 9600
		node.Receive(now, out[0])
	}
	fmt.Printf("%q\n", wire)
	// Output: "!wc/echo~hello\x85:\n"
}
