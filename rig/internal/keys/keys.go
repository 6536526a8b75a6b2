// Package keys reads the SSH keys that sign results, and those that they are checked against.
package keys

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/wirecert/wirecert/internal/seal"
)

const fileLimit = 1 << 20

// A Key signs results.
type Key struct {
	Public ssh.PublicKey
	Sign   func(sums []byte) ([]byte, error)
}

// Load reads a private key, and proves that it can sign. One with a passphrase is looked for in
// ssh-agent, and then asked for on the terminal.
func Load(ctx context.Context, path string) (*Key, error) {
	key, err := load(ctx, path)
	if err == nil {
		if _, err = key.Sign([]byte("a trial, before the run\n")); err != nil {
			err = fmt.Errorf("it cannot sign: %w", err)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("--key %s: %w", shown(path), err)
	}
	return key, nil
}

func load(ctx context.Context, path string) (*Key, error) {
	text, err := read(ctx, path)
	if err != nil {
		return nil, err
	}
	if _, _, _, _, err := ssh.ParseAuthorizedKey(text); err == nil {
		return nil, errors.New("this is a public key; signing needs the private one, which usually has the same name without .pub")
	}
	signer, err := ssh.ParsePrivateKey(text)
	if locked, ok := errors.AsType[*ssh.PassphraseMissingError](err); ok {
		if key := inAgent(locked.PublicKey); key != nil {
			return key, nil
		}
		if signer, err = unlock(ctx, path, text); err != nil {
			return nil, err
		}
	}
	if err != nil || signer.PublicKey().Type() == "ssh-dss" {
		return nil, errors.New("this is not an Ed25519, ECDSA or RSA private key; `ssh-keygen -t ed25519 -f NAME` makes one")
	}
	return &Key{signer.PublicKey(), func(sums []byte) ([]byte, error) { return seal.Sign(sums, signer) }}, nil
}

func unlock(ctx context.Context, path string, text []byte) (ssh.Signer, error) {
	for range 3 {
		passphrase, err := askPassphrase(ctx, path)
		if err != nil {
			return nil, err
		}
		signer, err := ssh.ParsePrivateKeyWithPassphrase(text, passphrase)
		if len(passphrase) > 0 && !errors.Is(err, x509.IncorrectPasswordError) {
			return signer, err
		}
	}
	return nil, errors.New("that is not its passphrase")
}

// LoadSigners reads one or more public keys, each on a line as in a .pub file.
func LoadSigners(ctx context.Context, path string) ([]ssh.PublicKey, error) {
	signers, err := loadSigners(ctx, path)
	if err != nil {
		return nil, fmt.Errorf("--signer %s: %w", shown(path), err)
	}
	return signers, nil
}

func loadSigners(ctx context.Context, path string) (signers []ssh.PublicKey, err error) {
	text, err := read(ctx, path)
	if err != nil {
		return nil, err
	}
	if bytes.Contains(text, []byte("PRIVATE KEY-----")) {
		return nil, errors.New("this is a private key; give the public one, whose name usually ends in .pub")
	}
	for i, line := range strings.Split(string(text), "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		key, _, options, _, err := ssh.ParseAuthorizedKey([]byte(line))
		if err != nil || len(options) > 0 { // an option may limit the key, and would be ignored
			return nil, fmt.Errorf("line %d is not a public key as a .pub file has it, such as `ssh-ed25519 AAAA…`", i+1)
		}
		signers = append(signers, key)
	}
	if signers == nil {
		return nil, errors.New("there is no key in it")
	}
	return signers, nil
}

// shown keeps a key that was given in place of its path out of the log.
func shown(path string) string {
	if path == "" || strings.Contains(path, "PRIVATE KEY") {
		return "FILE"
	}
	return path
}

// read takes a pipe too, which keeps a key from a CI secret off the disk.
func read(ctx context.Context, path string) ([]byte, error) {
	if shown(path) != path {
		return nil, errors.New("give the path of a key file")
	}
	text, err := interruptibly(ctx, func() ([]byte, error) {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }()
		return io.ReadAll(io.LimitReader(file, fileLimit+1))
	})
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, failure.Err
	} else if len(text) > fileLimit {
		return nil, errors.New("it is too big to be a key")
	}
	return bytes.TrimPrefix(text, []byte("\ufeff")), err
}

// interruptibly leaves a read that is still blocked to the end of the process.
func interruptibly(ctx context.Context, read func() ([]byte, error)) ([]byte, error) {
	var text []byte
	done := make(chan error, 1)
	go func() {
		var err error
		text, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		return text, err
	case <-ctx.Done():
		return nil, errors.New("interrupted")
	}
}
