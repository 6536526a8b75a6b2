package proxy

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/wirecert/wirecert/reference/spserial"
)

const (
	subport  = 7
	patience = 30 * time.Second
)

// A rig is a proxy on one subport, whose serial side the test plays.
type rig struct {
	*testing.T
	proxy    *Proxy
	address  string
	warnings chan string
}

func start(t *testing.T) rig {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	r := rig{T: t, address: listener.Addr().String(), warnings: make(chan string, 1)}
	r.proxy = New(func(text string) {
		select {
		case r.warnings <- text:
		default:
		}
	})
	stopped := make(chan error)
	go func() { stopped <- r.proxy.Serve(t.Context(), subport, listener) }()
	t.Cleanup(func() {
		if err := <-stopped; !errors.Is(err, context.Canceled) {
			t.Errorf("it stopped with %v", err)
		}
	})
	return r
}

func (r rig) dial(opening string) net.Conn {
	conn, err := net.Dial("tcp", r.address)
	if err != nil {
		r.Fatal(err)
	}
	r.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(patience))
	r.write(conn, opening)
	return conn
}

func (r rig) write(conn net.Conn, text string) {
	if _, err := io.WriteString(conn, text); err != nil {
		r.Fatal(err)
	}
}

func (r rig) expect(conn net.Conn, want string) {
	r.Helper()
	got := make([]byte, len(want))
	if _, err := io.ReadFull(conn, got); err != nil || string(got) != want {
		r.Fatalf("got %q, %v; want %q", got, err, want)
	}
}

func hello(role spserial.Type) string { return "\x00SP\x00\x00" + string(rune(role)) + "\x00\x00" }

func (r rig) connect(role, peer spserial.Type) net.Conn {
	conn := r.dial(hello(role))
	r.expect(conn, hello(peer))
	return conn
}

func sized(payload string) string {
	return string(binary.BigEndian.AppendUint64(nil, uint64(len(payload)))) + payload
}

func frame(subport byte, role spserial.Type, payload string) []byte {
	wire, _ := spserial.AppendFrame(nil, spserial.Message{Subport: subport, Type: role, Payload: []byte(payload)})
	return wire
}

func (r rig) deviceSends(wire []byte) {
	for _, b := range wire {
		r.proxy.Receive(0, b)
	}
}

func (r rig) expectOnSerial(want []byte) {
	r.Helper()
	var got []byte
	for limit := time.Now().Add(patience); len(got) < len(want) && time.Now().Before(limit); time.Sleep(100 * time.Microsecond) {
		out, _ := r.proxy.Poll(0)
		got = append(got, out...)
	}
	if !bytes.Equal(got, want) {
		r.Fatalf("the device got %.40q, want %.40q", got, want)
	}
}

func (r rig) expectWarning(want string) {
	r.Helper()
	select {
	case got := <-r.warnings:
		if !strings.Contains(got, want) {
			r.Errorf("warned %q, want %q", got, want)
		}
	case <-time.After(patience):
		r.Errorf("no warning says %q", want)
	}
}

func TestPairCarriesAnyPayloadBothWaysForOneClient(t *testing.T) {
	r := start(t)
	conn := r.connect(spserial.Pair, spserial.Pair)
	r.dial(hello(spserial.Pair))
	r.expectWarning("only one peer")
	for _, payload := range []string{"", "\xC0\xDB", strings.Repeat("x", spserial.MaxPayload)} {
		r.write(conn, sized(payload))
		r.expectOnSerial(frame(subport, spserial.Pair, payload))
		r.deviceSends(frame(subport, spserial.Pair, payload))
		r.expect(conn, sized(payload))
	}
}

func TestEachReplyGoesToTheClientThatAsked(t *testing.T) {
	r := start(t)
	clients := map[string]net.Conn{"\x80\x00\x00\x01": nil, "\x80\x00\x00\x02": nil}
	for id := range clients {
		clients[id] = r.connect(spserial.Req, spserial.Rep)
		r.write(clients[id], sized(id+"ask"))
		r.expectOnSerial(frame(subport, spserial.Req, id+"ask"))
	}
	for id := range clients {
		r.deviceSends(frame(subport, spserial.Rep, id+"reply"))
	}
	for id, conn := range clients {
		r.expect(conn, sized(id+"reply"))
	}
}

func TestSubscribersAllGetAMessageAndRepliersTakeTurns(t *testing.T) {
	r := start(t)
	subs := []net.Conn{r.connect(spserial.Sub, spserial.Pub), r.connect(spserial.Sub, spserial.Pub)}
	reps := []net.Conn{r.connect(spserial.Rep, spserial.Req), r.connect(spserial.Rep, spserial.Req)}
	r.deviceSends(frame(subport+1, spserial.Pub, "another subport"))
	for _, request := range []string{"0", "1", "2"} {
		r.deviceSends(frame(subport, spserial.Req, request))
	}
	r.deviceSends(frame(subport, spserial.Pub, "news"))
	r.expect(reps[0], sized("0")+sized("2"))
	r.expect(reps[1], sized("1"))
	for _, conn := range subs {
		r.expect(conn, sized("news"))
	}
}

func TestABadClientIsClosedAndTheCauseNamed(t *testing.T) {
	r := start(t)
	for opening, want := range map[string]string{
		"GET / HT":  "not a nanomsg greeting",
		hello(0x70): "type 0x0070 is not",
		hello(spserial.Pub) + "\xFF\x00\x00\x00\x00\x00\x00\x00": "over the 65535",
	} {
		conn := r.dial(opening)
		r.expectWarning(want)
		if _, err := io.ReadAll(conn); err != nil {
			t.Errorf("%q: %v", opening, err)
		}
	}
	r.deviceSends([]byte("noise on the line\xC0"))
	r.expectWarning("dropped a frame")
	for range clientLimit + 1 {
		r.dial("")
	}
	r.expectWarning("clients already")
}

func TestAClientThatDoesNotReadCannotHoldUpTheDevice(t *testing.T) {
	r := start(t)
	r.connect(spserial.Sub, spserial.Pub)
	m := spserial.Message{Subport: subport, Type: spserial.Pub, Payload: make([]byte, spserial.MaxPayload)}
	for range 8 * backlog {
		r.proxy.deliver(m)
	}
	r.expectWarning("behind")
}
