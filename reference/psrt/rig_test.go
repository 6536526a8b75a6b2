package psrt_test

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"flag"
	"io"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil { // the command line still overrides it
		panic(err)
	}
	m.Run()
}

const (
	ok       = byte(psrt.StatusOK)
	denied   = byte(psrt.StatusDenied)
	refused  = byte(psrt.StatusError)
	nop      = byte(psrt.OpNop)
	password = "interop-password" // with the login "tester" and secret, as in .ci/psrtd
	timeout  = 5 * time.Second    // the default
)

var (
	secret = []byte("\x00\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b\x0c\x0d\x0e\x0f\x10\x11\x12\x13\x14\x15\x16\x17\x18\x19\x1a\x1b\x1c\x1d\x1e\x1f")
	key    = must(psrt.NewKey(secret))
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// wantErr takes nil for no error.
func wantErr(t testing.TB, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got the error %v, want %v", got, want)
	}
}

func newServer(t testing.TB, config psrt.ServerConfig) *psrt.Server {
	if config.Accounts == nil {
		all, own := []string{"#"}, []string{"wc/#"}
		config.Accounts = map[string]psrt.Account{
			"":       {Publish: all, Subscribe: all},
			"tester": {Password: password, Key: key, Publish: own, Subscribe: own, Replicate: true},
			"meter":  {Key: key, Publish: own},
		}
	}
	server := must(psrt.NewServer(config))
	t.Cleanup(func() { _ = server.Close() })
	return server
}

// onLoopback serves real TCP and UDP sockets, with a timeout that a busy machine cannot reach.
func onLoopback(t testing.TB, config psrt.ServerConfig) (tcp, udp string) {
	if config.Timeout == 0 {
		config.Timeout = time.Minute
	}
	server := newServer(t, config)
	listener, packets := must(net.Listen("tcp", "127.0.0.1:0")), must(net.ListenPacket("udp", "127.0.0.1:0"))
	go func() { _ = server.Serve(listener) }()
	go func() { _ = server.ServeUDP(packets) }()
	return listener.Addr().String(), packets.LocalAddr().String()
}

// pipes is a network in memory. Its sockets buffer nothing, so a peer that does not read stalls at once.
type pipes struct {
	accepted chan net.Conn
	closed   chan struct{}
	once     sync.Once
}

func newPipes() *pipes { return &pipes{accepted: make(chan net.Conn), closed: make(chan struct{})} }

func (p *pipes) Addr() net.Addr { return &net.UnixAddr{Name: "pipes"} }
func (p *pipes) Close() error   { p.once.Do(func() { close(p.closed) }); return nil }

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-p.accepted:
		return conn, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

