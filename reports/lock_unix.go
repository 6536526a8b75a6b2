//go:build unix

package reports

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// tryLock returns nil if another run has the lock. A file system that has no locks does without.
func tryLock(dir string) (*os.File, error) {
	file, err := os.Open(dir)
	if err == nil && errors.Is(unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		return nil, file.Close()
	}
	return file, err
}
