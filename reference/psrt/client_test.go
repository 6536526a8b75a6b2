package psrt_test

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

// wantEnd waits for the stream of messages to close, with nothing more in it.
func wantEnd(t testing.TB, c *psrt.Client, cause error) {
	t.Helper()
	if m, open := <-c.Messages(); open {
		t.Fatalf("got a message on %q", m.Topic)
	}
	wantErr(t, c.Err(), cause)
	wantErr(t, c.Ping(t.Context()), cause)
}

// script is a server that the test plays by hand, in virtual time.
type script struct {
	*testing.T
	*pipes
	client *psrt.Client
	dialed chan error
}

func withScript(t *testing.T, config psrt.ClientConfig, test func(s *script)) {
	synctest.Test(t, func(t *testing.T) {
		s := &script{T: t, pipes: newPipes(), dialed: make(chan error)}
		config.Dial = s.dial
		go func() {
			var err error
			s.client, err = psrt.Dial(t.Context(), "", config)
			s.dialed <- err
		}()
		test(s)
		if s.client != nil {
			wantErr(t, s.client.Close(), nil)
		}
	})
}

func (s *script) accept(socket psrt.Socket) wire {
	return wire{must(s.Accept()), s}.want(0xEE, byte(socket), 0)
}

func (s *script) untilLogin() wire {
	return s.accept(psrt.ControlSocket).send(0xEE, 0xAA, 1, 0).want(1, 0, 0, 0, 0)
}

func (s *script) untilAttach(seconds byte) (control, data wire) {
	control = s.untilLogin().send(secret[:9]...).send(secret[9:]...)
	return control, s.accept(psrt.DataSocket).send(0xEE).send(0xAB, 1, 0).want(secret...).want(seconds)
}

func (s *script) admit(seconds byte) (control, data wire) {
	control, data = s.untilAttach(seconds)
	data.send(ok)
	wantErr(s, <-s.dialed, nil)
	return control, data
}

func inBackground(call func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- call() }()
	return result
}

func TestDialSaysWhatWentWrong(t *testing.T) {
	for name, c := range map[string]struct {
		play func(s *script)
		want error
	}{
		"a wrong header":  {func(s *script) { s.accept(psrt.ControlSocket).send(0xEE, 0xAB, 1, 0).wantClosed(0) }, psrt.ErrProtocol},
		"a wrong version": {func(s *script) { s.accept(psrt.ControlSocket).send(0xEE, 0xAA, 1, 1).wantClosed(0) }, psrt.ErrProtocol},
		"no welcome":      {func(s *script) { _ = s.accept(psrt.ControlSocket).Close() }, psrt.ErrDisconnected},
		"no token":        {func(s *script) { _ = s.untilLogin().Close() }, psrt.ErrLogin},
		"half a token":    {func(s *script) { _ = s.untilLogin().send(1, 2).Close() }, psrt.ErrDisconnected},
		"silence":         {func(s *script) { s.untilLogin().wantClosed(timeout) }, psrt.ErrTimeout},
		"nobody there":    {func(s *script) { _ = s.Close() }, net.ErrClosed},
		"a refused data socket": {func(s *script) {
			control, data := s.untilAttach(5)
			data.send(refused).wantClosed(0)
			control.wantClosed(0)
		}, psrt.ErrRefused},
	} {
		t.Run(name, func(t *testing.T) {
			withScript(t, psrt.ClientConfig{}, func(s *script) {
				c.play(s)
				wantErr(s, <-s.dialed, c.want)
			})
		})
	}
}

func TestDialEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, cancel)
		near, far := net.Pipe()
		_, err := psrt.Dial(ctx, "", psrt.ClientConfig{Dial: func(context.Context, string, string) (net.Conn, error) { return near, nil }})
		wantErr(t, err, context.Canceled)
		wire{far, t}.wantClosed(0)
	})
}

func TestClientPingsAndSaysGoodbye(t *testing.T) {
	withScript(t, psrt.ClientConfig{Timeout: 1500 * time.Millisecond}, func(s *script) {
		control, data := s.admit(2)
		for range 10 {
			start := time.Now()
			if control.want(nop).send(ok); time.Since(start) != 500*time.Millisecond {
				s.Fatalf("a ping came after %v", time.Since(start))
			}
			data.send(nop)
		}
		closed := inBackground(s.client.Close)
		_ = control.want(byte(psrt.OpBye)).Close()
		wantErr(s, <-closed, nil)
		data.wantClosed(0)
		wantEnd(s, s.client, psrt.ErrClosed)
	})
}

func TestClientTakesNOPsAnywhere(t *testing.T) {
	withScript(t, psrt.ClientConfig{}, func(s *script) {
		control, data := s.admit(5)
		push := psrt.AppendPublish(nil, hi.Topic, hi.Payload)
		data.send(slices.Concat([]byte{nop}, push, []byte{nop, nop}, push, push[:3])...).send(push[3:]...)
		for range 3 {
			wantMessage(s, s.client, hi.Topic, hi.Payload)
		}
		published := inBackground(func() error { return s.client.Publish(s.Context(), hi.Topic, hi.Payload) })
		control.want(push...).send(nop, nop, refused)
		wantErr(s, <-published, psrt.ErrRefused)
		wantErr(s, s.client.Err(), nil)
	})
}

