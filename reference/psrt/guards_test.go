package psrt_test

import (
	"bytes"
	"context"
	"encoding/hex"
	"io"
	"log/slog"
	"net"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

func TestABadFrameEndsOnlyItsOwnSession(t *testing.T) {
	onBench(t, psrt.ServerConfig{MaxMessage: 1000}, func(b bench) {
		witness := b.client(psrt.ClientConfig{}, "#")
		for _, greeting := range []string{"\xEF\xAA\x00", "\xEE\xAC\x00", "\xEE\xAA\x02", "\xEE\xAB\x01"} {
			b.wire().send([]byte(greeting)...).wantClosed(0)
		}
		for _, frame := range []string{"\x04", "\x21", "\x01\x7F\x01\x00\x00\x00a", "\x01\x7F\xEA\x07\x00\x00", "\x02\xFF\xFF\xFF\xFF"} {
			control, data := b.subscriber("a")
			control.send([]byte(frame)...).want(refused).wantClosed(0)
			data.wantClosed(0)
		}
		wantNoMore(b, witness)
	})
}

func TestARefusedRequestKeepsItsSession(t *testing.T) {
	onBench(t, psrt.ServerConfig{MaxMessage: 1000, MaxSubscriptions: 3}, func(b bench) {
		witness := b.client(psrt.ClientConfig{}, "#")
		control, _ := b.logIn("tester", password)
		control.send(psrt.AppendReplicate(nil, "wc/a")...).want(byte(psrt.StatusWaiting))
		for _, frame := range [][]byte{
			psrt.AppendReplica(nil, 0, pattern(1001, 0)), psrt.AppendReplicate(nil, "wc/+"),
			psrt.AppendPublish(nil, "wc/a", pattern(1001, 0)), psrt.AppendPublish(nil, "", nil), psrt.AppendPublish(nil, "wc/\xFF", nil),
			psrt.AppendSubscribe(nil), psrt.AppendSubscribe(nil, "wc/#/a"), psrt.AppendUnsubscribe(nil, "a+"),
			psrt.AppendSubscribe(nil, "wc/1", "wc/2", "wc/3", "wc/4"),
		} {
			control.send(frame...).want(refused)
		}
		control.send(psrt.AppendSubscribe(nil, "wc/5", "wc/6", "wc/6", "wc/7", "")...).want(ok)
		control.send(psrt.AppendSubscribe(nil, "wc/5")...).want(ok)
		control.send(psrt.AppendSubscribe(nil, "wc/8")...).want(refused)

		longest := "wc/" + strings.Repeat("a", psrt.MaxTopic-3)
		control.send(psrt.AppendPublish(nil, longest, pattern(1000, 0))...).want(ok)
		wantMessage(b, witness, longest, pattern(1000, 0))
	})
}

func TestHalfFinishedGreetingsTimeOut(t *testing.T) {
	secured, _ := certificate()
	onBench(t, psrt.ServerConfig{TLS: secured}, func(b bench) {
		b.wire().wantClosed(timeout)
		b.wire().send(0xEE, 0xAA).wantClosed(timeout)
		b.wire().send(0xEE, 0xAA, 1).wantClosed(timeout)
		b.greet(psrt.ControlSocket).wantClosed(timeout)
		b.greet(psrt.DataSocket).send(make([]byte, 32)...).wantClosed(timeout)
	})
}

func TestDrippingBytesBuysNoTime(t *testing.T) {
	onBench(t, psrt.ServerConfig{}, func(b bench) {
		drip := func(w wire, frame []byte) {
			for _, c := range frame[:4] {
				w.send(c)
				time.Sleep(time.Second)
			}
			w.wantClosed(timeout - 4*time.Second)
		}
		drip(b.greet(psrt.ControlSocket), psrt.AppendLogin(nil, "tester", password))
		control, _ := b.logIn("", "")
		time.Sleep(timeout - 1) // a frame that starts late still has the whole timeout
		drip(control, psrt.AppendPublish(nil, "a", nil))
	})
}

func TestAStalledSubscriberHoldsUpNoOne(t *testing.T) {
	for _, size := range []int{1000, 100_000} {
		onBench(t, psrt.ServerConfig{MaxQueue: 500_000}, func(b bench) {
			control, stalled := b.subscriber("a")
			healthy, start := b.client(psrt.ClientConfig{}, "a"), time.Now()
			publish := func(total int) {
				for i := range total / size {
					wantErr(b, healthy.Publish(b.Context(), "a", pattern(size, i)), nil)
					wantMessage(b, healthy, "a", pattern(size, i))
				}
				synctest.Wait()
			}
			publish(400_000) // within the bound, nothing is lost
			for i := range 400_000 / size {
				stalled.want(psrt.AppendPublish(nil, "a", pattern(size, i))...)
			}
			publish(500_000)
			stalled.wantClosed(0)
			control.send(nop).want(ok)
			if waited := time.Since(start); waited > 0 {
				b.Errorf("the others waited %v", waited)
			}
		})
	}
}

func TestAMessageLargerThanTheQueueIsDelivered(t *testing.T) {
	onBench(t, psrt.ServerConfig{MaxQueue: 1}, func(b bench) {
		client := b.client(psrt.ClientConfig{}, "a")
		for i := range 20 {
			wantErr(b, client.Publish(b.Context(), "a", pattern(50_000, i)), nil)
			wantMessage(b, client, "a", pattern(50_000, i))
		}
	})
}

func TestAPeerThatDoesNotReadIsDropped(t *testing.T) {
	onBench(t, psrt.ServerConfig{}, func(b bench) {
		control, data := b.subscriber("a")
		control.send(psrt.AppendPublish(nil, "a", nil)...).want(ok)
		time.Sleep(timeout - time.Second)
		control.send(nop).want(ok)
		time.Sleep(time.Second + 1)
		data.wantClosed(0)

		control.send(nop)
		time.Sleep(timeout + 1)
		control.wantClosed(0)
	})
}

func TestSocketsAreCounted(t *testing.T) {
	onBench(t, psrt.ServerConfig{MaxSockets: 2}, func(b bench) {
		first := b.client(psrt.ClientConfig{})
		b.wire().wantClosed(0)
		wantErr(b, first.Close(), nil)
		synctest.Wait()
		wantNoMore(b, b.client(psrt.ClientConfig{}))
	})
}

func TestShutdownDeliversWhatWasAccepted(t *testing.T) {
	onBench(t, psrt.ServerConfig{}, func(b bench) {
		control, data := b.subscriber("a")
		halfway, push := b.greet(psrt.ControlSocket), psrt.AppendPublish(nil, "a", pattern(20_000, 0))
		for range 3 {
			control.send(push...).want(ok)
		}
		result := make(chan error)
		go func() { result <- b.server.Shutdown(b.Context()) }()
		synctest.Wait()
		control.send(push...).want(refused)
		data.want(slices.Repeat(push, 3)...).wantClosed(0)
		wantErr(b, <-result, nil)
		control.wantClosed(0)
		halfway.wantClosed(0)
	})
}

func TestShutdownEndsWithItsContext(t *testing.T) {
	onBench(t, psrt.ServerConfig{}, func(b bench) {
		control, data := b.subscriber("a")
		control.send(psrt.AppendPublish(nil, "a", nil)...).want(ok)
		ctx, cancel := context.WithTimeout(b.Context(), time.Second)
		defer cancel()
		wantErr(b, b.server.Shutdown(ctx), context.DeadlineExceeded)
		data.wantClosed(0)
	})
}

func TestCloseEndsEveryServe(t *testing.T) {
	server, results := newServer(t, psrt.ServerConfig{}), make(chan error)
	listener, packets := must(net.Listen("tcp", "127.0.0.1:0")), must(net.ListenPacket("udp", "127.0.0.1:0"))
	go func() { results <- server.Serve(listener) }()
	go func() { results <- server.ServeUDP(packets) }()
	client := connect(t, listener.Addr().String(), psrt.ClientConfig{Timeout: time.Minute})
	wantErr(t, psrt.PublishUDP(t.Context(), dialUDP(t, packets.LocalAddr().String()), psrt.Datagram{Message: hi}), nil)

	wantErr(t, server.Close(), nil)
	wantErr(t, <-results, psrt.ErrClosed)
	wantErr(t, <-results, psrt.ErrClosed)
	wantEnd(t, client, psrt.ErrDisconnected)

	late := newPipes()
	wantErr(t, server.Serve(late), psrt.ErrClosed)
	<-late.closed
}

// failing is a listener that returns its errors in turn.
type failing struct {
	*pipes
	errors []error
}

func (f *failing) Accept() (_ net.Conn, err error) {
	err, f.errors = f.errors[0], f.errors[1:]
	return nil, err
}

func TestServeOutlastsAShortageOfFiles(t *testing.T) {
	shortage := &net.OpError{Op: "accept", Err: os.NewSyscallError("accept", syscall.EMFILE)}
	listener := &failing{newPipes(), []error{shortage, shortage, io.ErrNoProgress}}
	wantErr(t, newServer(t, psrt.ServerConfig{}).Serve(listener), io.ErrNoProgress)
}

func TestTheLogSaysWhyAndKeepsSecrets(t *testing.T) {
	var log bytes.Buffer
	var token psrt.Token
	onBench(t, psrt.ServerConfig{Logger: slog.New(slog.NewTextHandler(&log, nil))}, func(b bench) {
		b.greet(psrt.ControlSocket).send(psrt.AppendLogin(nil, password, password)...).wantClosed(0)
		_, token = b.logIn("tester", password)
		b.attach(token, 0).want(refused).wantClosed(0)
	})
	text := strings.ToLower(log.String())
	if !strings.Contains(text, "login refused") || !strings.Contains(text, "timeout of 0") ||
		strings.Contains(text, password) || strings.Contains(strings.ReplaceAll(text, " ", ""), hex.EncodeToString(token[:4])) {
		t.Errorf("the log is:\n%s", text)
	}
}

// FuzzServer sends anything after a login. The server must end the session, and serve the next.
func FuzzServer(f *testing.F) {
	for _, wire := range loadVectors(f) {
		f.Add(wire)
	}
	f.Add(psrt.AppendReplica(psrt.AppendReplicate(psrt.AppendSubscribe(nil, "wc/#"), "wc/a"), 1, hi.Payload))
	f.Fuzz(func(t *testing.T, stream []byte) {
		onBench(t, psrt.ServerConfig{MaxMessage: 1000}, func(b bench) {
			_, private := b.subscriber("private/#")
			control, _ := b.logIn("tester", password)
			go func() { _, _ = control.Write(stream) }()
			_, err := io.ReadAll(control)
			wantErr(b, err, nil)
			private.wantClosed(timeout - time.Since(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC))) // a bubble's start
			wantNoMore(b, b.client(tester))
		})
	})
}
