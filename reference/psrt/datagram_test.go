package psrt_test

import (
	"bytes"
	"context"
	"errors"
	"net"
	"reflect"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/wirecert/wirecert/reference/psrt"
)

func anyLogin(string) *psrt.Key { return key }

// everyLayout has a way for "tester" to send a message in each layout.
func everyLayout(m psrt.Message) []psrt.Datagram {
	return []psrt.Datagram{
		{Message: m, Layout: psrt.Typed, Login: "tester", Password: password},
		{Message: m, Layout: psrt.Untyped, Login: "tester", Password: password},
		{Message: m, Layout: psrt.AES128, Login: "tester", Key: key},
		{Message: m, Layout: psrt.AES256, Login: "tester", Key: key},
	}
}

func TestTheLayoutsAreToldApart(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := psrt.Datagram{
			Layout: psrt.Layout(rapid.IntRange(0, 3).Draw(t, "layout")),
			Login:  rapid.StringMatching(`[!aé]{0,3}`).Draw(t, "login"),
			NoAck:  rapid.Bool().Draw(t, "no ack"),
		}
		awkward := rapid.StringMatching(`[\x01\x02\x03!\x7Fa]{0,4}`)
		d.Topic = awkward.Draw(t, "topic")
		d.Payload = append([]byte{}, rapid.SliceOf(rapid.Byte()).Draw(t, "payload")...)
		if d.Layout >= psrt.AES128 {
			d.Key = key
		} else if d.Login != "" {
			d.Password = awkward.Draw(t, "password")
		}
		wire := must(psrt.AppendDatagram([]byte("kept"), d))
		got, err := psrt.ParseDatagram(bytes.TrimPrefix(wire, []byte("kept")), anyLogin)
		if err != nil || !reflect.DeepEqual(got, d) {
			t.Fatalf("% X gives %+v and %v", wire, got, err)
		}
	})
}

func TestACutOrAlteredDatagramIsRefused(t *testing.T) {
	for _, d := range everyLayout(psrt.Message{Topic: "wc/a"}) {
		wire := must(psrt.AppendDatagram(nil, d))
		for i := range wire {
			if _, err := psrt.ParseDatagram(wire[:i], anyLogin); err == nil {
				t.Errorf("layout %d was read when cut to %d bytes", d.Layout, i)
			}
			altered := bytes.Clone(wire)
			altered[i] ^= 0x40
			sealed := d.Key != nil && i > 5+len(d.Login)
			if _, err := psrt.ParseDatagram(altered, anyLogin); sealed && !errors.Is(err, psrt.ErrDenied) || i < 4 && !errors.Is(err, psrt.ErrProtocol) {
				t.Errorf("layout %d with byte %d altered: %v", d.Layout, i, err)
			}
		}
	}
}

func TestADatagramThatWouldBeMisreadIsNotMade(t *testing.T) {
	for name, d := range map[string]psrt.Datagram{
		"an unknown layout":        {Layout: 4},
		"no key":                   {Layout: psrt.AES128},
		"a short key":              {Layout: psrt.AES256, Key: must(psrt.NewKey(secret[:16]))},
		"a key that is not used":   {Key: key},
		"a NUL in the topic":       {Message: psrt.Message{Topic: "a\x00b"}},
		"a login like a layout":    {Layout: psrt.Untyped, Login: "\x02"},
		"a NUL in the password":    {Login: "a", Password: "\x00"},
		"a password with no login": {Password: "a"},
	} {
		if wire, err := psrt.AppendDatagram([]byte("kept"), d); err == nil || string(wire) != "kept" {
			t.Errorf("%s: got % X and %v", name, wire, err)
		}
	}
	if _, err := psrt.NewKey(secret[:24]); err == nil {
		t.Error("a key of 24 bytes was made")
	}
}

func FuzzParseDatagram(f *testing.F) {
	for _, d := range everyLayout(hi) {
		f.Add(must(psrt.AppendDatagram(nil, d)))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		d, err := psrt.ParseDatagram(wire, anyLogin)
		if err != nil {
			if !errors.Is(err, psrt.ErrProtocol) && !errors.Is(err, psrt.ErrDenied) {
				t.Fatal(err)
			}
			return
		}
		if again, err := psrt.AppendDatagram(nil, d); err == nil { // it refuses some logins that can be read
			if got, err := psrt.ParseDatagram(again, anyLogin); err != nil || len(again) != len(wire) || !reflect.DeepEqual(got, d) {
				t.Fatalf("%+v came back as %+v, %v", d, got, err)
			}
		}
	})
}

