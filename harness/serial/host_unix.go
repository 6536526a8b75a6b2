//go:build unix

package serial

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"reflect"

	"github.com/creack/pty"
	bugst "go.bug.st/serial"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// lockPort keeps a second run off the port before that can change its settings. The library's
// own lock does not stop root.
func lockPort(path string) (io.Closer, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("there is no port %s: is the device plugged in? /dev/serial/by-id lists the USB ports", path)
	case err == nil && info.Mode()&fs.ModeCharDevice == 0:
		return nil, fmt.Errorf("%s is not a serial port", path)
	}
	lock, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err == nil {
		if err = unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); err == nil && isExclusive(int(lock.Fd())) {
			err = unix.EBUSY
		}
		if err != nil {
			_ = lock.Close()
		}
	}
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("no permission to open %s: join the group that owns it (often dialout), and log in again", path)
	case errors.Is(err, unix.EBUSY) || errors.Is(err, unix.EWOULDBLOCK):
		return nil, fmt.Errorf("%s is in use by another program", path)
	case err != nil:
		return nil, fmt.Errorf("cannot open %s: %w", path, err)
	}
	return lock, nil
}

// tidyUpAfterLibrary closes the port's descriptor on exec, or a reset command would hold the port. It
// also leaves a pty to lockPort alone: the library's lock on one outlives a rig that is killed.
func tidyUpAfterLibrary(port bugst.Port, isPty bool) {
	handle := reflect.Indirect(reflect.ValueOf(port)).FieldByName("handle")
	if !handle.CanInt() {
		return
	}
	unix.CloseOnExec(int(handle.Int()))
	if isPty {
		_ = unix.IoctlSetInt(int(handle.Int()), unix.TIOCNXCL, 0) // the port works either way
	}
}

// openPty returns a raw pty, so that nothing is echoed or translated before the program sets it up.
func openPty() (rigEnd, deviceEnd *os.File, err error) {
	blocking, deviceEnd, err := pty.Open()
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = blocking.Close() }()
	// Deadlines work only on a file that was non-blocking when Go wrapped it.
	fd, err := unix.FcntlInt(blocking.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, nil, errors.Join(err, deviceEnd.Close())
	}
	_, err = term.MakeRaw(int(deviceEnd.Fd()))
	if err = errors.Join(err, unix.SetNonblock(fd, true)); err != nil {
		return nil, nil, errors.Join(err, unix.Close(fd), deviceEnd.Close())
	}
	return os.NewFile(uintptr(fd), "pty"), deviceEnd, nil
}
