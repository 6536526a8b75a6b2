package cli

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/creack/pty"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func contents(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return string(text)
}

// inShell runs a script in a folder, and out of reach of the user's own agent.
func inShell(t *testing.T, dir, script string, args ...string) string {
	t.Helper()
	shell := exec.CommandContext(t.Context(), "sh", append([]string{"-ec", script, "sh"}, args...)...)
	shell.Dir, shell.Env = dir, append(os.Environ(), "SSH_AUTH_SOCK=")
	output, err := shell.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, output)
	}
	return string(output)
}

// newKey returns the path of a private key from ssh-keygen. It has no passphrase unless options gives one.
func newKey(t *testing.T, options ...string) string {
	t.Helper()
	needs(t, "ssh-keygen")
	dir := t.TempDir()
	inShell(t, dir, `ssh-keygen -q -f key -N "" "$@"`, options...)
	return filepath.Join(dir, "key")
}

// signing prepares a short run with a key, and with no agent.
func signing(t *testing.T, key string, args ...string) *invocation {
	run := certifying(t, reference, append([]string{"--only", "WBTV-FRM-7", "--key", key}, args...)...)
	run.Env = append(os.Environ(), "SSH_AUTH_SOCK=", "CI=")
	return run
}

func TestOpenSSHAndSha256sumAgreeWithUsBothWays(t *testing.T) {
	needs(t, "sha256sum")
	for _, options := range [][]string{
		{"-t", "ed25519"}, {"-t", "ecdsa", "-b", "256"}, {"-t", "ecdsa", "-b", "521", "-m", "PKCS8"}, {"-t", "rsa", "-b", "2048"}, {"-t", "rsa", "-b", "2048", "-m", "PEM"},
	} {
		key := newKey(t, options...)
		fingerprint := strings.Fields(inShell(t, "", `ssh-keygen -l -f "$1.pub"`, key))[1]
		out := filepath.Join(signing(t, key).expect(0, "Signed with", fingerprint).Dir, "out")
		inShell(t, out, `echo "lab $(cat "$1.pub")" > ../signers
			ssh-keygen -Y verify -f ../signers -I lab -n wirecert -s SHA256SUMS.sig < SHA256SUMS
			sha256sum --strict -c SHA256SUMS
			test "$(find . -type f | wc -l)" -eq "$(($(wc -l < SHA256SUMS) + 2))"`, key)
		invoke(t, "verify", out, "--signer", key+".pub").expect(0, "partial", "Simulated run", fingerprint+", which is in", "is whole")
		invoke(t, "verify", out).expect(0, "unchecked", fingerprint)

		inShell(t, out, `rm SHA256SUMS.sig; ssh-keygen -q -Y sign -f "$1" -n wirecert SHA256SUMS`, key)
		invoke(t, "verify", out, "--signer", key+".pub").expect(0, fingerprint+", which is in")
	}
}

func TestABadKeyIsRefusedBeforeTheRun(t *testing.T) {
	key, dir := newKey(t, "-t", "ed25519"), t.TempDir()
	private := contents(t, key)
	save(t, filepath.Join(dir, "garbage"), []byte("\x00\xff not a key"))
	save(t, filepath.Join(dir, "cut"), []byte(private[:len(private)/2]))
	for path, phrase := range map[string]string{
		key + ".pub": "this is a public key", filepath.Join(dir, "none"): "no such file", dir: "is a directory",
		filepath.Join(dir, "garbage"): "not an Ed25519", filepath.Join(dir, "cut"): "not an Ed25519", "/dev/zero": "too big",
		"": "give the path", private: "give the path", newKey(t, "-t", "ed25519", "-N", "secret"): "it has a passphrase",
	} {
		run := signing(t, path).expect(2, "--key", phrase)
		if _, err := os.Stat(filepath.Join(run.Dir, "out")); err == nil || strings.Contains(run.output.String(), private[40:100]) {
			t.Errorf("it made the folder, or showed the key:\n%s", &run.output)
		}
	}
}

func TestAKeyCanComeThroughAPipe(t *testing.T) {
	key := newKey(t, "-t", "ed25519")
	run := signing(t, "/dev/stdin")
	run.Stdin = strings.NewReader(strings.ReplaceAll(strings.TrimSpace(contents(t, key)), "\n", "\r\n"))
	invoke(t, "verify", filepath.Join(run.expect(0).Dir, "out"), "--signer", key+".pub").expect(0)
}

func TestAKeyWithAPassphraseIsFoundInTheAgent(t *testing.T) {
	needs(t, "ssh-agent")
	dir, err := os.MkdirTemp("", "agent") // a socket's path has to be short
	must(t, err)
	socket := filepath.Join(dir, "socket")
	agent := exec.CommandContext(t.Context(), "ssh-agent", "-D", "-a", socket)
	announcement, err := agent.StdoutPipe()
	must(t, err)
	must(t, agent.Start())
	t.Cleanup(func() { _, _ = agent.Wait(), os.RemoveAll(dir) })
	_, err = bufio.NewReader(announcement).ReadString('\n')
	must(t, err)

	withAgent := func(key string) *invocation {
		run := signing(t, key)
		run.Env = append(run.Env, "SSH_AUTH_SOCK="+socket)
		return run
	}
	for _, options := range [][]string{{"-t", "ed25519"}, {"-t", "rsa", "-b", "2048"}} {
		key := newKey(t, options...)
		inShell(t, "", `SSH_AUTH_SOCK="$2" ssh-add "$1"; ssh-keygen -q -p -a 1 -P "" -N secret -f "$1"`, key, socket)
		invoke(t, "verify", filepath.Join(withAgent(key).expect(0).Dir, "out"), "--signer", key+".pub").expect(0)
	}
	withAgent(newKey(t, "-t", "ed25519", "-a", "1", "-N", "secret")).expect(2, "ssh-add")
}

func TestAPassphraseIsAskedForOnATerminal(t *testing.T) {
	key := newKey(t, "-t", "ed25519", "-a", "1", "-N", "secret")
	for _, c := range []struct {
		typed  []string
		code   int
		phrase string
	}{
		{[]string{"wrong\n", "secret\n"}, 0, "Signed with"}, {[]string{"wrong\n", "\n", "wrong\n"}, 2, "not its passphrase"}, {[]string{"\x03"}, 2, "interrupted"},
	} {
		run := signing(t, key)
		run.Stdout, run.Stderr = nil, nil
		screen, err := pty.Start(run.Cmd)
		must(t, err)
		reader, shown := bufio.NewReader(screen), ""
		for _, text := range c.typed {
			prompt, err := reader.ReadString(':')
			must(t, err)
			shown += prompt
			_, err = screen.WriteString(text)
			must(t, err)
		}
		rest, _ := io.ReadAll(reader) // ends in an error when the command exits
		if run.expect(c.code); !strings.Contains(shown, "Passphrase for") || !strings.Contains(string(rest), c.phrase) {
			t.Errorf("it showed %q", shown+string(rest))
		}
		must(t, screen.Close())
	}
}
