package pi

import (
	"reflect"
	"testing"
)

func TestReleasedBenchFilesAreReadAsTheyWere(t *testing.T) {
	for name, want := range map[string]File{
		"pi4.toml":       {port: "/dev/ttyAMA0", baud: 9600, methods: []method{byKernel, byPolling}, sense: 17, inject: 27},
		"every-key.toml": {port: "/dev/ttyAMA2", baud: 1200, chip: "gpiochip4", methods: []method{byKernel}, sense: 4, inject: 9, reset: 22, powerOff: 23},
	} {
		if got, err := LoadFile("testdata/released/" + name); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s gave %+v, %v", name, got, err)
		}
	}
}
