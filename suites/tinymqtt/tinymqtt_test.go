package tinymqtt_test

import (
	"testing"

	"github.com/wirecert/wirecert/rig"
)

func TestTinyMQTT(t *testing.T) { rig.RunUnderGinkgo(t, "tinymqtt") }
