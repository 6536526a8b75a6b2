package main

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

// patience is how long any socket of a turn lives.
const patience = 30 * time.Second

// sockets are those of one turn. The load uses them bare, to spend less than a psrt.Client would, and
// to pipeline.
type sockets struct {
	address string
	open    []net.Conn
}

func (s *sockets) close() {
	for _, conn := range s.open {
		_ = conn.Close()
	}
}

func (s *sockets) greet(socket psrt.Socket) (net.Conn, error) {
	conn, err := net.DialTimeout("tcp", s.address, patience)
	if err != nil {
		return nil, err
	}
	s.open = append(s.open, conn)
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return nil, err
	}
	return conn, expect(conn, psrt.AppendGreeting(nil, socket, false), psrt.AppendWelcome(nil, socket))
}

func (s *sockets) logIn() (control net.Conn, token psrt.Token, err error) {
	if control, err = s.greet(psrt.ControlSocket); err == nil {
		err = exchange(control, psrt.AppendLogin(nil, "", ""), token[:])
	}
	return control, token, err
}

func (s *sockets) attach(token psrt.Token) (data net.Conn, err error) {
	if data, err = s.greet(psrt.DataSocket); err == nil {
		err = request(data, psrt.AppendAttach(nil, token, 255))
	}
	return data, err
}

func request(conn net.Conn, frame []byte) error {
	return expect(conn, frame, []byte{byte(psrt.StatusOK)})
}

func expect(conn net.Conn, frame, want []byte) error {
	got := make([]byte, len(want))
	if err := exchange(conn, frame, got); err != nil {
		return err
	}
	if !bytes.Equal(got, want) {
		return fmt.Errorf("the server answered % X, not % X", got, want)
	}
	return nil
}

func exchange(conn net.Conn, frame, answer []byte) error {
	if _, err := conn.Write(frame); err != nil {
		return err
	}
	_, err := io.ReadFull(conn, answer)
	return err
}
