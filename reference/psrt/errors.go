package psrt

import "errors"

// The errors of this package wrap these. Test for them with [errors.Is].
var (
	// ErrLogin means that the server closed the socket on the login and password.
	ErrLogin = errors.New("psrt: login refused")
	// ErrDenied means that the server answered [StatusDenied]. A session goes on.
	ErrDenied = errors.New("psrt: access denied")
	// ErrRefused means that the server answered [StatusError]. A session goes on if the server lets it.
	ErrRefused = errors.New("psrt: request refused")
	// ErrTopic means that a topic or filter is not valid. Nothing was sent.
	ErrTopic = errors.New("psrt: invalid topic")
	// ErrTooLarge means that a frame is past a limit.
	ErrTooLarge = errors.New("psrt: too large")
	// ErrProtocol means that the peer sent what PSRT does not allow.
	ErrProtocol = errors.New("psrt: protocol violation")
	// ErrTimeout means that the peer was silent for too long.
	ErrTimeout = errors.New("psrt: timed out")
	// ErrDisconnected means that a socket was closed by the peer, or broke.
	ErrDisconnected = errors.New("psrt: disconnected")
	// ErrClosed means that the client or server was closed by its owner.
	ErrClosed = errors.New("psrt: closed")
)
