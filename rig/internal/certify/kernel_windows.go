package certify

import (
	"fmt"

	"golang.org/x/sys/windows"
)

func kernelName() string {
	version := windows.RtlGetVersion()
	return fmt.Sprintf("Windows %d.%d.%d", version.MajorVersion, version.MinorVersion, version.BuildNumber)
}
