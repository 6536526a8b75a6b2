package psrt_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

var tester = psrt.ClientConfig{Login: "tester", Password: password}

func TestEachSubscriberGetsAMessageOnce(t *testing.T) {
	onBench(t, psrt.ServerConfig{}, func(b bench) {
		overlapping, other := b.client(tester, "wc/#", "wc/+", "wc/a", "wc/a"), b.client(tester, "wc/b")
		publisher := b.client(psrt.ClientConfig{PublishOnly: true})
		for _, size := range []int{0, 1, 16373, 16374, 1 << 20} { // 16373 makes the largest frame that is copied
			wantErr(b, publisher.Publish(b.Context(), "wc/a", pattern(size, size)), nil)
			wantMessage(b, overlapping, "wc/a", pattern(size, size))
		}
		wantErr(b, overlapping.Unsubscribe(b.Context(), "wc/#", "wc/a", "wc/never"), nil)
		wantErr(b, publisher.Publish(b.Context(), "wc/a", nil), nil)
		wantMessage(b, overlapping, "wc/a", nil)
		wantErr(b, overlapping.Unsubscribe(b.Context(), "wc/+"), nil)
		wantErr(b, publisher.Publish(b.Context(), "wc/a", nil), nil)
		wantNoMore(b, overlapping)
		wantNoMore(b, other)
	})
}

func TestRequestsMayBeJoinedOrSplit(t *testing.T) {
	onBench(t, psrt.ServerConfig{}, func(b bench) {
		control, data := b.subscriber("a")
		push, urgent := psrt.AppendPublish(nil, "a", []byte("x")), psrt.AppendPublish(nil, "a", []byte("x"))
		urgent[1] = 0
		control.send(slices.Concat(push, []byte{nop}, psrt.AppendPublish(nil, "+", nil), urgent)...).want(ok, ok, refused, ok)
		for _, c := range push {
			control.send(c)
		}
		control.want(ok)
		data.want(slices.Repeat(push, 3)...)
	})
}

func TestLogins(t *testing.T) {
	onBench(t, psrt.ServerConfig{}, func(b bench) {
		for _, wrong := range [][2]string{{"tester", ""}, {"tester", password + "x"}, {"tester", password[1:]}, {"nobody", ""}, {"", "x"}, {"meter", ""}} {
			b.greet(psrt.ControlSocket).send(psrt.AppendLogin(nil, wrong[0], wrong[1])...).wantClosed(0)
		}
		b.greet(psrt.ControlSocket).send(1, 0, 0, 0, 'a').wantClosed(0)
		b.greet(psrt.ControlSocket).send(1, 4, 0, 0).wantClosed(0)
		_, first := b.logIn("tester", password)
		if _, second := b.logIn("tester", password); first == second {
			b.Error("two logins have one token")
		}
	})
	onBench(t, psrt.ServerConfig{Accounts: map[string]psrt.Account{"a": {Password: "b"}}}, func(b bench) {
		_, err := psrt.Dial(b.Context(), "", psrt.ClientConfig{Dial: b.dial})
		wantErr(b, err, psrt.ErrLogin)
		wantErr(b, b.client(psrt.ClientConfig{Login: "a", Password: "b"}).Publish(b.Context(), "a", nil), psrt.ErrDenied)
	})
}

func TestAccess(t *testing.T) {
	onBench(t, psrt.ServerConfig{}, func(b bench) {
		limited, free := b.client(tester), b.client(psrt.ClientConfig{}, "private/#")
		wantErr(b, limited.Publish(b.Context(), "private/x", nil), psrt.ErrDenied)
		for _, filter := range []string{"private/x", "#", "+/x", "wcx"} {
			wantErr(b, limited.Subscribe(b.Context(), "wc/a", filter), psrt.ErrDenied)
		}
		wantNoMore(b, free)
		wantErr(b, errors.Join(free.Publish(b.Context(), "private/x", nil), free.Publish(b.Context(), "wc/a", nil)), nil)
		wantNoMore(b, limited)
	})
}

func TestATokenHasOneDataSocketForAsLongAsItsSession(t *testing.T) {
	onBench(t, psrt.ServerConfig{}, func(b bench) {
		control, token := b.logIn("", "")
		wrong := token
		wrong[31]++
		b.attach(wrong, 5).want(refused).wantClosed(0)
		b.attach(token, 0).want(refused).wantClosed(0)
		data := b.attach(token, 5).want(ok)
		b.attach(token, 5).want(refused).wantClosed(0)
		control.send(psrt.AppendSubscribe(nil, "a")...).want(ok)

		wantErr(b, data.Close(), nil)
		synctest.Wait()
		b.attach(token, 5).want(ok).send(nop).wantClosed(0)
		data = b.attach(token, 5).want(ok)
		push := psrt.AppendPublish(nil, "a", nil)
		control.send(push...).want(ok)
		data.want(push...)

		control.send(byte(psrt.OpBye)).want(ok).wantClosed(0)
		data.wantClosed(0)
		b.attach(token, 5).want(refused).wantClosed(0)
	})
}

func TestKeepAlives(t *testing.T) {
	onBench(t, psrt.ServerConfig{}, func(b bench) {
		control, token := b.logIn("", "")
		data, start := b.attach(token, 3).want(ok), time.Now()
		for i := range 8 {
			if data.want(nop); time.Since(start) != time.Duration(i+1)*1500*time.Millisecond {
				b.Fatalf("ping %d came after %v", i, time.Since(start))
			}
			control.send(nop).want(ok)
		}
		control.wantClosed(timeout)
		data.wantClosed(0)
	})
}