func dialUDP(t testing.TB, address string) net.Conn {
	conn := must(net.Dial("udp", address))
	t.Cleanup(func() { _ = conn.Close() })
	wantErr(t, conn.SetDeadline(time.Now().Add(time.Minute)), nil)
	return conn
}

func TestServerTakesDatagrams(t *testing.T) {
	tcp, udp := onLoopback(t, psrt.ServerConfig{MaxMessage: 9000})
	subscriber, conn := connect(t, tcp, psrt.ClientConfig{Timeout: time.Minute}, "#"), dialUDP(t, udp)
	good := append(everyLayout(psrt.Message{Topic: "wc/a", Payload: pattern(9000, 0)}),
		psrt.Datagram{Message: hi}, psrt.Datagram{Message: hi, Layout: psrt.Untyped},
		psrt.Datagram{Message: hi, Layout: psrt.AES128, Login: "meter", Key: must(psrt.NewKey(secret[:16]))})
	for _, d := range good {
		for _, d.NoAck = range []bool{false, true} {
			wantErr(t, psrt.PublishUDP(t.Context(), conn, d), nil)
			wantMessage(t, subscriber, d.Topic, d.Payload)
		}
	}

	// Had any of these, or a NoAck above, been answered, the answers below would be out of step.
	wrongKey := psrt.Datagram{Message: hi, Layout: psrt.AES256, Login: "tester", Key: must(psrt.NewKey(make([]byte, 32)))}
	noKey := psrt.Datagram{Message: hi, Layout: psrt.AES256, Login: "nobody", Key: key}
	for _, silent := range [][]byte{
		must(psrt.AppendDatagram(nil, wrongKey)), must(psrt.AppendDatagram(nil, noKey)),
		[]byte("\xEE\xAA\x02\x00\x00\x00\x00\x01\x7Fa\x00"), []byte("\xEE\xAA\x01\x00\x01"),
	} {
		wire{conn, t}.send(silent...)
	}
	for _, c := range []struct {
		d    psrt.Datagram
		want error
	}{
		{psrt.Datagram{Message: psrt.Message{Topic: "a", Payload: pattern(9001, 0)}}, psrt.ErrRefused},
		{psrt.Datagram{Message: hi, Login: "tester", Password: "wrong"}, psrt.ErrDenied},
		{psrt.Datagram{Message: hi, Login: "meter"}, psrt.ErrDenied},
		{everyLayout(psrt.Message{Topic: "private"})[3], psrt.ErrDenied},
		{psrt.Datagram{Message: psrt.Message{Topic: "a/+"}}, psrt.ErrTopic},
		{psrt.Datagram{Message: psrt.Message{Topic: "a", Payload: pattern(65500, 0)}}, psrt.ErrTooLarge},
	} {
		wantErr(t, psrt.PublishUDP(t.Context(), conn, c.d), c.want)
	}
	wire{conn, t}.send(must(psrt.AppendDatagram(nil, psrt.Datagram{Message: psrt.Message{Topic: "#"}}))...).want(0xEE, 0xAA, 1, 0, refused)
	wantNoMore(t, subscriber)
}

func TestRequireTLSTakesOnlySealedDatagrams(t *testing.T) {
	secured, _ := certificate()
	_, udp := onLoopback(t, psrt.ServerConfig{TLS: secured, RequireTLS: true})
	for i, want := range []error{psrt.ErrDenied, psrt.ErrDenied, nil, nil} {
		wantErr(t, psrt.PublishUDP(t.Context(), dialUDP(t, udp), everyLayout(hi)[i]), want)
	}
}

func TestPublishUDPGivesUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		publish := func(ctx context.Context, answer string) (net.Conn, error) {
			near, far := net.Pipe()
			go func() {
				if _, err := far.Read(make([]byte, 100)); err == nil && answer != "" {
					_, _ = far.Write([]byte(answer))
				}
			}()
			return far, psrt.PublishUDP(ctx, near, psrt.Datagram{Message: hi})
		}
		start := time.Now()
		far, err := publish(t.Context(), "")
		wantErr(t, err, psrt.ErrTimeout)
		wire{far, t}.wantClosed(0)

		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		_, err = publish(ctx, "")
		if wantErr(t, err, context.DeadlineExceeded); time.Since(start) != timeout+time.Minute {
			t.Errorf("the two waits took %v", time.Since(start))
		}
		for _, answer := range []string{"\xEE\xAA\x01\x00", "\xEE\xAB\x01\x00\x01", "\xEE\xAA\x01\x00\x01\x01", "\xEE\xAA\x01\x00\x07"} {
			_, err := publish(t.Context(), answer)
			wantErr(t, err, psrt.ErrProtocol)
		}
	})
}
