package psrt_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"net"

	"github.com/wirecert/wirecert/reference/psrt"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	ctx := context.Background()
	server, err := psrt.NewServer(psrt.ServerConfig{Accounts: map[string]psrt.Account{
		"plant": {Password: "s3cret", Publish: []string{"hall/#"}, Subscribe: []string{"hall/#"}},
	}})
	check(err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	go func() { _ = server.Serve(listener) }()

	client, err := psrt.Dial(ctx, listener.Addr().String(), psrt.ClientConfig{Login: "plant", Password: "s3cret"})
	check(err)
	check(client.Subscribe(ctx, "hall/+/temperature"))
	check(client.Publish(ctx, "hall/oven/temperature", []byte("220")))
	fmt.Println("denied:", errors.Is(client.Publish(ctx, "office/door", nil), psrt.ErrDenied))

	check(server.Shutdown(ctx))
	for message := range client.Messages() {
		fmt.Printf("%s: %s\n", message.Topic, message.Payload)
	}
	fmt.Println("disconnected:", errors.Is(client.Err(), psrt.ErrDisconnected))
	check(client.Close())
	// Output:
	// denied: true
	// hall/oven/temperature: 220
	// disconnected: true
}

func ExamplePublishUDP() {
	key, err := psrt.NewKey([]byte("use 32 bytes from crypto/rand..."))
	check(err)
	server, err := psrt.NewServer(psrt.ServerConfig{Accounts: map[string]psrt.Account{
		"meter": {Key: key, Publish: []string{"meters/7"}},
	}})
	check(err)
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(err)
	go func() { _ = server.ServeUDP(socket) }()

	conn, err := net.Dial("udp", socket.LocalAddr().String())
	check(err)
	for _, topic := range []string{"meters/7", "meters/8"} {
		fmt.Println(topic, psrt.PublishUDP(context.Background(), conn, psrt.Datagram{
			Layout: psrt.AES256, Login: "meter", Key: key,
			Message: psrt.Message{Topic: topic, Payload: []byte("41.5")},
		}))
	}
	check(conn.Close())
	check(server.Close())
	// Output:
	// meters/7 <nil>
	// meters/8 psrt: access denied
}

func ExampleDecoder() {
	wire := psrt.AppendPublish(nil, "a/b", []byte("hi"))
	fmt.Printf("% X\n", wire)

	frame, err := psrt.NewDecoder(bytes.NewReader(wire), 1000).Next()
	check(err)
	fmt.Printf("%s: %s\n", frame.Topic, frame.Payload)
	// Output:
	// 01 7F 06 00 00 00 61 2F 62 00 68 69
	// a/b: hi
}

func ExampleMatch() {
	fmt.Println(psrt.Match("a/+/c", "a/b/c"), psrt.Match("a/#", "a"), psrt.Match("a/+", "a/b/c"))
	// Output: true true false
}
