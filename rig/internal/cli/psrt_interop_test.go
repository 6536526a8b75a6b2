//go:build interop

package cli

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/wirecert/wirecert/harness/verdict"
)

const theirAccount = "login = 'tester'\npassword_env = 'PSRT_PASSWORD'\n"

func fromHere(t *testing.T, path string) string {
	absolute, err := filepath.Abs(path)
	if err != nil {
		t.Fatal(err)
	}
	return absolute
}

// theirProgram installs one of the PSRT authors' programs if need be, and returns its path.
func theirProgram(t *testing.T, name string) string {
	install := exec.CommandContext(t.Context(), "../../../.ci/psrt-tools", name)
	install.Stderr = os.Stderr
	path, err := install.Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.TrimSpace(string(path))
}

// expectOnlyFailures checks that just these cases went against the device, and that the rest have a verdict.
func (i *invocation) expectOnlyFailures(want ...string) {
	i.t.Helper()
	i.Env = append(os.Environ(), "PSRT_PASSWORD=interop-password", "PSRTD_TIMEOUT=2")
	var failed []string
	results := i.finish().results("out")
	for _, c := range results.Cases {
		if c.Verdict != verdict.Pass && c.Verdict != verdict.NotApplicable {
			i.t.Logf("%s %s: %s", c.Verdict, c.ID, c.Message)
		}
		if !c.Verdict.Settled() && (c.Verdict != verdict.Inconclusive || !strings.HasPrefix(c.Message, "the host")) {
			failed = append(failed, c.ID)
		}
	}
	if i.t.Logf("%s in %.1f s", results.Outcome, results.WallSeconds); !slices.Equal(failed, want) {
		i.t.Errorf("%v fell short, want %v", failed, want)
	}
}

// psrtd frees a token's data socket when a write to it fails, unless it fails with a broken pipe.
func TestInteropPSRTSuiteOnTheAuthorsServer(t *testing.T) {
	theirProgram(t, "psrtd")
	folder := withCertificate(t)
	certifying(t, "protocol = 'psrt'\n"+commandLink(fromHere(t, "../../../.ci/psrtd"), "{address}", folder)+
		"[psrt]\ntimeout = '2s'\nudp = 'typed'\ndenied_topic = 'private/x'\n"+theirAccount+
		"tls = true\ntls_ca = '"+filepath.Join(folder, "cert.pem")+"'\n").expectOnlyFailures("psrt/handshake/data-socket-again")
}

// The client reads the answer to its greeting with recv(2), and takes a short read for an error.
func TestInteropPSRTSuiteOnTheAuthorsClient(t *testing.T) {
	const shortRead = "psrt/framing/client-split-handshake"
	command := []string{theirProgram(t, "python"), fromHere(t, "testdata/psrt_echo.py"), "{address}", "2"}
	const head, section = "protocol = 'psrt'\nrole = 'client'\n", "[psrt]\ntimeout = '2s'\n" + theirAccount
	t.Run("plain", func(t *testing.T) {
		certifying(t, head+commandLink(command...)+section).expectOnlyFailures(shortRead)
	})
	t.Run("TLS", func(t *testing.T) {
		folder := withCertificate(t)
		certificate, key := filepath.Join(folder, "cert.pem"), filepath.Join(folder, "key.pem")
		certifying(t, head+commandLink(append(command, certificate)...)+section+
			"tls = true\ntls_cert = '"+certificate+"'\ntls_key = '"+key+"'\n").expectOnlyFailures(shortRead)
	})
}
