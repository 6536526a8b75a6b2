package psrt

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

const (
	controlSocket, dataSocket = psrt.ControlSocket, psrt.DataSocket
	// longTimeout is the TIMEOUT_SEC of a data socket whose pings are not the point.
	longTimeout = 60
)

// A client is the rig as one session of a server.
type client struct {
	p             *probe
	name          string
	secure        bool
	control, data *socket
	token         psrt.Token

	// busy stops it from sending signs of life, and owed means that one has not been answered.
	busy, owed bool
	signs      int
	signedAt   time.Duration
	// raw leaves what comes on the data socket unread.
	raw bool
	// pushes are those of this probe, and stray is the first of anyone else's.
	pushes    []message
	pushBytes int
	stray     *message
	// oddPriority is the first push whose priority is not 0x7F.
	oddPriority []byte
	marked      string
	// helper publishes for it, and doubles means that it got such a message twice.
	helper  *client
	doubles bool
}

// topic is one of the probe's own.
func (p *probe) topic(levels string) string { return "wc/" + p.nonce + "/" + levels }

// message has a payload that no other has.
func (p *probe) message(levels string) message { return message{p.topic(levels), p.filler(6)} }

var errUntrusted = errors.New("its certificate does not lead to tls_ca")

// tlsConfig checks the chain but not the name, as an address on a test bench is seldom in a certificate.
func (p *probe) tlsConfig() *tls.Config {
	return &tls.Config{InsecureSkipVerify: true, VerifyConnection: func(state tls.ConnectionState) error {
		if p.Roots == nil {
			return nil
		}
		options := x509.VerifyOptions{Roots: p.Roots, Intermediates: x509.NewCertPool()}
		for _, certificate := range state.PeerCertificates[1:] {
			options.Intermediates.AddCert(certificate)
		}
		if _, err := state.PeerCertificates[0].Verify(options); err != nil {
			return fmt.Errorf("%w: %w", errUntrusted, err)
		}
		return nil
	}}
}

// open connects and sends a greeting.
func (p *probe) open(kind psrt.Socket, name string, secure bool) *socket {
	s := p.dial("tcp", name)
	if p.dribbles { // the server should be waiting for the first piece
		p.pause(longestSplit)
		p.letServerRun(p.Timeout / 8)
	}
	s.sendHandshake("greeting", psrt.AppendGreeting(nil, kind, secure), false)
	if !secure {
		return s.listen()
	}
	if err := s.secure(tls.Client(s.raw, p.tlsConfig())); errors.Is(err, errUntrusted) {
		p.end(untested, "%s", p.scrub(err.Error()))
	} else if err != nil {
		p.lapse("a TLS handshake straight after the greeting on "+name, p.scrub(err.Error()))
	}
	return s.listen()
}

func (s *socket) welcome() []byte {
	return s.take(4, s.p.patience, "4 bytes in answer to the greeting")
}

// greeted is a socket whose greeting has been answered, rightly or not.
func (p *probe) greeted(kind psrt.Socket, name string) *socket {
	s := p.open(kind, name, p.onlyTLS)
	s.welcome()
	return s
}

// newClient has no socket yet.
func (p *probe) newClient() *client {
	c := &client{p: p, name: string(rune('A' + p.clients%26)), secure: p.onlyTLS, busy: true}
	p.clients++
	p.chores = append(p.chores, c.stayAlive, c.readPushes)
	return c
}

func (c *client) greet() *client {
	c.control = c.p.open(controlSocket, c.name+" control", c.secure)
	c.control.welcome()
	return c
}

func (p *probe) credentials() (login, password string) {
	if p.asGuest {
		return "", ""
	}
	return p.Login, p.Password
}

func (c *client) sendLogin(what, login, password string) {
	c.control.private = true
	c.control.sendHandshake(what, psrt.AppendLogin(nil, login, password), true)
}

func (c *client) takeToken() *client {
	c.token = psrt.Token(c.control.take(tokenSize, c.p.patience+slowStep, "a token of 32 bytes in answer to the login"))
	c.p.keep(c.token[:])
	c.busy, c.signedAt = false, c.p.now()
	return c
}

func (c *client) logIn(login, password string) *client {
	c.sendLogin("login", login, password)
	return c.takeToken()
}

// admitted is a client that has logged in, and has no data socket.
func (p *probe) admitted() *client { return p.newClient().greet().logIn(p.credentials()) }

// connected is a client with both sockets.
func (p *probe) connected() *client { return p.admitted().attach(longTimeout) }

// subscriber is a client that can be sent a marker, and has subscribed to each filter by itself.
func (p *probe) subscriber(filters ...string) *client {
	return p.connected().listenTo(filters...)
}

func (c *client) listenTo(filters ...string) *client {
	for _, filter := range append([]string{c.markerTopic()}, filters...) {
		c.subscribe(filter)
	}
	return c
}

