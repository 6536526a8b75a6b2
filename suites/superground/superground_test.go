package superground_test

import (
	"testing"

	"github.com/wirecert/wirecert/rig"
)

func TestSuperground(t *testing.T) { rig.RunUnderGinkgo(t, "superground") }
