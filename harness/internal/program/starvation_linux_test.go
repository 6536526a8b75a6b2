package program

import (
	"syscall"
	"testing"
	"time"
)

func TestAStoppedProgramIsStarvedForAsLongAsItIsStopped(t *testing.T) {
	p, err := Start(t.TempDir(), []string{"sleep", "60"})
	if err != nil {
		t.Fatal(err)
	}
	defer p.Stop()
	starved := p.Starvation()
	if err := p.cmd.Process.Signal(syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = p.cmd.Process.Signal(syscall.SIGCONT) }()
	const interval = 20 * time.Millisecond
	for range 500 {
		if time.Sleep(interval); starved() >= interval {
			return
		}
	}
	t.Error("no look found it starved throughout")
}
