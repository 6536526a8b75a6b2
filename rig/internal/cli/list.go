package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/wirecert/wirecert/fixtures"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/rig/internal/certify"
)

type listedRequirement struct {
	Protocol string `json:"protocol"`
	verdict.Requirement
	Cases []listedCase `json:"cases"`
}

type listedCase struct {
	ID   string `json:"id"`
	Text string `json:"text"`
}

type listedFault struct {
	Protocol string `json:"protocol"`
	fixtures.Fault
}

func listCommand() *cobra.Command {
	var faults, asJSON bool
	command := &cobra.Command{
		Use:       "list [PROTOCOL]",
		Short:     "List the requirements with their cases, or the built-in faulty devices",
		Example:   "  wirecert list wbtv\n  wirecert list --faults --json",
		Args:      cobra.MaximumNArgs(1),
		ValidArgs: certify.ProtocolNames(),
		RunE: func(command *cobra.Command, args []string) error {
			protocols := certify.Protocols
			if len(args) == 1 {
				protocol, err := certify.Find(args[0])
				if err != nil {
					return err
				}
				protocols = []fixtures.Protocol{protocol}
			}
			if faults {
				return show(command.OutOrStdout(), listFaults(protocols), asJSON)
			}
			return show(command.OutOrStdout(), listRequirements(protocols), asJSON)
		},
	}
	command.Flags().BoolVar(&faults, "faults", false, "list the faulty devices, each with the requirement that catches it")
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON array")
	return command
}

func show[T fmt.Stringer](out io.Writer, items []T, asJSON bool) error {
	var text strings.Builder
	if asJSON {
		encoder := json.NewEncoder(&text)
		encoder.SetIndent("", "  ")
		if err := encoder.Encode(items); err != nil {
			return err
		}
	} else {
		for _, item := range items {
			text.WriteString(item.String())
		}
	}
	_, _ = io.WriteString(out, text.String()) // a pager may have quit
	return nil
}

func listRequirements(protocols []fixtures.Protocol) (list []listedRequirement) {
	for _, p := range protocols {
		for _, r := range p.Suite.Requirements {
			entry := listedRequirement{Protocol: p.Suite.Protocol, Requirement: r}
			for _, c := range p.Suite.Cases {
				if c.Requirement.ID == r.ID {
					entry.Cases = append(entry.Cases, listedCase{p.Suite.CaseID(c), c.Text})
				}
			}
			list = append(list, entry)
		}
	}
	return list
}

func (r listedRequirement) String() string {
	text := fmt.Sprintf("%s %s (%s): the device %s\n", r.ID, r.Level, r.Area, r.Text)
	for _, c := range r.Cases {
		text += fmt.Sprintf("    %-36s %s\n", c.ID, c.Text)
	}
	return text
}

func listFaults(protocols []fixtures.Protocol) (list []listedFault) {
	for _, p := range protocols {
		for _, f := range p.Faults {
			list = append(list, listedFault{p.Suite.Protocol, f})
		}
	}
	return list
}

func (f listedFault) String() string {
	if f.Role != "" {
		f.Text += " (" + f.Role + ")"
	}
	return fmt.Sprintf("%-27s %-13s %s\n", f.Name, f.Requirement, f.Text)
}
