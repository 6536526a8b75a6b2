// Command wirecert tests a device's conformance to a messaging protocol.
package main

import (
	"os"

	"github.com/wirecert/wirecert/rig/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args)) }
