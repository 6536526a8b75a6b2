package psrt_test

import (
	"testing"

	_ "github.com/onsi/ginkgo/v2" // Ginkgo's command passes its flags only to a test that imports it

	"github.com/wirecert/wirecert/rig"
)

func TestPSRT(t *testing.T) { rig.RunUnderGinkgo(t, "psrt") }
