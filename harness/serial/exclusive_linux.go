package serial

import "golang.org/x/sys/unix"

// isExclusive reports whether a program has the port for itself. The kernel tells that to anyone but
// root by refusing to open it.
func isExclusive(fd int) bool {
	exclusive, err := unix.IoctlGetUint32(fd, unix.TIOCGEXCL)
	return err == nil && exclusive != 0
}
