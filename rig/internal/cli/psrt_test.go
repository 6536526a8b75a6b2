package cli

import (
	"bytes"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"io/fs"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/wirecert/wirecert/harness/verdict"
)

// withCertificate returns a folder with cert.pem and key.pem, for 127.0.0.1. They are those of Go's own test servers.
func withCertificate(t *testing.T) (folder string) {
	server := httptest.NewTLSServer(nil)
	server.Close()
	folder, certificate := t.TempDir(), server.TLS.Certificates[0]
	key, err := x509.MarshalPKCS8PrivateKey(certificate.PrivateKey)
	for name, block := range map[string]*pem.Block{"cert.pem": {Type: "CERTIFICATE", Bytes: certificate.Certificate[0]}, "key.pem": {Type: "PRIVATE KEY", Bytes: key}} {
		err = errors.Join(err, os.WriteFile(filepath.Join(folder, name), pem.EncodeToMemory(block), 0o600))
	}
	if err != nil {
		t.Fatal(err)
	}
	return folder
}

func TestServedPSRTPeersPassThroughCommandAndLeaveNoPassword(t *testing.T) {
	const password = "Zq8#vK2~wX9!"
	for role, flag := range map[string]string{"server": "--listen", "client": "--connect"} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			run := certifying(t, "protocol = 'psrt'\nrole = '"+role+"'\nname = 'with "+password+"'\n"+
				commandLink(wirecert, "serve", "psrt", flag, "{address}", "--device", "device.toml")+
				strings.ReplaceAll("[psrt]\ntimeout = '1s'\nmax_message = 5000\nudp = '0.1.8'\nlogin = 'tester'\npassword = '"+password+"'\n"+
					"tls = true\ntls_ca = 'DIR/cert.pem'\ntls_cert = 'DIR/cert.pem'\ntls_key = 'DIR/key.pem'\n", "DIR", withCertificate(t)))
			results := run.finish().results("out")
			if against := requirementsWith(results, verdict.Fail, verdict.Warn, verdict.Error, verdict.NotTested); against != nil || results.Bench.Kind != "network" {
				t.Fatalf("exit %d:\n%s", run.code, &run.output)
			}
			told := map[string][]byte{"the terminal": run.output.Bytes()}
			err := fs.WalkDir(os.DirFS(run.Dir), "out", func(path string, entry fs.DirEntry, err error) error {
				if err == nil && !entry.IsDir() {
					told[path], err = os.ReadFile(filepath.Join(run.Dir, path))
				}
				return err
			})
			if err != nil || len(told) < 10 {
				t.Fatalf("read %d files: %v", len(told), err)
			}
			for where, text := range told {
				if bytes.Contains(text, []byte(password)) || bytes.Contains(bytes.ReplaceAll(text, []byte(" "), nil), []byte(hex.EncodeToString([]byte(password)))) {
					t.Errorf("the password is in %s", where)
				}
			}
		})
	}
}

func TestServeSaysWhichFlagsPSRTTakes(t *testing.T) {
	invoke(t, "serve", "psrt", "--port", "none").expect(2, "runs over sockets")
	invoke(t, "serve", "psrt", "--role", "client", "--listen", "0").expect(2, "takes --connect")
	invoke(t, "serve", "psrt", "--fault", "any-token", "--connect", "0").expect(2, "takes --listen")
}
