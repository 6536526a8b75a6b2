//go:build interop

package cli

import (
	"bufio"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// background runs a command until the test ends, and returns the lines that it prints.
func background(t *testing.T, name string, args ...string) <-chan string {
	command := exec.CommandContext(t.Context(), name, args...)
	output, err := command.StdoutPipe()
	if command.Stderr = command.Stdout; err != nil || command.Start() != nil {
		t.Fatalf("%s did not start: %v", name, err)
	}
	t.Cleanup(func() { _ = command.Wait() })
	lines := make(chan string, 1024)
	go func() {
		defer close(lines)
		for scanner := bufio.NewScanner(output); scanner.Scan() && len(lines) < cap(lines); {
			lines <- scanner.Text()
		}
	}()
	return lines
}

// nanocat connects a socket to a subport. It sends its data again and again, so that it does not
// matter which side is ready first.
func nanocat(t *testing.T, role string, subport int, args ...string) <-chan string {
	if role != "--sub" && role != "--rep" {
		args = append(args, "--interval", "0.2")
	}
	if role != "--pub" {
		args = append(args, "--quoted")
	}
	return background(t, "nanocat", append(args, role, "--connect", fmt.Sprintf("tcp://127.0.0.1:%d", 4096+subport))...)
}

func expectLines(t *testing.T, lines <-chan string, count int, want string) {
	t.Helper()
	for range count {
		select {
		case got := <-lines:
			if !strings.HasPrefix(got, want) {
				t.Fatalf("got %q, want %q", got, want)
			}
		case <-time.After(30 * time.Second):
			t.Fatalf("nothing came, want %q", want)
		}
	}
}

func TestInteropWithNanocat(t *testing.T) {
	if _, err := exec.LookPath("nanocat"); err != nil {
		t.Fatalf("install nanomsg-utils: %v", err)
	}
	ports := nullModem(t)
	serving(t, "spserial", "--port", ports[0], "--baud", "115200")
	expectLines(t, background(t, wirecert, "proxy", "--port", ports[1], "--baud", "115200", "--subports", "1,2,3,4,5,6"), 1, "Joining 6 subports")

	t.Run("pair", func(t *testing.T) {
		expectLines(t, nanocat(t, "--pair", 1, "--data", "END \xC0 and ESC \xDB"), 3, `"END \xc0 and ESC \xdb"`)
	})
	t.Run("two of nanocat request, and the reference replies", func(t *testing.T) {
		first, second := nanocat(t, "--req", 2, "--data", "first"), nanocat(t, "--req", 2, "--data", "second")
		expectLines(t, first, 3, `"first"`)
		expectLines(t, second, 3, `"second"`)
	})
	t.Run("the reference requests, and nanocat replies", func(t *testing.T) {
		requests, replies := nanocat(t, "--rep", 5, "--data", "answer"), nanocat(t, "--pair", 6, "--data", "question")
		expectLines(t, requests, 3, `"question"`)
		expectLines(t, replies, 3, `"answer"`)
	})
	t.Run("nanocat publishes to the reference, which publishes to nanocat", func(t *testing.T) {
		heard := nanocat(t, "--sub", 4)
		nanocat(t, "--pub", 3, "--data", "another topic")
		nanocat(t, "--pub", 3, "--data", "wc news")
		expectLines(t, heard, 5, `"wc news"`)
	})
}
