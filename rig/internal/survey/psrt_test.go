package survey_test

import (
	"crypto/tls"
	"io"
	"net"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
	"github.com/wirecert/wirecert/rig/internal/form"
	"github.com/wirecert/wirecert/rig/internal/survey"
)

// listen opens one port for both TCP and UDP.
func listen(t *testing.T) (net.Listener, net.PacketConn) {
	for range 20 {
		stream, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = stream.Close() })
		if datagrams, err := net.ListenPacket("udp", stream.Addr().String()); err == nil {
			t.Cleanup(func() { _ = datagrams.Close() })
			return stream, datagrams
		}
	}
	t.Fatal("no port is free for both")
	return nil, nil
}

func askServer(t *testing.T, listener net.Listener, limit time.Duration) (form.Answers, error) {
	return (&survey.Server{Address: listener.Addr().String(), Limit: limit, Progress: func(string, ...any) {}}).Run(t.Context())
}

// untypedOnly drops the datagrams that have a zero byte more before the operation.
type untypedOnly struct{ net.PacketConn }

func (c untypedOnly) ReadFrom(p []byte) (n int, from net.Addr, err error) {
	for n, from, err = c.PacketConn.ReadFrom(p); err == nil && p[6] == 0; {
		n, from, err = c.PacketConn.ReadFrom(p)
	}
	return n, from, err
}

func TestWhatAnAnonymousClientCanFindOfAServer(t *testing.T) {
	web := httptest.NewTLSServer(nil) // for its certificate
	web.Close()
	open, secure := map[string]psrt.Account{"": {Publish: []string{"#"}}}, &tls.Config{Certificates: web.TLS.Certificates}
	for name, c := range map[string]struct {
		config        psrt.ServerConfig
		measured, not string
	}{
		"typed":    {psrt.ServerConfig{Accounts: open, MaxMessage: 70_001, TLS: secure}, "anonymous = true\ntls = true\nudp = \"typed\"\nmax_message = 70001", "timeout"},
		"untyped":  {psrt.ServerConfig{Accounts: open, MaxMessage: 64}, "tls = false\nudp = \"0.1.8\"\nmax_message = 64", "timeout"},
		"closed":   {psrt.ServerConfig{Accounts: map[string]psrt.Account{"a": {Password: "b"}}}, "anonymous = false", "max_message"},
		"denied":   {psrt.ServerConfig{Accounts: map[string]psrt.Account{"": {}}}, "anonymous = true", "udp"},
		"only TLS": {psrt.ServerConfig{Accounts: open, TLS: secure, RequireTLS: true}, "tls = true", "anonymous"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server, err := psrt.NewServer(c.config)
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = server.Close() }()
			stream, datagrams := listen(t)
			if name == "untyped" {
				datagrams = untypedOnly{datagrams}
			}
			go func() { _ = server.Serve(stream) }()
			go func() { _ = server.ServeUDP(datagrams) }()
			answers, err := askServer(t, stream, time.Minute)
			if err != nil || answers.Values["psrt."+c.not].Source == form.Measured {
				t.Error(err, answers)
			}
			expectMeasured(t, answers, "psrt", c.measured)
		})
	}
}

func TestWhatIsNoServerIsNamed(t *testing.T) {
	for phrase, serve := range map[string]func(net.Conn){
		"mute":       func(conn net.Conn) { _, _ = io.Copy(io.Discard, conn) },
		"loopback":   func(conn net.Conn) { _, _ = io.CopyN(conn, conn, 3) },
		"not PSRT's": func(conn net.Conn) { _, _ = io.CopyN(io.Discard, conn, 3); _, _ = io.WriteString(conn, "SSH-2.0") },
	} {
		stream, _ := listen(t)
		go func() {
			for conn, err := stream.Accept(); err == nil; conn, err = stream.Accept() {
				serve(conn)
				_ = conn.Close()
			}
		}()
		if _, err := askServer(t, stream, 3*time.Second); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("%v, want %q", err, phrase)
		}
	}
}
