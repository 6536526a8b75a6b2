package spserial_test

import (
	"testing"

	"github.com/wirecert/wirecert/rig"
)

func TestSPSerial(t *testing.T) { rig.RunUnderGinkgo(t, "spserial") }
