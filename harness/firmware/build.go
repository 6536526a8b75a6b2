package firmware

import (
	"cmp"
	"context"
	"crypto/sha256"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness/trace"
)

//go:embed helper/*.c helper/*.h
var helperSource embed.FS

const (
	installAdvice = "on Debian, Ubuntu or Raspberry Pi OS, run: sudo apt-get install gcc libc6-dev libsimavr-dev"
	buildLimit    = 2 * time.Minute
)

// findHelper returns the path of the helper, and builds it if it is not in the cache. Where there
// is no cache to write to, it lasts until discard is called.
func findHelper(ctx context.Context) (path string, discard func() error, err error) {
	name, err := helperName()
	if err != nil {
		return "", nil, err
	}
	if cache, err := os.UserCacheDir(); err == nil {
		cache = filepath.Join(cache, "wirecert")
		path, keep := filepath.Join(cache, name), func() error { return nil }
		if starts(ctx, path) {
			return path, keep, nil
		}
		if os.MkdirAll(cache, 0o700) == nil {
			if dir, err := os.MkdirTemp(cache, "build-"); err == nil {
				// The rename lets several runs build at once.
				if err = buildHelper(ctx, dir, name); err == nil {
					err = os.Rename(filepath.Join(dir, name), path)
				}
				return path, keep, errors.Join(err, os.RemoveAll(dir))
			}
		}
	}
	dir, err := os.MkdirTemp("", "wirecert-")
	if err != nil {
		return "", nil, fmt.Errorf("there is nowhere to build the emulator: %w", err)
	}
	discard = func() error { return os.RemoveAll(dir) }
	if err := buildHelper(ctx, dir, name); err != nil {
		return "", nil, errors.Join(err, discard())
	}
	return filepath.Join(dir, name), discard, nil
}

// helperName changes with the source, so that versions of wirecert can share a cache.
func helperName() (string, error) {
	hash := sha256.New()
	files, err := fs.Glob(helperSource, "helper/*")
	for _, file := range files {
		text, err := helperSource.ReadFile(file)
		if err != nil {
			return "", err
		}
		hash.Write(text)
	}
	return fmt.Sprintf("avr-%s-%s-%.8x", runtime.GOOS, runtime.GOARCH, hash.Sum(nil)), err
}

// starts is false for a helper that is missing or damaged. A good one ends at once without input.
func starts(ctx context.Context, path string) bool {
	ctx, cancel := context.WithTimeout(ctx, answerLimit)
	defer cancel()
	return exec.CommandContext(ctx, path).Run() == nil
}

func buildHelper(ctx context.Context, dir, name string) error {
	compiler := strings.Fields(cmp.Or(strings.TrimSpace(os.Getenv("CC")), "cc"))
	if _, err := exec.LookPath(compiler[0]); err != nil {
		return fmt.Errorf("running firmware needs a C compiler and simavr, and there is no %q here; %s", compiler[0], installAdvice)
	}
	if err := os.CopyFS(dir, helperSource); err != nil {
		return fmt.Errorf("cannot unpack the emulator's source: %w", err)
	}
	arguments := []string{"-O2", "-o", filepath.Join(dir, name)}
	for _, file := range []string{"main.c", "usart.c", "flags.c"} {
		arguments = append(arguments, filepath.Join(dir, "helper", file))
	}
	limited, cancel := context.WithTimeout(ctx, buildLimit)
	defer cancel()
	var output excerpt
	var err error
	// The static library comes first: a cached helper then outlives an upgrade of simavr.
	for _, library := range []string{"-l:libsimavr.a", "-lsimavr"} {
		command := exec.CommandContext(limited, compiler[0], slices.Concat(compiler[1:], arguments, []string{library})...)
		output = nil
		command.Stdout, command.Stderr, command.WaitDelay = &output, &output, time.Second
		if err = command.Run(); err == nil || ctx.Err() != nil {
			return ctx.Err()
		}
	}
	complaint := strings.ReplaceAll(output.complaint(), dir+string(filepath.Separator), "")
	return fmt.Errorf("running firmware needs simavr's library, and %s could not build against it (%s); %s", compiler[0], cmp.Or(complaint, err.Error()), installAdvice)
}

// An excerpt keeps the start of what a program prints.
type excerpt []byte

func (e *excerpt) Write(p []byte) (int, error) {
	const limit = 4096
	*e = append(*e, p[:min(len(p), limit-len(*e))]...)
	return len(p), nil
}

// complaint is the first line that names an error, or else the first line.
func (e excerpt) complaint() string {
	lines := strings.Split(string(e), "\n")
	line := lines[max(0, slices.IndexFunc(lines, func(line string) bool {
		return strings.Contains(line, "error") || strings.Contains(line, "cannot find")
	}))]
	return trace.Printable(strings.TrimSpace(line))
}
