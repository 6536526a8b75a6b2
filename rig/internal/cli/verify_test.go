package cli

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestVerifyNeverSaysThatAllIsWellWrongly(t *testing.T) {
	needs(t, "sha256sum")
	key, other := newKey(t, "-t", "ed25519"), newKey(t, "-t", "ed25519")
	original := filepath.Join(signing(t, key).expect(0).Dir, "out")
	earlier := filepath.Join(signing(t, key, "--seed", "2").expect(0).Dir, "out")
	const (
		tools = `key=$1 other=$2 earlier=$3; trace=$(ls traces/*.txt | head -1)
			sign() { rm -f SHA256SUMS.sig; ssh-keygen -q -Y sign -f "$1" -n "${2:-wirecert}" SHA256SUMS; }
			forge() { sed -i 's/"partial"/"certified"/' results.json; }
			resum() { sha256sum $(cut -c67- SHA256SUMS) > ../sums; mv ../sums SHA256SUMS; }
			`
		known, unknown = "Outcome:  partial", "Outcome:  unknown"
	)
	for _, c := range []struct {
		script string
		// signerOnly marks a forgery that is whole in itself, so that only --signer can show it.
		signerOnly bool
		phrases    []string
	}{
		{`echo >> report.html`, false, []string{known, "changed   report.html"}},
		{`forge`, false, []string{unknown, "changed   results.json"}},
		{`rm "$trace" junit.xml`, false, []string{known, "missing   traces/", "missing   junit.xml"}},
		{`touch .hidden; mkdir -p a/b; touch a/b/c`, false, []string{"added     .hidden", "added     a/b/c"}},
		{`mkdir "$(printf '\377')"; touch "$(printf '\377/\033[2J\nis whole')"`, false, []string{`added     \xff/\x1b[2J\nis whole`}},
		{`ln -s /nowhere link; mkfifo pipe`, false, []string{"added     link", "added     pipe"}},
		{`mv results.json ..; ln -s ../results.json .`, false, []string{unknown, "results.json: it is a link"}},
		{`mv traces ..; ln -s ../traces .`, false, []string{"missing   traces/", "added     traces\n"}},
		{`rm junit.xml; mkfifo junit.xml`, false, []string{"junit.xml: it is a link or a special file"}},
		{`rm SHA256SUMS; mkfifo SHA256SUMS`, false, []string{unknown, "invalid   SHA256SUMS"}},
		{`rm SHA256SUMS.sig; mkdir SHA256SUMS.sig`, true, []string{unknown, "missing   SHA256SUMS.sig"}},
		{`rm SHA256SUMS SHA256SUMS.sig report.html`, false, []string{unknown, "an older wirecert"}},
		{`: > SHA256SUMS; sign "$key"`, false, []string{unknown, "it is empty"}},
		{`touch ../x; sha256sum ../x >> SHA256SUMS; sign "$key"`, false, []string{unknown, `names "../x"`}},
		{`sha256sum "$key.pub" >> SHA256SUMS; sign "$key"`, false, []string{unknown, "not a file of the results"}},
		{`forge; sha256sum results.json >> SHA256SUMS; sign "$key"`, false, []string{unknown, "a second time"}},
		{`forge; sha256sum ./results.json >> SHA256SUMS; sign "$key"`, false, []string{unknown, `names "./results.json"`}},
		{`sed -i 's/$/\r/' SHA256SUMS`, false, []string{unknown, "CR LF"}},
		{`forge; resum`, false, []string{unknown, "not a signature of this SHA256SUMS"}},
		{`cp "$earlier/SHA256SUMS.sig" .`, false, []string{unknown, "from another run"}},
		{`echo junk > SHA256SUMS.sig`, false, []string{unknown, "not an SSH signature"}},
		{`sign "$key" git`, false, []string{unknown, `namespace "git"`}},
		{`rm "$trace"; grep -v "$trace" SHA256SUMS > ../sums; mv ../sums SHA256SUMS; sign "$key"`, false, []string{"missing   traces/", "no line for it"}},
		{`rm results.json; sed -i /results.json/d SHA256SUMS; sign "$key"`, false, []string{unknown, "missing   results.json"}},
		{`echo '{"outcome": "certified"}' > results.json; resum; sign "$key"`, false, []string{unknown, "not wirecert's results"}},
		{`mkdir replay; cp report.html replay`, false, []string{"added     replay/report.html"}},
		{`cp -r "$earlier" replay; touch replay/extra`, false, []string{"added     replay/extra"}},
		{`ln -s "$earlier" replay`, false, []string{"added     replay\n"}},
		{`cp -r "$earlier" replay; rm replay/SHA256SUMS.sig`, true, []string{"added     replay/report.html"}},
		{`forge; resum; rm SHA256SUMS.sig`, true, []string{unknown, "missing   SHA256SUMS.sig"}},
		{`forge; resum; sign "$other"`, true, []string{unknown, "NOT in", "another key"}},
	} {
		out := filepath.Join(t.TempDir(), "out")
		must(t, os.CopyFS(out, os.DirFS(original)))
		inShell(t, out, tools+c.script, key, other, earlier)
		if run := invoke(t, "verify", out, "--signer", key+".pub").expect(1, append(c.phrases, "does not check out")...); strings.Contains(run.output.String(), "Outcome:  certified") {
			t.Errorf("after %s:\n%s", c.script, &run.output)
		}
		if c.signerOnly {
			invoke(t, "verify", out).expect(0, "Signer:   unchecked")
		} else {
			invoke(t, "verify", out).expect(1, c.phrases...)
		}
	}
}

