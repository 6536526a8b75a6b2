package cli

import (
	"os"
	"path/filepath"
	"testing"
)

const wiredToAPi = "protocol = 'wbtv'\n[link]\nport = '/dev/ttyAMA0'\n"

// withoutGPIO keeps a test off the pins of a machine that has some. It returns a bench file.
func withoutGPIO(t *testing.T) string {
	if chips, _ := filepath.Glob("/dev/gpiochip*"); len(chips) > 0 {
		t.Skip("this machine has GPIO")
	}
	path, err := filepath.Abs("../../pi/pi4.toml")
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func TestWithNoGPIOTheBenchSaysSoAndExits3(t *testing.T) {
	bench := withoutGPIO(t)
	invoke(t, "doctor").expect(3, "no GPIO", "cure: ")
	invoke(t, "doctor", "--bench", bench).expect(3, "no GPIO")
	byFlag, byVariable := certifying(t, wiredToAPi, "--bench", bench), certifying(t, wiredToAPi)
	byVariable.Env = append(os.Environ(), "WIRECERT_BENCH="+bench)
	for _, run := range []*invocation{byFlag, byVariable} {
		if results := run.expect(3, "no GPIO", "on the pi bench").results("out"); results.Bench.Kind != "pi" {
			t.Errorf("the bench is %q", results.Bench.Kind)
		}
	}
}

func TestABadUseOfABenchFileExits2(t *testing.T) {
	bench := withoutGPIO(t)
	invoke(t, "doctor", "--bench", "none.toml").expect(2, "cannot read the bench file")
	certifying(t, wiredToAPi, "--bench", "device.toml").expect(2, "is a device file")
	certifying(t, reference, "--bench", bench).expect(2, "is not wired to a Pi")
}

func TestTheBenchVariableLeavesADeviceWithNoPortAlone(t *testing.T) {
	run := certifying(t, reference, "--only", "checksum")
	run.Env = append(os.Environ(), "WIRECERT_BENCH="+withoutGPIO(t))
	run.expect(0, "on the simulated bench")
}
