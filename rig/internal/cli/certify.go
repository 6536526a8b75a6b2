package cli

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/seal"
	"github.com/wirecert/wirecert/rig/internal/certify"
	"github.com/wirecert/wirecert/rig/internal/keys"
	"github.com/wirecert/wirecert/rig/internal/terminal"
)

var defaultOut = filepath.Join("reports", "out")

// seedLimit keeps a random seed short enough to type.
const seedLimit = 1_000_000

func certifyCommand(program string) *cobra.Command {
	options := certify.Options{Program: program}
	var keyFile string
	command := &cobra.Command{
		Use:   "certify DEVICE.toml",
		Short: "Test a device against every requirement of its protocol",
		Long: `Tests the device that the file describes, and writes report.html, results.json, junit.xml, traces/
and SHA256SUMS, whatever the outcome. The shortest device file for a board on a serial port is:

  protocol = "wbtv"
  [link]
  port = "/dev/ttyUSB0"
  baud = 9600
  [wbtv]
  medium = "duplex"`,
		Example: "  wirecert certify lamp.toml\n  wirecert certify lamp.toml --bench pi4.toml --key ~/.ssh/id_ed25519\n  wirecert certify lamp.toml --only checksum --only WBTV-FRM-7 --seed 7",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("certify takes one device file, such as lamp.toml")
			}
			return nil
		},
		ValidArgsFunction: cobra.FixedCompletions([]string{"toml"}, cobra.ShellCompDirectiveFilterFileExt),
		RunE: func(command *cobra.Command, args []string) error {
			if !command.Flags().Changed("seed") {
				options.Seed = rand.Uint64N(seedLimit)
			}
			return runCertify(command, args[0], keyFile, options)
		},
	}
	flags := command.Flags()
	addBenchFlag(command, &options.Bench, "test a device that is wired to this Raspberry Pi as `BENCH.toml` says")
	flags.StringVar(&options.Out.Dir, "out", "", "write the results to `DIR` (default reports/out/<device>)")
	flags.StringVar(&keyFile, "key", "", "sign the results with the SSH private key in `FILE`")
	flags.Uint64Var(&options.Seed, "seed", 0, "make the same random choices as an earlier run with seed `N` (default random)")
	flags.StringArrayVar(&options.Only, "only", nil, "run only `WHAT`: an area, a requirement ID or a case ID; may be repeated")
	cobra.CheckErr(errors.Join(
		command.MarkFlagDirname("out"),
		command.RegisterFlagCompletionFunc("only", cobra.FixedCompletions(selectors(), cobra.ShellCompDirectiveNoFileComp)),
	))
	return command
}

func selectors() (all []string) {
	for _, p := range certify.Protocols {
		all = append(all, certify.Selectors(p)...)
	}
	return all
}

func runCertify(command *cobra.Command, path, keyFile string, options certify.Options) error {
	subject, err := certify.Load(path)
	if err != nil {
		return err
	}
	// The variable is the lab's standing setting, so devices that have no port just pass it by.
	if !command.Flags().Changed("bench") && subject.OnAPort() {
		options.Bench = os.Getenv(certify.BenchVariable)
	}
	if options.Bench != "" {
		if err := subject.UseBench(options.Bench); err != nil {
			return err
		}
	}
	if err := subject.CheckSelectors(options.Only); err != nil {
		return err
	}
	var key *keys.Key
	if command.Flags().Changed("key") { // an empty variable in a script must not leave the results unsigned
		if key, err = keys.Load(command.Context(), keyFile); err != nil {
			return err
		}
		options.Out.Sign = key.Sign
	}
	if options.Out.Dir == "" {
		options.Out.Dir = filepath.Join(defaultOut, certify.FolderName(subject.Device.Name))
	}
	if err := options.Out.Prepare(); err != nil {
		return err
	}
	screen := terminal.New(command.OutOrStdout())
	screen.Heading(subject.Device.Name, subject.Protocol.Suite.Protocol, subject.Role, subject.BenchKind(), options.Seed)
	options.Started, options.Finished = screen.Started, screen.Finished
	results, err := subject.Run(command.Context(), options)
	screen.Summary(results)
	addToJobSummary(command, results)
	if err != nil {
		return exit{exitNoAnswer, err}
	}
	screen.Printf("Results are in %s\n", trace.Printable(options.Out.Dir))
	screen.Printf("The report is %s\n", trace.Printable(filepath.Join(options.Out.Dir, results.Page)))
	if key != nil {
		screen.Printf("Signed with %s\n", seal.Name(key.Public))
	}
	if code := results.ExitCode(); code != 0 {
		return exit{code: code}
	}
	return nil
}
