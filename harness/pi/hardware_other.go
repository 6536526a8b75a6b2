//go:build !linux

package pi

import (
	"context"
	"errors"
	"os"

	"github.com/wirecert/wirecert/harness/devicefile"
)

var stopSignals = []os.Signal{os.Interrupt}

func openHardware(context.Context, File, devicefile.Device) (*hardware, error) {
	return nil, errors.New("there is no GPIO here: the Pi bench needs Linux")
}
