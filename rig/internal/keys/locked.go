package keys

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
	"golang.org/x/term"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/seal"
)

const (
	listPatience = 5 * time.Second
	// signPatience allows for an agent that asks its owner first.
	signPatience = time.Minute
)

// inAgent returns the key if ssh-agent holds it. An old PEM file does not say which key it has.
func inAgent(public ssh.PublicKey) *Key {
	if public == nil || withAgent(public, listPatience, func(ssh.Signer) error { return nil }) != nil {
		return nil
	}
	return &Key{public, func(sums []byte) (signature []byte, err error) {
		err = withAgent(public, signPatience, func(signer ssh.Signer) (err error) {
			signature, err = seal.Sign(sums, signer)
			return err
		})
		return signature, err
	}}
}

// withAgent connects anew each time, since a run can be long.
func withAgent(public ssh.PublicKey, patience time.Duration, use func(ssh.Signer) error) error {
	conn, err := net.DialTimeout("unix", os.Getenv("SSH_AUTH_SOCK"), patience)
	if err != nil {
		return fmt.Errorf("cannot reach ssh-agent: %w", err)
	}
	defer func() { _ = conn.Close() }()
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	signers, err := agent.NewClient(conn).Signers()
	for _, signer := range signers {
		if bytes.Equal(signer.PublicKey().Marshal(), public.Marshal()) {
			return use(signer)
		}
	}
	return errors.Join(errors.New("ssh-agent does not hold the key"), err)
}

func askPassphrase(ctx context.Context, path string) ([]byte, error) {
	keyboard := int(os.Stdin.Fd())
	before, err := term.GetState(keyboard)
	if err != nil || os.Getenv("CI") != "" {
		return nil, errors.New("it has a passphrase, and there is no one at a terminal to ask: add it to ssh-agent with ssh-add, or use a key without one")
	}
	fmt.Fprintf(os.Stderr, "Passphrase for %s: ", trace.Printable(path))
	defer func() {
		_ = term.Restore(keyboard, before) // after Ctrl-C the echo is still off
		fmt.Fprintln(os.Stderr)
	}()
	return interruptibly(ctx, func() ([]byte, error) { return term.ReadPassword(keyboard) })
}
