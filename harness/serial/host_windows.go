package serial

import (
	"errors"
	"io"
	"os"

	bugst "go.bug.st/serial"
)

// lockPort has nothing to do: Windows lets one program at a time open a port.
func lockPort(string) (io.Closer, error) { return io.NopCloser(nil), nil }

// tidyUpAfterLibrary has nothing to do: a child gets only the handles that it is given.
func tidyUpAfterLibrary(bugst.Port, bool) {}

func openPty() (rigEnd, deviceEnd *os.File, err error) {
	return nil, nil, errors.New(`there are none on Windows: have the program listen on TCP, and write port = "tcp://127.0.0.1:7000"`)
}