// offerToken opens a data socket, and does not wait for the answer to its token.
func (c *client) offerToken(name string, token psrt.Token, seconds uint8) *socket {
	s := c.p.open(dataSocket, name, c.secure)
	s.welcome()
	s.sendHandshake(fmt.Sprintf("token, and a timeout of %d s", seconds), psrt.AppendAttach(nil, token, seconds), true)
	return s
}

func (c *client) attach(seconds uint8) *client {
	return c.attached(c.offerToken(c.name+" data", c.token, seconds))
}

func (c *client) attached(s *socket) *client {
	const expected = "OK for a data socket with a live token"
	if status := s.take(1, c.p.patience, expected)[0]; status != ok && c.control.closed {
		c.p.closedOn(c.control, expected)
	} else if status != ok {
		c.p.lapse(expected, statusName(status))
	}
	c.data, s.session = s, c.control
	return c
}

// leave closes the control socket.
func (c *client) leave() {
	c.settle()
	c.busy = true
	c.control.close()
}

func (c *client) signsOfLife() (frames [][]byte) {
	if c.p.nopAnswered {
		frames = append(frames, nop)
	}
	if c.p.publishAnswered {
		frames = append(frames, message{"wc/" + c.p.nonce + "-idle", "-"}.wire())
	}
	return frames
}

// stayAlive takes turns with the kinds of frame, in case the server counts only one of them.
func (c *client) stayAlive() {
	if c.owed && len(c.control.buffer) > 0 {
		c.control.buffer, c.owed = c.control.buffer[1:], false
	}
	if c.busy || c.owed || c.control.closed || c.p.now()-c.signedAt < c.p.Timeout/5 {
		return
	}
	if frames := c.signsOfLife(); len(frames) > 0 {
		c.signs, c.signedAt = c.signs+1, c.p.now()
		c.control.private, c.owed = false, true
		c.control.send("a sign of life", frames[c.signs%len(frames)])
	}
}

// settle makes the control socket ready for a request, and keeps signs of life off it.
func (c *client) settle() {
	c.stayAlive()
	c.busy = true
	if !c.p.await(c.p.patience, func() bool { return !c.owed || c.control.closed }) {
		c.p.lapse("an answer to a sign of life", fmt.Sprintf("nothing on %s in %v", c.control.name, c.p.patience))
	}
	c.expectNothingUnasked()
	c.control.private = false
}

func (c *client) expectNothingUnasked() {
	if extra := c.control.buffer; len(extra) > 0 && !c.control.closed {
		c.p.breaks("one byte for each request, and no more", c.control.show(extra)+" unasked on "+c.control.name)
	}
}

// ask sends a frame, in pieces if it is given cuts, and returns the answer.
func (c *client) ask(what string, frame []byte, cuts ...int) byte {
	wasBusy := c.busy
	c.settle()
	c.control.sendInPieces(what, frame, false, cuts...)
	status := c.control.take(1, c.p.patience+transferTime(len(frame)), "an answer to "+what)[0]
	c.busy = wasBusy
	return status
}

// risk sends a frame on which the server may close the socket, and says what it did.
func (c *client) risk(what string, frame []byte) (accepted bool, answer string) {
	c.settle()
	c.control.send(what, frame)
	if c.p.await(c.p.patience, func() bool { return c.control.closed || len(c.control.buffer) > 0 }) && len(c.control.buffer) == 0 {
		return false, "closes the socket"
	}
	status := c.control.take(1, 0, "an answer to "+what+", or a closed socket")[0]
	c.busy = false
	return status == ok, "answers " + statusName(status)
}

func (c *client) expect(want byte, what string, frame []byte, cuts ...int) {
	if got := c.ask(what, frame, cuts...); got != want {
		c.p.breaks(statusName(want)+" in answer to "+what, statusName(got))
	}
}

func (c *client) subscribe(filters ...string) { c.expect(ok, "a subscribe", subscription(filters...)) }

func (c *client) unsubscribe(filters ...string) {
	c.expect(ok, "an unsubscribe", unsubscription(filters...))
}

func (c *client) publish(messages ...message) {
	for _, m := range messages {
		c.expect(ok, "a publish", m.wire())
	}
}

// sendAtOnce sends frames in one segment, and expects an OK for each.
func (c *client) sendAtOnce(what string, frames ...[]byte) {
	c.settle()
	c.control.send(what, bytes.Join(frames, nil))
	for i := range frames {
		expected := fmt.Sprintf("OK for frame %d of %d in one segment", i+1, len(frames))
		if status := c.control.take(1, c.p.patience, expected)[0]; status != ok {
			c.p.breaks(expected, statusName(status))
		}
	}
	c.busy = false
}

// expectOpen is for a session that should have outlived something.
func (c *client) expectOpen() {
	c.expect(ok, "a later publish", c.p.message("later").wire())
}

// lateness is how long after a timeout a device may act on it.
func (p *probe) lateness(timeout time.Duration) time.Duration {
	return max(timeout/4, p.device.Reply, p.bench.Grace)
}
