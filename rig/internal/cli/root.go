// Package cli is wirecert's command line.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/rig/internal/certify"
)

const (
	exitBroken   = 1
	exitUsage    = 2
	exitNoAnswer = 3
)

// exit ends a command with a code other than exitUsage, and with a message if it has a cause.
type exit struct {
	code  int
	cause error
}

func (e exit) Error() string { return fmt.Sprint(e.cause) }

// Main runs the command line in args, and returns the exit code.
func Main(args []string) int {
	// The handler stays in place after the first signal: a second must not cost the run its results,
	// nor its exit code.
	ctx, _ := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // nor must a pager that quits

	root := newRoot(args[0])
	root.SetArgs(args[1:])
	parsed := false
	root.PersistentPreRun = func(*cobra.Command, []string) { parsed = true }
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	result, isExit := errors.AsType[exit](err)
	if !isExit {
		result = exit{exitUsage, err}
	}
	if result.cause != nil {
		for line := range strings.Lines(strings.TrimSpace(result.cause.Error())) {
			if line = strings.TrimSpace(line); line != "" {
				root.PrintErrln("wirecert: " + trace.Printable(line))
			}
		}
	}
	if !parsed {
		root.PrintErrf("Run '%s --help' for usage.\n", command.CommandPath())
	}
	return result.code
}

func newRoot(program string) *cobra.Command {
	root := &cobra.Command{
		Use:   "wirecert",
		Short: "Test whether a device speaks its protocol correctly",
		Long: `wirecert tests a device against each requirement of its protocol, and says exactly where it
falls short. Start with "wirecert demo", which needs no hardware.

Exit codes:
  0  certified; or, with --only or [known_failures], nothing else fell short
  1  the device broke a MUST; for verify, the folder does not check out
  2  bad usage or a bad file
  3  no answer: the device could not be reached, the bench failed, a MUST was inconclusive
     or not tested, or the run was interrupted`,
		Version:       certify.Version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(demoCommand(program), certifyCommand(program), listCommand(), doctorCommand(), serveCommand(), proxyCommand(), verifyCommand(), decodeCommand(), initCommand())
	return root
}
