package reports

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"time"
)

const (
	lockPatience  = time.Minute
	stagingPrefix = ".wirecert-"
)

// lock keeps two runs from mixing their files. The system lets go of it if a run is killed.
func lock(dir string) (unlock func(), err error) {
	for giveUp := time.Now().Add(lockPatience); time.Now().Before(giveUp); time.Sleep(20 * time.Millisecond) {
		if file, err := tryLock(dir); file != nil || err != nil {
			return func() { _ = file.Close() }, err
		}
	}
	return nil, fmt.Errorf("another run has been writing to it for over %v", lockPatience)
}

var stagingName = regexp.MustCompile(`^` + regexp.QuoteMeta(stagingPrefix) + `\d+$`)

// removeAbandoned clears up after a run that was killed while it wrote. It needs the lock.
func removeAbandoned(dir string) {
	entries, _ := os.ReadDir(dir) // writing will say what is wrong
	for _, entry := range entries {
		if entry.IsDir() && stagingName.MatchString(entry.Name()) {
			_ = os.RemoveAll(filepath.Join(dir, entry.Name()))
		}
	}
}
