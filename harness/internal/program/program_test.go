//go:build unix

package program

import (
	"bufio"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// withJob is a script that first leaves a job in the background. The job holds a FIFO open, copies
// one line to it from another, and ends.
func withJob(t *testing.T, rest string) (dir string, words []string, from, to *os.File) {
	t.Helper()
	dir = t.TempDir()
	open := func(name string, flag int) *os.File {
		path := filepath.Join(dir, name)
		made := syscall.Mkfifo(path, 0o600)
		file, err := os.OpenFile(path, flag|syscall.O_NONBLOCK, 0)
		if err = errors.Join(made, err); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = file.Close() })
		_ = file.SetReadDeadline(time.Now().Add(30 * time.Second))
		return file
	}
	return dir, []string{"sh", "-c", "exec 3>from; head -n1 to >&3 2>&3 & " + rest}, open("from", os.O_RDONLY), open("to", os.O_RDWR)
}

func TestWhatAResetCommandLeavesRunningEndsOnlyIfItFailed(t *testing.T) {
	for ending, want := range map[string]string{"exit 0": "alive\n", "exit 1": ""} {
		dir, words, from, to := withJob(t, ending)
		if err := RunReset(t.Context(), dir, words); (err == nil) != (want != "") {
			t.Errorf("%s gave %v", ending, err)
		}
		_, _ = io.WriteString(to, "alive\n")
		if got, err := bufio.NewReader(from).ReadString('\n'); got != want || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("after %s the job said %q, %v", ending, got, err)
		}
	}
}

func TestOnlyTheEndOfWhatAProgramPrintsIsKept(t *testing.T) {
	p, err := Start(t.TempDir(), []string{"sh", "-c", "yes | head -c 5000000; echo last words"})
	if err != nil {
		t.Fatal(err)
	}
	defer p.Stop()
	if !p.Wait(t.Context(), time.Minute) {
		t.Fatal("it did not end")
	}
	if cause := p.Died().Error(); !strings.HasSuffix(cause, `last words"`) || len(cause) > 3*outputLimit {
		t.Errorf("got %.2000s", cause)
	}
}

func TestADeathAsTheRunIsEndedIsNotTheDevicesDoing(t *testing.T) {
	death := errors.New("terminated")
	ctx, cancel := context.WithCancel(t.Context())
	if err := Blame(ctx, death); !errors.Is(err, death) {
		t.Errorf("got %v", err)
	}
	cancel()
	if err := Blame(ctx, death); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
