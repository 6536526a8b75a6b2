package psrt

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/suites"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// The values of udp in a device file.
const (
	NoUDP      = "none"
	UntypedUDP = "0.1.8"
	TypedUDP   = "typed"
)

const (
	longestName = 255 // of a login, a password or denied_topic
	pemLimit    = 1 << 20
)

// Settings is what a device file declares under [psrt].
type Settings struct {
	Timeout         time.Duration
	MaxMessage      int
	Anonymous       bool
	Login, Password string
	DeniedTopic     string
	UDP             string
	Replication     bool
	TLS             bool
	// Roots, if set, are what a server's certificate must lead to.
	Roots *x509.CertPool
	// Certificate is what the rig shows when it is the server.
	Certificate *tls.Certificate
}

// DefaultSettings are those of a device file that declares nothing.
func DefaultSettings() Settings {
	return Settings{Timeout: 5 * time.Second, MaxMessage: 1_000_000, Anonymous: true, UDP: NoUDP}
}

// ReadSettings reads a device file's own section over defaults, and notes problems in the file.
func ReadSettings(file *devicefile.File, device devicefile.Device, defaults Settings) Settings {
	s, t := defaults, file.Section("psrt")
	if s.Timeout = t.Duration("timeout", s.Timeout, 10*time.Minute); s.Timeout < time.Second {
		t.Problem("timeout", "a timeout under 1s cannot be told from a busy host: give the device a longer one")
	}
	s.MaxMessage = t.Int("max_message", s.MaxMessage, 64, 16<<20)
	s.Anonymous = t.Bool("anonymous", s.Anonymous)
	s.Login = t.String("login", s.Login)
	password, hasPassword := t.Password()
	if hasPassword || t.Has("login") {
		s.Password = password
	}
	s.DeniedTopic = t.String("denied_topic", s.DeniedTopic)
	s.UDP = t.Choice("udp", s.UDP, NoUDP, UntypedUDP, TypedUDP)
	s.Replication = t.Bool("replication", s.Replication)
	s.readTLS(t, device)

	for key, text := range map[string]string{"login": s.Login, "password": s.Password, "denied_topic": s.DeniedTopic} {
		if len(text) > longestName || strings.ContainsRune(text, 0) {
			t.Problem(key, "write up to %d bytes, with no NUL", longestName)
		}
	}
	switch {
	case s.Login != "" && !hasPassword && t.Has("login"):
		t.Problem("login", `it has no password: write password_env = "NAME", or password = "…"`)
	case s.Login == "" && hasPassword:
		t.Problem("login", `there is a password but no account: write login = "NAME"`)
	case s.Login == "" && !s.Anonymous:
		t.Problem("anonymous", "there is no way in: write login and password as well")
	case device.Role == Client: // the rest is a server's, and one file may serve for both
	case s.Login == "" && s.DeniedTopic != "":
		t.Problem("denied_topic", "this is a topic that login is denied: write login and password as well")
	case strings.ContainsAny(s.DeniedTopic, "+#"):
		t.Problem("denied_topic", "write one topic, without + or #")
	}
	return s
}

func (s *Settings) readTLS(t *devicefile.Table, device devicefile.Device) {
	s.TLS = t.Bool("tls", s.TLS)
	roots, certificate, key := readPEM(t, "tls_ca", device.Dir), readPEM(t, "tls_cert", device.Dir), readPEM(t, "tls_key", device.Dir)
	if roots != nil {
		if s.Roots = x509.NewCertPool(); !s.Roots.AppendCertsFromPEM(roots) {
			t.Problem("tls_ca", "the file has no certificate in PEM form")
		}
	}
	if certificate != nil && key != nil {
		pair, err := tls.X509KeyPair(certificate, key)
		if s.Certificate = &pair; err != nil {
			t.Problem("tls_cert", "it and tls_key are not a certificate and its key in PEM form: %v", err)
		}
	}
	switch {
	case !s.TLS && (t.Has("tls_ca") || t.Has("tls_cert") || t.Has("tls_key")):
		t.Problem("tls", "there are certificates here, but TLS is off: write tls = true")
	case t.Has("tls_cert") != t.Has("tls_key"):
		t.Problem("tls_cert", "write both tls_cert and tls_key")
	case s.TLS && device.Role == Client && !t.Has("tls_cert") && s.Certificate == nil:
		t.Problem("tls", "the rig is this client's server: write tls_cert and tls_key, for a certificate that the client trusts")
	}
}

// readPEM returns the file that key names, or nil.
func readPEM(t *devicefile.Table, key, dir string) []byte {
	path := t.String(key, "")
	if !t.Has(key) {
		return nil
	} else if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		t.Problem(key, "there is no such file: write the path of a PEM file, from this file's folder")
		return nil
	}
	file, err := os.Open(path)
	var text []byte
	if err == nil {
		defer func() { _ = file.Close() }()
		text, err = io.ReadAll(io.LimitReader(file, pemLimit))
	}
	if err != nil {
		t.Problem(key, "%v", err)
		return nil
	}
	return text
}

// Plan says how the suite runs against a device in the given role.
func (s Settings) Plan(role string) suites.Plan {
	plan := suites.Plan{
		Readings: []string{"max_message counts the message alone, without its topic"},
		Start:    func(bench *harness.Bench, device devicefile.Device) spec.Session { return newSession(s, bench, device) },
	}
	restrict := func(applies bool, text string) {
		if applies {
			plan.Restrictions = append(plan.Restrictions, text)
		}
	}
	restrict(!s.TLS, "no TLS")
	if role == Client {
		restrict(s.Login == "", "logs in anonymously")
		return plan
	}
	plan.Readings = append(plan.Readings, "unsubscribe is operation 0x03", "a NOP on the control socket is answered with OK")
	if s.UDP != NoUDP {
		plan.Readings = append(plan.Readings, fmt.Sprintf("datagrams have the %q layout", s.UDP))
	}
	restrict(s.TLS && s.Roots == nil, "no tls_ca: its certificate is not checked")
	restrict(s.Login == "", "no account: passwords are not checked")
	restrict(s.DeniedTopic == "", "no denied topic: access control is not checked")
	restrict(s.UDP == NoUDP, "no UDP")
	restrict(!s.Replication, "no replication")
	return plan
}