func TestVerifyRefusesWhatIsNoFolderOrNoSigner(t *testing.T) {
	key, dir := newKey(t, "-t", "ed25519"), t.TempDir()
	out := filepath.Join(signing(t, key).expect(0).Dir, "out")
	invoke(t, "verify").expect(2, "one results folder")
	invoke(t, "verify", "nowhere").expect(2, "nowhere", "no such file")
	invoke(t, "verify", dir).expect(2, "not a results folder")
	invoke(t, "verify", filepath.Join(out, "results.json")).expect(2, "give the folder")
	invoke(t, "verify", out, "--signer", "").expect(2, "give the path")
	invoke(t, "verify", out, "--signer", key).expect(2, "this is a private key")
	signers, public := filepath.Join(dir, "signers"), contents(t, key+".pub")
	for text, phrase := range map[string]string{"# none\n": "no key in it", public + "junk": "line 2", `valid-before="20200101" ` + public: "line 1"} {
		save(t, signers, []byte(text))
		invoke(t, "verify", out, "--signer", signers).expect(2, phrase)
	}
	save(t, signers, []byte("# the labs\r\n"+contents(t, newKey(t, "-t", "ed25519")+".pub")+public))
	invoke(t, "verify", out, "--signer", signers).expect(0)
}

func TestAFolderStaysWholeThroughAReplayAndARerun(t *testing.T) {
	key := newKey(t, "-t", "ed25519")
	run := certifying(t, faulty("takes-either-order"), "--only", "checksum", "--key", key).expect(1)
	out := filepath.Join(run.Dir, "out")
	for _, c := range run.results("out").Cases {
		if c.Replay != "" {
			replay := exec.Command("sh", "-c", c.Replay)
			replay.Dir = run.Dir
			_ = replay.Run() // it fails as the case did
		}
	}
	invoke(t, "verify", out).expect(0, "Outcome:  not-certified", "replay/ holds another run")
	must(t, os.RemoveAll(filepath.Join(out, "replay")))
	invoke(t, "verify", out, "--signer", key+".pub").expect(0)

	certifying(t, reference, "--only", "WBTV-FRM-7", "--out", out).expect(0)
	invoke(t, "verify", out).expect(0, "Outcome:  partial", "not signed")
}