func (p *pipes) dial(context.Context, string, string) (net.Conn, error) {
	near, far := net.Pipe()
	select {
	case p.accepted <- far:
		return near, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

// bench is a server on pipes, in virtual time.
type bench struct {
	*testing.T
	*pipes
	server *psrt.Server
}

// onBench runs the test in a synctest bubble, which fails it if a goroutine is left behind.
func onBench(t *testing.T, config psrt.ServerConfig, test func(b bench)) {
	synctest.Test(t, func(t *testing.T) {
		b := bench{t, newPipes(), newServer(t, config)}
		go func() { _ = b.server.Serve(b.pipes) }()
		test(b)
	})
}

func (b bench) client(config psrt.ClientConfig, filters ...string) *psrt.Client {
	b.Helper()
	config.Dial = b.dial
	return connect(b, "127.0.0.1:1", config, filters...)
}

func connect(t testing.TB, address string, config psrt.ClientConfig, filters ...string) *psrt.Client {
	t.Helper()
	client, err := psrt.Dial(t.Context(), address, config)
	wantErr(t, err, nil)
	t.Cleanup(func() { _ = client.Close() })
	if len(filters) > 0 {
		wantErr(t, client.Subscribe(t.Context(), filters...), nil)
	}
	return client
}

func wantMessage(t testing.TB, c *psrt.Client, topic string, payload []byte) {
	t.Helper()
	select {
	case m := <-c.Messages():
		if m.Topic != topic || !bytes.Equal(m.Payload, payload) {
			t.Fatalf("got %q with %.40q (%v), want %q with %.40q", m.Topic, m.Payload, c.Err(), topic, payload)
		}
	case <-time.After(time.Minute):
		t.Fatalf("no message on %q", topic)
	}
}

// wantNoMore shows that c has no message waiting, by sending it a marker.
func wantNoMore(t testing.TB, c *psrt.Client) {
	t.Helper()
	wantErr(t, c.Subscribe(t.Context(), "wc/marker"), nil)
	wantErr(t, c.Publish(t.Context(), "wc/marker", nil), nil)
	wantMessage(t, c, "wc/marker", nil)
	wantErr(t, c.Unsubscribe(t.Context(), "wc/marker"), nil)
}

// wire is a bare socket.
type wire struct {
	net.Conn
	t testing.TB
}

func (b bench) wire() wire {
	conn := must(b.dial(b.Context(), "", ""))
	b.Cleanup(func() { _ = conn.Close() })
	return wire{conn, b}
}

func (w wire) send(frame ...byte) wire {
	w.t.Helper()
	_, err := w.Write(frame)
	wantErr(w.t, err, nil)
	return w
}

func (w wire) want(want ...byte) wire {
	w.t.Helper()
	got := make([]byte, len(want))
	if n, err := io.ReadFull(w, got); err != nil || !bytes.Equal(got, want) {
		w.t.Fatalf("got % .40X (%v), want % .40X", got[:n], err, want)
	}
	return w
}

// wantClosed wants nothing more but the end of the stream, after exactly the given virtual time.
func (w wire) wantClosed(after time.Duration) {
	w.t.Helper()
	start := time.Now()
	_ = w.SetReadDeadline(start.Add(time.Hour))
	if rest, err := io.ReadAll(w); err != nil || len(rest) > 0 || time.Since(start) != after {
		w.t.Fatalf("got % .40X and %v after %v, want the end after %v", rest, err, time.Since(start), after)
	}
}

func (b bench) greet(socket psrt.Socket) wire {
	b.Helper()
	return b.wire().send(0xEE, byte(socket), 0).want(0xEE, byte(socket), 1, 0)
}

func (b bench) logIn(login, password string) (control wire, token psrt.Token) {
	b.Helper()
	control = b.greet(psrt.ControlSocket).send(psrt.AppendLogin(nil, login, password)...)
	_, err := io.ReadFull(control, token[:])
	wantErr(b, err, nil)
	return control, token
}

func (b bench) attach(token psrt.Token, seconds uint8) wire {
	b.Helper()
	return b.greet(psrt.DataSocket).send(psrt.AppendAttach(nil, token, seconds)...)
}

func (b bench) subscriber(filters ...string) (control, data wire) {
	b.Helper()
	control, token := b.logIn("", "")
	data = b.attach(token, 200).want(ok)
	return control.send(psrt.AppendSubscribe(nil, filters...)...).want(ok), data
}

// certificate returns both sides' configurations for a new, self-signed 127.0.0.1.
func certificate() (server, client *tls.Config) {
	private := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		NotBefore: time.Unix(0, 0), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
	}
	template.Subject.CommonName = "127.0.0.1"
	der := must(x509.CreateCertificate(rand.Reader, template, template, private.Public(), private))
	roots := x509.NewCertPool()
	roots.AddCert(must(x509.ParseCertificate(der)))
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}}}, &tls.Config{RootCAs: roots}
}

// pattern returns bytes that differ with the seed and the place, NULs among them.
func pattern(size, seed int) []byte {
	payload := make([]byte, size)
	for i := range payload {
		payload[i] = byte((i + seed) % 251)
	}
	return payload
}
