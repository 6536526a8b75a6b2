//go:build interop

package psrt_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

// tool installs one of the authors' programs if need be, and returns its path.
func tool(t *testing.T, name string) string {
	cmd := exec.Command("../../.ci/psrt-tools", name)
	cmd.Stderr = os.Stderr
	path, err := cmd.Output()
	wantErr(t, err, nil)
	return strings.TrimSpace(string(path))
}

// saveCertificate writes cert.pem and key.pem to a new folder.
func saveCertificate(t *testing.T, config *tls.Config) (folder string) {
	folder, c := t.TempDir(), config.Certificates[0]
	for name, block := range map[string]*pem.Block{
		"cert.pem": {Type: "CERTIFICATE", Bytes: c.Certificate[0]},
		"key.pem":  {Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(c.PrivateKey))},
	} {
		wantErr(t, os.WriteFile(filepath.Join(folder, name), pem.EncodeToMemory(block), 0o600), nil)
	}
	return folder
}

func TestInteropTheirClientWithOurServer(t *testing.T) {
	python := tool(t, "python")
	secured, _ := certificate()
	ca := filepath.Join(saveCertificate(t, secured), "cert.pem")
	for _, scene := range []string{"anonymous", "tls", "access", "idle", "udp"} {
		t.Run(scene, func(t *testing.T) {
			tcp, udp := onLoopback(t, psrt.ServerConfig{TLS: secured, Timeout: timeout})
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
			defer cancel()
			if output, err := exec.CommandContext(ctx, python, "testdata/their_client.py", scene, tcp, udp, ca).CombinedOutput(); err != nil {
				t.Fatalf("%v\n%s", err, output)
			}
		})
	}
}

func startPsrtd(t *testing.T, secured *tls.Config) (address string) {
	tool(t, "psrtd")
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	address = listener.Addr().String()
	wantErr(t, listener.Close(), nil)

	var log bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "../../.ci/psrtd", address, saveCertificate(t, secured))
	cmd.Stdout, cmd.Stderr = &log, &log
	wantErr(t, cmd.Start(), nil)
	t.Cleanup(func() {
		if _ = cmd.Wait(); t.Failed() {
			t.Logf("psrtd said:\n%s", &log)
		}
	})
	for start := time.Now(); time.Since(start) < 30*time.Second; time.Sleep(50 * time.Millisecond) {
		if conn, err := net.Dial("tcp", address); err == nil {
			_ = conn.Close()
			return address
		}
	}
	t.Fatal("psrtd does not listen")
	return ""
}

func echo(t *testing.T, client *psrt.Client) {
	wantErr(t, client.Subscribe(t.Context(), "wc/+/b", "wc/c/#", "wc/c/b"), nil)
	for _, size := range []int{0, 3, 1_000_000} {
		for _, topic := range []string{"wc/a/b", "wc/c/b", "wc/c/é/e"} {
			wantErr(t, client.Publish(t.Context(), topic, pattern(size, 0)), nil)
			wantMessage(t, client, topic, pattern(size, 0))
		}
	}
	wantErr(t, client.Unsubscribe(t.Context(), "wc/c/#", "wc/c/b"), nil)
	wantErr(t, client.Publish(t.Context(), "wc/c/d", nil), nil)
	wantNoMore(t, client)
	wantErr(t, client.Close(), nil)
	wantEnd(t, client, psrt.ErrClosed)
}

func TestInteropOurClientWithTheirServer(t *testing.T) {
	secured, trusting := certificate()
	address := startPsrtd(t, secured)
	t.Run("anonymous", func(t *testing.T) { echo(t, connect(t, address, psrt.ClientConfig{})) })
	t.Run("tls", func(t *testing.T) {
		echo(t, connect(t, address, psrt.ClientConfig{Login: "tester", Password: password, TLS: trusting}))
	})
	t.Run("access", func(t *testing.T) {
		_, err := psrt.Dial(t.Context(), address, psrt.ClientConfig{Login: "tester", Password: "wrong"})
		wantErr(t, err, psrt.ErrLogin)
		client := connect(t, address, tester)
		wantErr(t, client.Publish(t.Context(), "private/x", nil), psrt.ErrDenied)
		wantErr(t, client.Subscribe(t.Context(), "private/x"), psrt.ErrDenied)
		echo(t, client)
	})
	t.Run("idle", func(t *testing.T) {
		client := connect(t, address, psrt.ClientConfig{Timeout: 4 * time.Second})
		wantNoMore(t, client) // a push just after a ping was due makes psrtd's longest silence
		time.Sleep(9 * time.Second)
		echo(t, client)
	})
	t.Run("udp", func(t *testing.T) {
		subscriber, conn := connect(t, address, tester, hi.Topic), dialUDP(t, address)
		for _, d := range append(everyLayout(hi), psrt.Datagram{Message: hi}) {
			for _, d.NoAck = range []bool{false, true} {
				if d.Layout != psrt.Untyped {
					wantErr(t, psrt.PublishUDP(t.Context(), conn, d), nil)
					wantMessage(t, subscriber, hi.Topic, hi.Payload)
				}
			}
		}
		wantErr(t, psrt.PublishUDP(t.Context(), conn, psrt.Datagram{Message: hi, Login: "tester", Password: "x"}), psrt.ErrDenied)
	})
}

// These are the differences that docs/psrt-library.md lists. A failure means that psrtd has changed.
func TestInteropWherePsrtdDiffers(t *testing.T) {
	secured, _ := certificate()
	address := startPsrtd(t, secured)
	t.Run("it ignores the specification's datagram", func(t *testing.T) {
		subscriber, conn := connect(t, address, tester, "wc/#"), dialUDP(t, address)
		wire{conn, t}.send(must(psrt.AppendDatagram(nil, everyLayout(hi)[1]))...)
		wantErr(t, psrt.PublishUDP(t.Context(), conn, psrt.Datagram{Message: psrt.Message{Topic: "wc/typed"}}), nil)
		wantMessage(t, subscriber, "wc/typed", nil)
	})
	t.Run("it closes on replication", func(t *testing.T) {
		_, err := connect(t, address, tester).Replicate(t.Context(), hi, time.Now())
		wantErr(t, err, psrt.ErrDisconnected)
	})
	t.Run("a/# does not match a", func(t *testing.T) {
		client := connect(t, address, tester, "wc/a/#")
		wantErr(t, client.Publish(t.Context(), "wc/a", nil), nil)
		wantNoMore(t, client)
	})
	t.Run("it drops empty levels", func(t *testing.T) {
		client := connect(t, address, psrt.ClientConfig{}, "wc/a")
		wantErr(t, client.Publish(t.Context(), "/wc//a", nil), nil)
		wantMessage(t, client, "wc/a", nil)
	})
	t.Run("a denied subscription keeps the filters before it", func(t *testing.T) {
		client := connect(t, address, tester)
		wantErr(t, client.Subscribe(t.Context(), "wc/a", "private/x"), psrt.ErrDenied)
		wantErr(t, client.Publish(t.Context(), "wc/a", nil), nil)
		wantMessage(t, client, "wc/a", nil)
	})
}