func TestReplication(t *testing.T) {
	onBench(t, psrt.ServerConfig{}, func(b bench) {
		replicator, subscriber := b.client(tester), b.client(psrt.ClientConfig{}, "wc/a", "private")
		for _, c := range []struct {
			from   *psrt.Client
			topic  string
			size   int
			wanted bool
			err    error
		}{
			{replicator, "wc/b", 1, false, nil},
			{replicator, "private", 1, false, psrt.ErrDenied},
			{subscriber, "wc/a", 1, false, psrt.ErrDenied},
			{replicator, "wc/a", 0, true, nil},
			{replicator, "wc/a", 100_000, true, nil},
		} {
			wanted, err := c.from.Replicate(b.Context(), psrt.Message{Topic: c.topic, Payload: pattern(c.size, 0)}, time.Now())
			if wantErr(b, err, c.err); wanted != c.wanted {
				b.Fatalf("%s: wanted is %v", c.topic, wanted)
			}
			if wanted {
				wantMessage(b, subscriber, c.topic, pattern(c.size, 0))
			}
		}
		wantNoMore(b, subscriber)
	})
}

func TestStartTLS(t *testing.T) {
	secured, trusting := certificate()
	for _, c := range []struct {
		server psrt.ServerConfig
		client *tls.Config
		works  bool
	}{
		{psrt.ServerConfig{TLS: secured, RequireTLS: true}, trusting, true},
		{psrt.ServerConfig{TLS: secured}, nil, true},
		{psrt.ServerConfig{TLS: secured, RequireTLS: true}, nil, false},
		{psrt.ServerConfig{}, trusting, false},
	} {
		address, _ := onLoopback(t, c.server)
		config := psrt.ClientConfig{TLS: c.client, Timeout: time.Minute}
		if c.works {
			client := connect(t, address, config, "a")
			wantErr(t, client.Publish(t.Context(), "a", pattern(100_000, 0)), nil)
			wantMessage(t, client, "a", pattern(100_000, 0))
		} else if _, err := psrt.Dial(t.Context(), address, config); err == nil {
			t.Errorf("%+v connected", c)
		}
	}
	other, _ := certificate()
	address, _ := onLoopback(t, psrt.ServerConfig{TLS: other})
	_, err := psrt.Dial(t.Context(), address, psrt.ClientConfig{TLS: trusting, Timeout: time.Minute})
	if _, is := errors.AsType[*tls.CertificateVerificationError](err); !is {
		t.Errorf("an unknown certificate gives %v", err)
	}
}

// Real sockets, with small and shared messages mixed, and subscriptions that come and go meanwhile.
func TestManyPublishersKeepTheirOrder(t *testing.T) {
	const publishers, each = 4, 150
	address, _ := onLoopback(t, psrt.ServerConfig{MaxQueue: 64 << 20}) // holds them all, if a subscriber is starved
	config := psrt.ClientConfig{Timeout: time.Minute}
	payload := func(i int) []byte { return pattern([]int{10, 3000, 9000, 20_000, 200_000}[i%5], i) }
	var group sync.WaitGroup
	for range 3 {
		subscriber := connect(t, address, config, "from/+")
		group.Go(func() {
			next := map[string]int{}
			for range publishers * each {
				m := <-subscriber.Messages()
				if !slices.Equal(m.Payload, payload(next[m.Topic])) {
					t.Errorf("message %d on %q is wrong (%v)", next[m.Topic], m.Topic, subscriber.Err())
					return
				}
				next[m.Topic]++
			}
		})
	}
	for p := range publishers {
		publisher := connect(t, address, config)
		group.Go(func() {
			for i := range each {
				ctx := t.Context()
				if err := errors.Join(publisher.Subscribe(ctx, "from/+/x"), publisher.Publish(ctx, fmt.Sprint("from/", p), payload(i)), publisher.Unsubscribe(ctx, "from/+/x")); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	group.Wait()
}

func TestBadServerConfigurations(t *testing.T) {
	open := map[string]psrt.Account{"": {}}
	for name, config := range map[string]psrt.ServerConfig{
		"no accounts":           {},
		"no secret":             {Accounts: map[string]psrt.Account{"a": {}}},
		"an anonymous password": {Accounts: map[string]psrt.Account{"": {Password: "a"}}},
		"a bad filter":          {Accounts: map[string]psrt.Account{"": {Subscribe: []string{"a#"}}}},
		"a negative timeout":    {Accounts: open, Timeout: -1},
		"a negative limit":      {Accounts: open, MaxQueue: -1},
		"a huge limit":          {Accounts: open, MaxMessage: 1<<30 + 1},
		"no TLS to require":     {Accounts: open, RequireTLS: true},
	} {
		if _, err := psrt.NewServer(config); err == nil {
			t.Errorf("%s was taken", name)
		}
	}
}

func BenchmarkRoundTrip(b *testing.B) {
	address, _ := onLoopback(b, psrt.ServerConfig{})
	client, payload := connect(b, address, psrt.ClientConfig{}, "a"), pattern(100, 0)
	b.ReportAllocs()
	for b.Loop() {
		wantErr(b, client.Publish(b.Context(), "a", payload), nil)
		<-client.Messages()
	}
}
