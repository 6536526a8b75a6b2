package wbtv_test

import (
	"testing"

	"github.com/wirecert/wirecert/rig"
)

func TestWBTV(t *testing.T) { rig.RunUnderGinkgo(t, "wbtv") }
