package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/wirecert/wirecert/fixtures"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reports"
	"github.com/wirecert/wirecert/rig/internal/certify"
	"github.com/wirecert/wirecert/rig/internal/terminal"
)

const (
	demoSeed = 1
	// demoMark opens the device files that the demo leaves for its replay commands.
	demoMark = "# Written by wirecert demo.\n"
)

type demo struct {
	program, out string
	command      *cobra.Command
	screen       *terminal.Screen
}

func demoCommand(program string) *cobra.Command {
	d := demo{program: program}
	command := &cobra.Command{
		Use:   "demo",
		Short: "Certify the built-in reference devices, and catch a faulty one",
		Long:  "Runs on the simulated bench and, for PSRT, on loopback sockets. It needs nothing else. Exits 0 if all went as it should.",
		Args:  cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			d.command, d.screen = command, terminal.New(command.OutOrStdout())
			return d.run(command.Context())
		},
	}
	command.Flags().StringVar(&d.out, "out", filepath.Join(defaultOut, "demo"), "write a results folder for each device under `DIR`")
	cobra.CheckErr(command.MarkFlagDirname("out"))
	return command
}

func (d demo) run(ctx context.Context) error {
	for _, protocol := range certify.Protocols {
		references, err := certify.References(protocol)
		if err != nil {
			return err
		}
		for _, subject := range references {
			results, err := d.certifyPatiently(ctx, subject)
			if err != nil {
				return err
			}
			if results.Outcome != reports.Certified {
				d.screen.Summary(results)
				return exit{results.ExitCode(), errors.New("a reference device was not certified")}
			}
			d.screen.Outcome(results)
			d.screen.Printf("\n")
		}
	}
	if err := d.catchFault(ctx, certify.Protocols[0]); err != nil {
		return err
	}
	d.screen.Printf("\nAll went as it should: the references passed and the fault was caught. Results are in %s\nEach folder there has a report.html.\n", trace.Printable(d.out))
	return nil
}

func (d demo) catchFault(ctx context.Context, protocol fixtures.Protocol) error {
	fault := protocol.Faults[slices.Index(certify.FaultNames(protocol), protocol.DemoFault)]
	subject, err := certify.Parse("fault.toml", fmt.Appendf(nil, "name = %q\nprotocol = %q\n\n[link]\nreference = true\nfault = %q\n",
		"Faulty "+protocol.Suite.Protocol+" device", protocol.Suite.Protocol, fault.Name))
	if err != nil {
		return err
	}
	d.screen.Printf("Now a faulty device, which %s.\n", fault.Text)
	results, err := d.certify(ctx, subject)
	if err != nil {
		return err
	}
	d.screen.Summary(results)
	if !slices.ContainsFunc(results.Requirements, func(q reports.Requirement) bool { return q.ID == fault.Requirement && q.Verdict == verdict.Fail }) {
		return exit{max(exitBroken, results.ExitCode()), errors.New("the fault was not caught")}
	}
	return nil
}

// certifyPatiently runs again what a busy host has left without a verdict. A failure stands.
func (d demo) certifyPatiently(ctx context.Context, subject *certify.Subject) (*reports.Results, error) {
	const tries = 3
	for try := 1; ; try++ {
		results, err := d.certify(ctx, subject)
		if err != nil || ctx.Err() != nil || results.Outcome != reports.Incomplete || subject.BenchKind() == "simulated" || try == tries {
			return results, err
		}
		d.screen.Outcome(results)
		d.screen.Printf("That runs in real time, so the host may have been too busy. Trying again.\n\n")
	}
}

func (d demo) certify(ctx context.Context, subject *certify.Subject) (*reports.Results, error) {
	out := filepath.Join(d.out, certify.FolderName(subject.Device.Name))
	if err := reports.Prepare(out); err != nil {
		return nil, err
	}
	subject.Path = filepath.Join(out, "device.toml")
	if earlier, err := os.ReadFile(subject.Path); !errors.Is(err, fs.ErrNotExist) && !bytes.HasPrefix(earlier, []byte(demoMark)) {
		return nil, fmt.Errorf("%s was not written by wirecert, and would be overwritten: move it, or choose another --out", subject.Path)
	}
	folder := reports.Folder{Dir: out, DeviceFile: append([]byte(demoMark), subject.Text...)}
	d.screen.Heading(subject.Device.Name, subject.Protocol.Suite.Protocol, subject.Role, subject.BenchKind(), demoSeed)
	results, err := subject.Run(ctx, certify.Options{Program: d.program, Out: folder, Seed: demoSeed})
	if err != nil {
		return nil, exit{exitNoAnswer, err}
	}
	addToJobSummary(d.command, results)
	return results, nil
}
