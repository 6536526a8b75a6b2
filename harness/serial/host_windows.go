package serial

import (
	"context"
	"errors"
	"io"
	"os"
	"syscall"
	"time"

	bugst "go.bug.st/serial"
)

func childAttributes() *syscall.SysProcAttr { return nil }

func hostClockError() time.Duration { return unsynchronised }

// lockPort has nothing to do: Windows lets one program at a time open a port.
func lockPort(string) (io.Closer, error) { return io.NopCloser(nil), nil }

// keepFromChildren has nothing to do: a child gets only the handles that it is given.
func keepFromChildren(bugst.Port) {}

func openPty() (rigEnd, deviceEnd *os.File, err error) {
	return nil, nil, errors.New(`there are none on Windows: have the program listen on TCP, and write port = "tcp://127.0.0.1:7000"`)
}

func (p *process) stop() {
	_ = p.cmd.Process.Kill() // it may be gone already
	p.waitFor(context.Background(), exitLimit)
}