func TestWhatEndsASession(t *testing.T) {
	for name, c := range map[string]struct {
		play func(control, data wire)
		want error
	}{
		"a closed data socket":    {func(_, data wire) { _ = data.Close() }, psrt.ErrDisconnected},
		"a closed control socket": {func(control, _ wire) { _ = control.Close() }, psrt.ErrDisconnected},
		"an unanswered ping":      {func(control, data wire) { control.want(nop); data.send(nop).wantClosed(timeout) }, psrt.ErrTimeout},
		"an unknown answer":       {func(control, _ wire) { control.want(nop).send(0x55) }, psrt.ErrProtocol},
		"an unknown push":         {func(_, data wire) { data.send(byte(psrt.OpSubscribe)) }, psrt.ErrProtocol},
		"a push with no NUL":      {func(_, data wire) { data.send(1, 0x7F, 1, 0, 0, 0, 'a') }, psrt.ErrProtocol},
		"a huge LEN":              {func(_, data wire) { data.send(1, 0x7F, 0xFF, 0xFF, 0xFF, 0xFF) }, psrt.ErrTooLarge},
		"a payload too large":     {func(_, data wire) { data.send(psrt.AppendPublish(nil, "a", pattern(11, 0))...) }, psrt.ErrTooLarge},
		"a silent data socket": {func(control, data wire) {
			go func() {
				for _, err := control.Read([]byte{0}); err == nil; _, err = control.Read([]byte{0}) {
					_, _ = control.Write([]byte{ok})
				}
			}()
			data.wantClosed(timeout * 5 / 4)
		}, psrt.ErrTimeout},
	} {
		t.Run(name, func(t *testing.T) {
			withScript(t, psrt.ClientConfig{MaxMessage: 10}, func(s *script) {
				c.play(s.admit(5))
				wantEnd(s, s.client, c.want)
			})
		})
	}
}

func TestACancelledRequestLeavesTheSessionInStep(t *testing.T) {
	withScript(t, psrt.ClientConfig{}, func(s *script) {
		control, _ := s.admit(5)
		ctx, cancel := context.WithTimeout(s.Context(), time.Second)
		defer cancel()
		payload := []byte("hi")
		wantErr(s, s.client.Publish(ctx, hi.Topic, payload), context.DeadlineExceeded)
		clear(payload) // it is the caller's again
		pinged := inBackground(func() error { return s.client.Ping(s.Context()) })
		control.want(psrt.AppendPublish(nil, hi.Topic, hi.Payload)...).send(denied).want(nop).send(ok)
		wantErr(s, <-pinged, nil)
	})
}

func TestASlowReaderIsNotTakenForSilence(t *testing.T) {
	onBench(t, psrt.ServerConfig{Timeout: time.Hour}, func(b bench) {
		client := b.client(psrt.ClientConfig{}, "a")
		for i := range 200 {
			wantErr(b, client.Publish(b.Context(), "a", pattern(1000, i)), nil)
		}
		time.Sleep(time.Minute)
		for i := range 100 { // and Close must not wait for the rest to be read
			wantMessage(b, client, "a", pattern(1000, i))
		}
	})
}

func TestClientSendsNothingInvalid(t *testing.T) {
	onBench(t, psrt.ServerConfig{}, func(b bench) {
		client, ctx := b.client(psrt.ClientConfig{MaxMessage: 10}), b.Context()
		for _, err := range []error{
			client.Publish(ctx, "a\x00b", nil), client.Publish(ctx, "a/#", nil),
			client.Subscribe(ctx), client.Subscribe(ctx, "a\x00b"), client.Unsubscribe(ctx, ""),
		} {
			wantErr(b, err, psrt.ErrTopic)
		}
		wantErr(b, client.Publish(ctx, "a", pattern(11, 0)), psrt.ErrTooLarge)
		if b.client(psrt.ClientConfig{PublishOnly: true}).Subscribe(ctx, "a") == nil {
			b.Error("a client with no data socket subscribed")
		}
		for _, config := range []psrt.ClientConfig{
			{Timeout: -1}, {Timeout: 256 * time.Second}, {MaxMessage: -1}, {Password: "a"}, {Login: "a\x00b"},
			{Login: "a", Password: string(slices.Repeat([]byte{'a'}, 1023))},
		} {
			config.Dial = func(context.Context, string, string) (net.Conn, error) { return nil, io.ErrNoProgress }
			if _, err := psrt.Dial(ctx, "", config); err == nil || errors.Is(err, io.ErrNoProgress) {
				b.Errorf("%+v: %v", config, err)
			}
		}
	})
}
