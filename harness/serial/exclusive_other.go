//go:build unix && !linux

package serial

// isExclusive cannot tell here.
func isExclusive(int) bool { return false }
