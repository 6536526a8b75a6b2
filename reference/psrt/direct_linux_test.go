package psrt_test

import (
	"io"
	"net"
	"testing"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

// On real sockets the publisher's goroutine writes too. It must not wait when the kernel's buffers
// fill, and what it leaves half written must be finished before anything else.
func TestAStallOnARealSocket(t *testing.T) {
	const size, limit = 700_000, 24 << 20
	address, _ := onLoopback(t, psrt.ServerConfig{MaxQueue: limit})
	open := func(socket psrt.Socket) wire {
		conn := must(net.Dial("tcp", address))
		t.Cleanup(func() { _ = conn.Close() })
		wantErr(t, conn.(*net.TCPConn).SetReadBuffer(256<<10), nil)
		wantErr(t, conn.SetDeadline(time.Now().Add(50*time.Second)), nil) // sooner than the server's timeout
		return wire{conn, t}.send(0xEE, byte(socket), 0).want(0xEE, byte(socket), 1, 0)
	}
	var token psrt.Token
	control := open(psrt.ControlSocket).send(psrt.AppendLogin(nil, "", "")...)
	must(io.ReadFull(control, token[:]))
	data := open(psrt.DataSocket).send(psrt.AppendAttach(nil, token, 255)...).want(ok)
	control.send(psrt.AppendSubscribe(nil, "a")...).want(ok)

	payloads := pattern(size+100, 0)
	push := func(i int) []byte { return psrt.AppendPublish(nil, "a", payloads[i:][:size]) }
	for i := range 25 {
		control.send(push(i)...).want(ok)
	}
	for i := range 25 {
		data.want(push(i)...)
	}
	for i := range 100 {
		control.send(push(i)...).want(ok)
	}
	if n, err := io.Copy(io.Discard, data); err != nil || n > limit {
		t.Errorf("the stalled subscriber got %d bytes, and then %v", n, err)
	}
}
