package cli

import (
	"errors"

	"github.com/spf13/cobra"
	"golang.org/x/crypto/ssh"

	"github.com/wirecert/wirecert/rig/internal/keys"
	"github.com/wirecert/wirecert/rig/internal/terminal"
	"github.com/wirecert/wirecert/rig/internal/verify"
)

func verifyCommand() *cobra.Command {
	var signerFile string
	command := &cobra.Command{
		Use:   "verify DIR",
		Short: "Check that a results folder is whole, and who signed it",
		Long: `Checks each file of a results folder against SHA256SUMS, and that against its signature. Prints the
outcome of the run, the signer, and any file that was changed, is missing or has been added.

Exits 0 if the folder checks out, whatever the outcome in it, and 1 if it does not. Without --signer,
that shows only that the folder is undamaged: anyone can write one, and sign it with a key of their own.`,
		Example: "  wirecert verify reports/out/hall-lamp --signer lab.pub",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("verify takes one results folder, such as reports/out/hall-lamp")
			}
			return nil
		},
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		RunE: func(command *cobra.Command, args []string) (err error) {
			var signers []ssh.PublicKey
			if command.Flags().Changed("signer") { // an empty variable in a script must not turn the check off
				if signers, err = keys.LoadSigners(command.Context(), signerFile); err != nil {
					return err
				}
			}
			folder, err := verify.Check(command.Context(), args[0], signers)
			if err != nil && command.Context().Err() != nil {
				return exit{exitNoAnswer, errors.New("interrupted")}
			} else if err != nil {
				return err
			}
			terminal.New(command.OutOrStdout()).Verified(args[0], folder, signerFile)
			if len(folder.Flaws) > 0 {
				return exit{code: exitBroken}
			}
			return nil
		},
	}
	command.Flags().StringVar(&signerFile, "signer", "", "require a signature by one of the SSH public keys in `KEY.pub`")
	return command
}
