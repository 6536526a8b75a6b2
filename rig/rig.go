// Package rig puts suites, benches and reports together. The command is in rig/wirecert.
package rig

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/wirecert/wirecert/rig/internal/certify"
	"github.com/wirecert/wirecert/suites"
)

// RunUnderGinkgo runs a protocol's specs from a test: against the device file that WIRECERT_DEVICE
// names, on the bench of WIRECERT_BENCH if that is set, or else against the reference devices on the
// simulated bench.
func RunUnderGinkgo(t *testing.T, protocol string) {
	t.Helper()
	subjects, err := subjectsFromEnvironment(protocol)
	if err != nil {
		t.Fatal(err)
	}
	var jobs []suites.Job
	for _, subject := range subjects {
		if subject.Protocol.Suite.Protocol != protocol {
			t.Skipf("%s speaks %s", subject.Path, subject.Protocol.Suite.Protocol)
		}
		jobs = append(jobs, subject.Job())
	}
	suites.RunUnderGinkgo(t, jobs...)
}

func subjectsFromEnvironment(name string) ([]*certify.Subject, error) {
	bench := os.Getenv(certify.BenchVariable)
	if path := os.Getenv("WIRECERT_DEVICE"); path != "" {
		subject, err := certify.Load(fromWhereTheUserIs(path))
		if err == nil && bench != "" && subject.OnAPort() {
			err = subject.UseBench(fromWhereTheUserIs(bench))
		}
		return []*certify.Subject{subject}, err
	}
	if bench != "" {
		return nil, errors.New("WIRECERT_BENCH is set, but WIRECERT_DEVICE does not name the device that is wired to it")
	}
	protocol, err := certify.Find(name)
	if err != nil {
		return nil, err
	}
	return certify.References(protocol)
}

// fromWhereTheUserIs resolves a path. Ginkgo and go test run a suite in its own folder, so the
// user's is that of the parent process or, where that cannot be seen, most likely the module's root.
func fromWhereTheUserIs(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	if dir, err := os.Readlink(fmt.Sprintf("/proc/%d/cwd", os.Getppid())); err == nil {
		return filepath.Join(dir, path)
	}
	return filepath.Join("..", "..", path)
}
