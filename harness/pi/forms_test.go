package pi

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const plainBench = "# Bänk\nbaud = 1200\ncapture = \"polling\"\n[pins]\nsense = 4\ninject = 9\n"

func TestABenchFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	want := File{port: "/dev/ttyAMA0", baud: 1200, methods: []method{byPolling}, sense: 4, inject: 9}
	windows := strings.ReplaceAll(plainBench, "\n", "\r\n")
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(plainBench)
	for _, text := range []string{plainBench, "\ufeff" + plainBench, windows, little, big, strings.Replace(plainBench, "polling", "Polling", 1)} {
		if got, err := load(t, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %+v, %v", text, got, err)
		}
	}
}

func TestARefusedBenchFileIsCalledByItsOwnName(t *testing.T) {
	path := filepath.Join(t.TempDir(), "device file for lamp.toml")
	if err := os.WriteFile(path, []byte(plainBench+strings.Repeat("#", 1<<20)), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := LoadFile(path); err == nil || err.Error() != path+" is over the limit of 1 MB for a bench file" {
		t.Errorf("got %v", err)
	}
}
