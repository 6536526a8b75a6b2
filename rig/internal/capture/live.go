package capture

import (
	"context"
	"io"
	"time"
)

// quietTime is how long input has to pause to count as quiet.
const quietTime = 300 * time.Millisecond

// Live reads a capture that may still be being recorded.
type Live struct {
	// Context ends the input when it is done, even in the middle of a read.
	Context context.Context
	Input   io.Reader
	// Waiting is called before each read, and Quiet once if the read takes long.
	Waiting, Quiet func()

	buffer []byte
	err    error
}

func (l *Live) Read(p []byte) (int, error) {
	if l.Waiting(); l.err == nil && l.Context.Err() != nil {
		l.err = io.EOF
	}
	if l.err != nil {
		return 0, l.err
	}
	if l.buffer == nil { // a read that is given up must not write to p later
		l.buffer = make([]byte, bufferSize)
	}
	var n int
	done := make(chan error, 1)
	go func() {
		var err error
		n, err = l.Input.Read(l.buffer[:min(len(p), bufferSize)])
		done <- err
	}()
	for quiet := time.After(quietTime); ; {
		select {
		case l.err = <-done:
			return copy(p, l.buffer[:n]), l.err
		case <-quiet:
			l.Quiet()
		case <-l.Context.Done():
			l.err = io.EOF
			return 0, l.err
		}
	}
}
