package psrt

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// Account is how a login proves itself, and what it may do. It may do nothing that is not listed.
type Account struct {
	// Password is empty for the anonymous account. Any other account without one can only send
	// sealed datagrams.
	Password string
	// Key, if set, opens the account's sealed datagrams.
	Key *Key
	// Publish has filters for the topics that it may publish on.
	Publish []string
	// Subscribe has filters too. A subscription must lie wholly within one of them: "a/#" allows
	// "a/+/c", and does not allow "#".
	Subscribe []string
	// Replicate allows OpReplicate, on the topics of Publish.
	Replicate bool
}

// account is an Account as the server keeps it.
type account struct {
	Account
	digest      [sha256.Size]byte // of the password, so that comparing does not show its length
	hasPassword bool
}

type accounts map[string]*account

func newAccounts(given map[string]Account) (accounts, error) {
	if len(given) == 0 {
		return nil, errors.New(`psrt: there are no accounts; the anonymous one has the login ""`)
	}
	all := accounts{}
	for login, a := range given {
		err := checkCredentials(login, a.Password)
		if filters := slices.Concat(a.Publish, a.Subscribe); err == nil && len(filters) > 0 {
			err = checkFilters(filters)
		}
		if err == nil && login != "" && a.Password == "" && a.Key == nil {
			err = errors.New("psrt: a login needs a password or a key")
		}
		if err != nil {
			return nil, fmt.Errorf("%w (account %q)", err, login)
		}
		kept := &account{a, sha256.Sum256([]byte(a.Password)), login == "" || a.Password != ""}
		kept.Password, kept.Publish, kept.Subscribe = "", slices.Clone(a.Publish), slices.Clone(a.Subscribe)
		all[login] = kept
	}
	return all, nil
}

// authenticate returns nil unless the password is right. An unknown login costs the same work.
func (all accounts) authenticate(login, password string) *account {
	a := all[login]
	if a == nil {
		a = &noAccount
	}
	digest := sha256.Sum256([]byte(password))
	if subtle.ConstantTimeCompare(digest[:], a.digest[:]) == 1 && a.hasPassword {
		return a
	}
	return nil
}

var noAccount account

func (all accounts) keyOf(login string) *Key {
	if a := all[login]; a != nil {
		return a.Key
	}
	return nil
}

// checkCredentials refuses those that some frame or datagram could not carry.
func checkCredentials(login, password string) error {
	switch {
	case strings.ContainsFunc(login, unicode.IsControl):
		return errors.New("psrt: a login cannot have a control character")
	case strings.Contains(password, "\x00"):
		return errors.New("psrt: a password cannot have a NUL")
	case login == "" && password != "":
		return errors.New("psrt: a password needs a login")
	case len(login)+len(password) >= maxLogin:
		return fmt.Errorf("%w: a login and its password must be under %d bytes together", ErrTooLarge, maxLogin)
	}
	return nil
}
