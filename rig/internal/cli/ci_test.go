package cli

import (
	"cmp"
	"errors"
	"flag"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

var ciExamples = flag.Bool("ci-examples", false, "run the shell steps of the workflows in docs/ci")

type variables = map[string]string

// A ciJob is what a runner would be given for one entry of an example's matrix.
type ciJob struct {
	steps    []ciStep
	artifact string
}

type ciStep struct {
	Run, Uses, If string
	Env           variables
	With          map[string]any
}

var expression = regexp.MustCompile(`\$\{\{ *(.*?) *\}\}`)

func gitHubJobs(t *testing.T, text []byte, keyFile string) (jobs []ciJob) {
	var workflow struct {
		Jobs map[string]struct {
			Strategy struct{ Matrix struct{ Include []variables } }
			Env      variables
			Steps    []ciStep
		}
	}
	if err := yaml.Unmarshal(text, &workflow); err != nil {
		t.Fatal(err)
	}
	described := workflow.Jobs["certify"]
	for _, entry := range orOneEntry(described.Strategy.Matrix.Include) {
		expand := func(text string) string {
			return expression.ReplaceAllStringFunc(text, func(match string) string {
				if name := expression.FindStringSubmatch(match)[1]; name != "secrets.WIRECERT_KEY" {
					return entry[strings.TrimPrefix(name, "matrix.")]
				} else if keyFile == "" {
					return ""
				}
				return strings.TrimSpace(contents(t, keyFile)) // as a secret is stored
			})
		}
		var job ciJob
		for _, step := range described.Steps {
			env := variables{}
			for _, from := range []variables{described.Env, step.Env} {
				for name, value := range from {
					env[name] = expand(value)
				}
			}
			if step.Run != "" {
				job.steps = append(job.steps, ciStep{Run: step.Run, Env: env})
			} else if strings.HasPrefix(step.Uses, "actions/upload-artifact") && step.If == "always()" {
				job.artifact = expand(step.With["path"].(string))
			}
		}
		jobs = append(jobs, job)
	}
	return jobs
}

func gitLabJobs(t *testing.T, text []byte, keyFile string) (jobs []ciJob) {
	var pipeline struct {
		Certify struct {
			Parallel  struct{ Matrix []variables }
			Variables variables
			Script    []string
			Artifacts struct {
				When    string
				Paths   []string
				Reports struct{ Junit string }
			}
		}
	}
	if err := yaml.Unmarshal(text, &pipeline); err != nil {
		t.Fatal(err)
	}
	described := pipeline.Certify
	if a := described.Artifacts; a.When != "always" || a.Reports.Junit != a.Paths[0]+"/junit.xml" {
		t.Errorf("its artifacts are %+v", a)
	}
	for _, env := range orOneEntry(described.Parallel.Matrix) {
		maps.Copy(env, described.Variables)
		env["WIRECERT_KEY"] = keyFile
		jobs = append(jobs, ciJob{
			steps:    []ciStep{{Run: strings.Join(described.Script, "\n"), Env: env}},
			artifact: os.Expand(described.Artifacts.Paths[0], func(name string) string { return env[name] }),
		})
	}
	return jobs
}

func orOneEntry(matrix []variables) []variables {
	if matrix == nil {
		return []variables{{}}
	}
	return matrix
}

// userProject is laid out as docs/ci.md says. Built-in devices stand in for the boards on the
// Pis, and apt-get only makes sure that what it is asked for is installed.
func userProject(t *testing.T) (project string, env []string) {
	root, _ := filepath.Abs("../../..")
	project, home := t.TempDir(), t.TempDir()
	for name, text := range (variables{"lamp": reference, "switch": faulty("takes-either-order"), "clock": reference}) {
		save(t, filepath.Join(project, "devices", name+".toml"), []byte(text))
	}
	bin := filepath.Join(home, "bin")
	for path, script := range (variables{
		filepath.Join(project, "flash"): `test -f "devices/$1.toml"`,
		filepath.Join(bin, "sudo"):      `exec "$@"`,
		filepath.Join(bin, "apt-get"):   `shift; for word; do case $word in -*) ;; *) dpkg -s "$word" >/dev/null || exit 100;; esac; done`,
	}) {
		save(t, path, []byte("#!/bin/sh\n"+script+"\n"))
		must(t, os.Chmod(path, 0o755))
	}
	must(t, errors.Join(
		os.CopyFS(filepath.Join(project, "firmware"), os.DirFS(filepath.Join(root, "fixtures/firmware/node"))),
		os.Mkdir(filepath.Join(project, "tools"), 0o755), os.Symlink(root, filepath.Join(project, "tools", "wirecert")),
		os.Symlink(wirecert, filepath.Join(bin, "wirecert")), os.Mkdir(filepath.Join(home, ".wirecert"), 0o700),
	))
	caches, err := exec.Command("go", "env", "GOCACHE", "GOMODCACHE", "GOENV").Output()
	must(t, err)
	paths := strings.Split(string(caches), "\n")
	return project, append(os.Environ(), "HOME="+home, "PATH="+bin+":"+os.Getenv("PATH"), "GOCACHE="+paths[0], "GOMODCACHE="+paths[1], "GOENV="+paths[2],
		"RUNNER_TEMP="+t.TempDir(), "CI_PROJECT_DIR="+project, summaryVariable+"="+filepath.Join(project, "summary.md"))
}

func TestTheCIExamples(t *testing.T) {
	if !*ciExamples {
		t.Skip("-ci-examples is not given")
	}
	needs(t, "avr-gcc")
	key := newKey(t, "-t", "ed25519")
	for _, c := range []struct {
		file   string
		jobs   func(*testing.T, []byte, string) []ciJob
		secret string
		codes  []int
	}{
		{"github-firmware", gitHubJobs, key, []int{0}}, {"github-firmware", gitHubJobs, "", []int{0}}, {"github-pi", gitHubJobs, key, []int{0, 1, 0}},
		{"gitlab-firmware", gitLabJobs, key, []int{0}}, {"gitlab-firmware", gitLabJobs, "", []int{0}}, {"gitlab-pi", gitLabJobs, key, []int{0, 1, 0}},
	} {
		t.Run(c.file, func(t *testing.T) {
			project, env := userProject(t)
			runSteps(t, project, env, []ciStep{{Run: `cp "$KEY" ~/.wirecert/key`, Env: variables{"KEY": key}}})
			jobs := c.jobs(t, []byte(contents(t, "../../../docs/ci", c.file+".yml")), c.secret)
			if len(jobs) != len(c.codes) {
				t.Fatalf("it has %d jobs", len(jobs))
			}
			for i, job := range jobs {
				if code := runSteps(t, project, env, job.steps); code != c.codes[i] {
					t.Fatalf("job %d exits %d", i, code)
				}
				verifying := []string{"verify", filepath.Join(project, cmp.Or(job.artifact, "no artifact"))}
				if c.secret != "" {
					verifying = append(verifying, "--signer", key+".pub")
				}
				invoke(t, verifying...).expect(0, "is whole")
			}
			if got := strings.Count(contents(t, project, "summary.md"), "\n## "); got != len(jobs) {
				t.Errorf("the summary has %d runs", got)
			}
		})
	}
}

func runSteps(t *testing.T, project string, env []string, steps []ciStep) (code int) {
	for _, step := range steps {
		shell := exec.CommandContext(t.Context(), "bash", "-e", "-c", step.Run)
		shell.Dir, shell.Env = project, env
		for name, value := range step.Env {
			shell.Env = append(shell.Env, name+"="+value)
		}
		if output, err := shell.CombinedOutput(); err != nil {
			t.Logf("%s: %v\n%s", step.Run, err, output[max(0, len(output)-1000):])
			return shell.ProcessState.ExitCode()
		}
	}
	return 0
}

func TestAJobSummaryIsAddedToAndCannotSpoilARun(t *testing.T) {
	summary := filepath.Join(t.TempDir(), "summary.md")
	save(t, summary, []byte("from an earlier step"))
	for path, phrase := range (variables{summary: "not-certified", filepath.Dir(summary): "cannot add to $GITHUB_STEP_SUMMARY"}) {
		run := certifying(t, "name = '::error::##[error]'\n"+faulty("takes-either-order"), "--only", "checksum")
		run.Env = append(os.Environ(), summaryVariable+"="+path, "GITHUB_ACTIONS=true")
		if output := run.expect(1, phrase).output.String(); strings.HasPrefix(output, "::") || strings.Contains(output, "##[") {
			t.Errorf("the runner would take this for a command: %.60q", output)
		}
	}
	if text := contents(t, summary); !strings.HasPrefix(text, "from an earlier step\n## ") || !strings.Contains(text, "Simulated run") || !strings.Contains(text, "Observed:") {
		t.Errorf("the summary is:\n%s", text)
	}
}
