package cli

import (
	"cmp"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/wirecert/wirecert/harness/pi"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/rig/internal/certify"
	"github.com/wirecert/wirecert/rig/internal/terminal"
)

func addBenchFlag(command *cobra.Command, path *string, usage string) {
	command.Flags().StringVar(path, "bench", "", usage+" (default $"+certify.BenchVariable+")")
	cobra.CheckErr(command.MarkFlagFilename("bench", "toml"))
}

func doctorCommand() *cobra.Command {
	var path string
	command := &cobra.Command{
		Use:   "doctor",
		Short: "Check a Raspberry Pi bench, and measure its timing",
		Long: `Checks how the Pi is set up, then each wire of the bench, and measures how well it can time edges
and place pulses. Each problem comes with its cure. Detach the device first.

Without a bench file it takes the UART to be /dev/ttyAMA0 at 9600 baud, the sense pin GPIO17 and
the injector GPIO27. It exits with 3 if the bench cannot be used.`,
		Example: "  wirecert doctor --bench pi4.toml",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) (err error) {
			file := pi.DefaultFile()
			if path = cmp.Or(path, os.Getenv(certify.BenchVariable)); path != "" {
				if file, err = pi.LoadFile(path); err != nil {
					return err
				}
			}
			checks := pi.Doctor(command.Context(), file)
			return showChecks(terminal.New(command.OutOrStdout()), checks)
		},
	}
	addBenchFlag(command, &path, "check the bench that `BENCH.toml` describes")
	return command
}

func showChecks(screen *terminal.Screen, checks []pi.Check) error {
	labels := []string{pi.Fine: "ok", pi.Warning: "warning", pi.Problem: "PROBLEM"}
	worst := pi.Fine
	for _, c := range checks {
		screen.Printf("%-8s %-19s %s\n", labels[c.Severity], c.Name, trace.Printable(c.Finding))
		if c.Cure != "" {
			screen.Printf("%-28s cure: %s\n", "", trace.Printable(c.Cure))
		}
		worst = max(worst, c.Severity)
	}
	if worst == pi.Problem {
		return exit{exitNoAnswer, errors.New("the bench is not ready, and the later checks were not made")}
	}
	screen.Printf("The bench is ready.\n")
	return nil
}
