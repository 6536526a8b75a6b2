package psrt

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Layout is one of the forms of a datagram, all of which call themselves version 1.
type Layout byte

// The layouts.
const (
	// Typed has a zero byte before the login. Today's psrtd and its clients use it.
	Typed Layout = 0
	// Untyped has no such byte. It is the layout of the specification, and of psrtd 0.1.8.
	Untyped Layout = 1
	// AES128 and AES256 have no password: all that follows the login is sealed with AES-GCM.
	AES128 Layout = 2
	AES256 Layout = 3
)

// maxDatagram is the most that UDP carries over IPv4.
const maxDatagram = 65507

// Key seals and opens datagrams. It is safe for concurrent use. Nonces are random, so one key
// should seal no more than 2³² datagrams.
type Key struct{ aes128, aes256 cipher.AEAD }

// NewKey makes a key of 32 bytes, of which [AES128] uses the first 16, or of 16 for [AES128] alone.
func NewKey(secret []byte) (*Key, error) {
	if len(secret) != 16 && len(secret) != 32 {
		return nil, fmt.Errorf("psrt: a key has 16 or 32 bytes, not %d", len(secret))
	}
	var key Key
	var err error
	if key.aes128, err = newGCM(secret[:16]); err == nil && len(secret) == 32 {
		key.aes256, err = newGCM(secret)
	}
	if err != nil {
		return nil, fmt.Errorf("psrt: %w", err)
	}
	return &key, nil
}

// newGCM returns a cipher that puts the nonce first and the tag last, as PSRT does.
func newGCM(secret []byte) (cipher.AEAD, error) {
	block, err := aes.NewCipher(secret)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}

// cipher returns nil if there is no key for the layout.
func (k *Key) cipher(layout Layout) cipher.AEAD {
	switch {
	case k == nil:
		return nil
	case layout == AES128:
		return k.aes128
	}
	return k.aes256
}

// Datagram is a message that is published over UDP.
type Datagram struct {
	Message
	Layout   Layout
	Login    string // empty for anonymous
	Password string // for Typed and Untyped
	Key      *Key   // for AES128 and AES256
	NoAck    bool   // asks the server not to answer
}

func (l Layout) sealed() bool { return l == AES128 || l == AES256 }

// AppendDatagram appends d. It fails, and returns dst as it was, if d could not be read back as it
// is meant. It does not check that the topic is valid.
func AppendDatagram(dst []byte, d Datagram) ([]byte, error) {
	if err := d.check(); err != nil {
		return dst, err
	}
	dst = AppendWelcome(dst, ControlSocket)
	if d.Layout != Untyped {
		dst = append(dst, byte(d.Layout))
	}
	dst = appendTerminated(dst, d.Login)
	if !d.Layout.sealed() {
		return d.appendBody(appendTerminated(dst, d.Password)), nil
	}
	aead, start := d.Key.cipher(d.Layout), len(dst)
	dst = slices.Grow(d.appendBody(dst), aead.Overhead())
	return aead.Seal(dst[:start], nil, dst[start:], nil), nil
}

func (d Datagram) check() error {
	switch {
	case d.Layout > AES256:
		return fmt.Errorf("psrt: unknown layout %d", d.Layout)
	case d.Layout.sealed() && d.Key.cipher(d.Layout) == nil:
		return errors.New("psrt: the layout needs a key: of 32 bytes, if it is AES256")
	case !d.Layout.sealed() && d.Key != nil:
		return errors.New("psrt: a key is given, but the layout is not AES128 or AES256")
	case strings.Contains(d.Topic, "\x00"):
		return checkTopic([]byte(d.Topic))
	}
	return checkCredentials(d.Login, d.Password)
}

func (d Datagram) appendBody(dst []byte) []byte {
	op := OpPublish
	if d.NoAck {
		op = opPublishNoAck
	}
	return append(appendTerminated(append(dst, byte(op), Priority), d.Topic), d.Payload...)
}

// ParseDatagram reads a datagram of any layout. For a sealed one it asks keyOf for the login's key;
// keyOf may be nil, and may return nil. The error is [ErrDenied] if no key opens the datagram, and
// otherwise [ErrProtocol]. It checks neither password nor topic. The payload may be part of wire.
func ParseDatagram(wire []byte, keyOf func(login string) *Key) (Datagram, error) {
	rest, found := bytes.CutPrefix(wire, AppendWelcome(make([]byte, 0, 4), ControlSocket))
	if !found {
		return Datagram{}, fmt.Errorf("%w: a datagram has the wrong header or version", ErrProtocol)
	}
	d := Datagram{Layout: layoutOf(rest)}
	if d.Layout != Untyped {
		rest = rest[1:]
	}
	login, rest, found := cutField(rest)
	if !found {
		return Datagram{}, errCutDatagram
	}
	d.Login = string(login)
	if d.Layout.sealed() {
		if keyOf != nil {
			d.Key = keyOf(d.Login)
		}
		if rest, found = d.open(rest); !found {
			return Datagram{}, fmt.Errorf("%w: no key opens the datagram", ErrDenied)
		}
	} else {
		var password []byte
		password, rest, _ = cutField(rest)
		d.Password = string(password)
	}
	return d.withBody(rest)
}

var errCutDatagram = fmt.Errorf("%w: a datagram is cut short", ErrProtocol)

// layoutOf tells the layouts apart by what follows the version. No login starts with a control
// character. An anonymous Untyped datagram starts with a zero as a Typed one does, but has its
// operation where that has a third zero.
func layoutOf(rest []byte) Layout {
	switch {
	case len(rest) == 0:
		return Untyped
	case Layout(rest[0]).sealed():
		return Layout(rest[0])
	case rest[0] != 0:
		return Untyped
	case len(rest) >= 4 && rest[1] == 0 && rest[2] != 0 && rest[3] == Priority:
		return Untyped
	}
	return Typed
}

func (d Datagram) open(sealed []byte) (body []byte, opened bool) {
	aead := d.Key.cipher(d.Layout)
	if aead == nil {
		return nil, false
	}
	body, err := aead.Open(nil, nil, sealed, nil)
	return body, err == nil
}

func (d Datagram) withBody(body []byte) (Datagram, error) {
	if len(body) < 2 {
		return Datagram{}, errCutDatagram
	}
	op := Op(body[0])
	if op != OpPublish && op != opPublishNoAck {
		// The byte is not quoted: in a spoilt datagram it could be part of the password.
		return Datagram{}, fmt.Errorf("%w: a datagram has an unknown operation", ErrProtocol)
	}
	topic, payload, found := cutField(body[2:])
	if !found {
		return Datagram{}, errCutDatagram
	}
	d.NoAck, d.Message = op == opPublishNoAck, Message{string(topic), payload}
	return d, nil
}
