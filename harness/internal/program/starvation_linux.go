package program

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"
)

const (
	// censusInterval is how often to look for new descendants, which means reading all of /proc.
	censusInterval = 2 * time.Second
	threadLimit    = 256
	// usualWait is how long a healthy host keeps a thread waiting between two looks.
	usualWait = 10 * time.Millisecond
)

// A thread is what the scheduler says of one.
type thread struct {
	state       byte
	ran, waited time.Duration
}

type starvation struct {
	root                 int
	family               []int
	threads              map[string]thread
	began, looked, count time.Time
}

// Starvation returns a function that tells for how long, since it was last called, the program or
// one that it started was stopped or was waiting for a processor. It is for one goroutine.
func (p *Process) Starvation() func() time.Duration {
	return (&starvation{root: p.cmd.Process.Pid, began: time.Now(), looked: time.Now()}).look
}

func (s *starvation) look() (longest time.Duration) {
	now := time.Now()
	if now.Sub(s.count) > min(censusInterval, s.count.Sub(s.began)) { // often at first, while a wrapper starts the real thing
		s.family, s.count = familyOf(s.root), now
	}
	interval, threads := now.Sub(s.looked), map[string]thread{}
	for _, pid := range s.family {
		tasks := fmt.Sprintf("/proc/%d/task", pid)
		entries, _ := os.ReadDir(tasks) // it may have ended
		for _, entry := range entries[:min(len(entries), threadLimit-len(threads))] {
			path := filepath.Join(tasks, entry.Name())
			current, ok := readThread(path)
			if !ok {
				continue
			}
			earlier, known := s.threads[path]
			threads[path] = current
			// The kernel adds to a thread's wait only when that ends.
			stuck := known && current.ran == earlier.ran && (current.state == 'R' || current.state == 'D')
			if stuck || current.state == 'T' || current.state == 't' {
				longest = interval
			}
			longest = max(longest, min(current.waited-earlier.waited, interval)-usualWait)
		}
	}
	s.threads, s.looked = threads, now
	return longest
}

func readThread(path string) (t thread, ok bool) {
	state, _, ok := readStat(path)
	times, _ := os.ReadFile(filepath.Join(path, "schedstat")) // a kernel may lack it
	if _, err := fmt.Sscan(string(times), &t.ran, &t.waited); err != nil && state == 'R' {
		state = 'S' // running, or waiting to: there is no telling
	}
	t.state = state
	return t, ok
}

func readStat(path string) (state byte, parent int, ok bool) {
	text, _ := os.ReadFile(filepath.Join(path, "stat"))
	_, err := fmt.Sscanf(string(text[bytes.LastIndexByte(text, ')')+1:]), " %c %d", &state, &parent)
	return state, parent, err == nil
}

// familyOf lists a process and its descendants.
func familyOf(root int) []int {
	children := map[int][]int{}
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil {
			if _, parent, ok := readStat(filepath.Join("/proc", entry.Name())); ok {
				children[parent] = append(children[parent], pid)
			}
		}
	}
	family := []int{root}
	for i := 0; i < len(family) && i < threadLimit; i++ {
		family = slices.Concat(family, children[family[i]])
	}
	return family
}
