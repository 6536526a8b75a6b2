package program

import (
	"strings"
	"sync"
)

const outputLimit = 400 // bytes kept from the end of what a program prints

// tail keeps the end of what is written to it.
type tail struct {
	mutex sync.Mutex
	kept  []byte
}

func (t *tail) Write(p []byte) (int, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.kept = append(t.kept, p[max(0, len(p)-outputLimit):]...)
	t.kept = t.kept[max(0, len(t.kept)-outputLimit):]
	return len(p), nil
}

func (t *tail) String() string {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return strings.TrimSpace(string(t.kept))
}
