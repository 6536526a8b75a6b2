package firmware

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// freshCache points os.UserCacheDir at an empty folder.
func freshCache(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	t.Setenv("HOME", t.TempDir())
}

func mustFindHelper(t *testing.T) (string, func() error) {
	t.Helper()
	path, discard, err := findHelper(t.Context())
	if err != nil || !starts(t.Context(), path) {
		t.Fatalf("no helper at %q: %v", path, err)
	}
	return path, discard
}

func TestTheHelperIsBuiltOnceAndAgainIfItIsDamaged(t *testing.T) {
	needTools(t)
	freshCache(t)
	t.Setenv("CC", "cc -Wall -Wextra -Werror")
	path, _ := mustFindHelper(t)
	if entries, err := os.ReadDir(filepath.Dir(path)); len(entries) != 1 {
		t.Errorf("the cache holds %v (%v)", entries, err)
	}
	t.Setenv("CC", "no-such-compiler")
	mustFindHelper(t)

	t.Setenv("CC", "")
	if err := os.Truncate(path, 10); err != nil {
		t.Fatal(err)
	}
	mustFindHelper(t)
}

func TestWithNoCacheTheHelperLastsForTheRun(t *testing.T) {
	needTools(t)
	t.Setenv("XDG_CACHE_HOME", "")
	t.Setenv("HOME", "")
	path, discard := mustFindHelper(t)
	if err := discard(); err != nil || starts(t.Context(), path) {
		t.Errorf("%s is still there (%v)", path, err)
	}
}

func expectAdvice(t *testing.T, compiler, want string) {
	t.Helper()
	freshCache(t)
	t.Setenv("CC", compiler)
	if _, _, err := findHelper(t.Context()); err == nil || !strings.Contains(err.Error(), want) || !strings.HasSuffix(err.Error(), installAdvice) {
		t.Errorf("got %v, want %q and the install command", err, want)
	}
}

func TestAMissingCompilerGetsTheInstallCommand(t *testing.T) {
	expectAdvice(t, "no-such-compiler", `there is no "no-such-compiler"`)
}

func TestAMissingLibraryGetsTheInstallCommand(t *testing.T) {
	needTools(t)
	expectAdvice(t, "cc -nostdinc", "could not build against it (helper/main.c")
}
