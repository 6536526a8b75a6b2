package seal

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/hiddeco/sshsig"
	"golang.org/x/crypto/ssh"
)

// Namespace keeps a signature that was made for something else, such as a commit, from passing for ours.
const Namespace = "wirecert"

// Sign returns an armoured signature, which it has checked.
func Sign(sums []byte, signer ssh.Signer) ([]byte, error) {
	signature, err := sshsig.Sign(bytes.NewReader(sums), signer, sshsig.HashSHA512, Namespace)
	if err != nil {
		return nil, err
	}
	text := sshsig.Armor(signature)
	_, err = signerOf(sums, text)
	return text, err
}

// IsSignature reports whether text is a signature of some wirecert results, whoever made it.
func IsSignature(text []byte) bool {
	signature, err := sshsig.Unarmor(text)
	return err == nil && signature.Namespace == Namespace
}

func signerOf(sums, text []byte) (ssh.PublicKey, error) {
	signature, err := sshsig.Unarmor(text)
	if err != nil {
		return nil, errors.New("it is not an SSH signature")
	}
	if signature.Namespace != Namespace {
		return nil, fmt.Errorf("it was made for the namespace %.40q, not %q", signature.Namespace, Namespace)
	}
	if sshsig.Verify(bytes.NewReader(sums), signature, signature.PublicKey, signature.HashAlgorithm, Namespace) != nil {
		return nil, fmt.Errorf("it is not a signature of this %s: one of the two has been changed, or is from another run", SumsFile)
	}
	return signature.PublicKey, nil
}

// Name is a key's type and fingerprint, the second as ssh-keygen -l shows it.
func Name(key ssh.PublicKey) string { return key.Type() + " " + ssh.FingerprintSHA256(key) }
