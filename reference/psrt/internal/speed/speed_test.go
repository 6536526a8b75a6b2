package main

import (
	"bytes"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

// spoiler hands the tenth push to spoil, and writes what that returns.
type spoiler struct {
	net.Listener
	pushes atomic.Int32
	spoil  func(push []byte) []byte
}

type spoiltConn struct {
	net.Conn
	by *spoiler
}

func (s *spoiler) Accept() (net.Conn, error) {
	conn, err := s.Listener.Accept()
	return spoiltConn{conn, s}, err
}

func (c spoiltConn) Write(p []byte) (int, error) {
	if c.by.spoil != nil && bytes.Contains(p, []byte("load/")) && c.by.pushes.Add(1) == 10 {
		_, err := c.Conn.Write(c.by.spoil(bytes.Clone(p)))
		return len(p), err
	}
	return c.Conn.Write(p)
}

func serve(t *testing.T, spoil func([]byte) []byte) (address string) {
	server, err := psrt.NewServer(psrt.ServerConfig{
		Accounts: map[string]psrt.Account{"": {Publish: []string{"#"}, Subscribe: []string{"#"}}},
		Timeout:  serverTimeout,
	})
	if err != nil {
		t.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = server.Serve(&spoiler{Listener: listener, spoil: spoil}) }()
	t.Cleanup(func() { _ = server.Close() })
	return listener.Addr().String()
}

func TestEveryShapeIsDeliveredWhole(t *testing.T) {
	address := serve(t, nil)
	for _, s := range shapes {
		s.spread, s.subscribers = s.spread/100, min(s.subscribers, 5)
		if _, err := s.measure(address, 10*time.Millisecond); err != nil {
			t.Errorf("%s: %v", s.name, err)
		}
	}
}

func TestABadDeliveryEndsTheRun(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func([]byte) []byte
		want  string
	}{
		"lost":     {func([]byte) []byte { return nil }, "came after"},
		"repeated": {func(p []byte) []byte { return append(p, p...) }, "came after"},
		"damaged":  {func(p []byte) []byte { p[len(p)-1]++; return p }, "damaged"},
	} {
		// A payload this large has a write to itself.
		s := shape{size: 20_000, publishers: 1, window: 4, subscribers: 1}
		if _, err := s.measure(serve(t, c.spoil), patience/2); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestEachServerGetsItsBestMedians(t *testing.T) {
	const us = time.Microsecond
	c := compareResults([][]result{{{1, 90 * us}, {300, 50 * us}, {900, us}}, {{200, 40 * us}}}, [][]result{{{100, 20 * us}}, {{150, 80 * us}}})
	if got, want := c.row("x"), "| x | 300 | 150 | 2.00 | 40 | 20 | 0.50 |"; got != want || !c.behind() {
		t.Errorf("got %q and behind %v, want %q and true", got, c.behind(), want)
	}
}
