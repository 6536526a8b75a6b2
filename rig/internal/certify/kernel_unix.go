//go:build unix

package certify

import "golang.org/x/sys/unix"

// kernelName is empty if it is unknown.
func kernelName() string {
	var system unix.Utsname
	if unix.Uname(&system) != nil {
		return ""
	}
	return unix.ByteSliceToString(system.Sysname[:]) + " " + unix.ByteSliceToString(system.Release[:])
}
