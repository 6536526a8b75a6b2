package reports

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/windows"
)

// tryLock returns nil if another run has the lock.
func tryLock(dir string) (*os.File, error) {
	file, err := os.OpenFile(filepath.Join(dir, stagingPrefix+"lock"), os.O_WRONLY|os.O_CREATE|os.O_EXCL|windows.O_FILE_FLAG_DELETE_ON_CLOSE, 0o644)
	if errors.Is(err, fs.ErrExist) || errors.Is(err, windows.ERROR_SHARING_VIOLATION) {
		return nil, nil
	}
	return file, err
}
