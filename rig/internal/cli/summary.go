package cli

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/reports"
)

const summaryVariable = "GITHUB_STEP_SUMMARY"

// addToJobSummary adds a run to the page of a GitHub Actions job. Trouble with that is no verdict on the device.
func addToJobSummary(command *cobra.Command, results *reports.Results) {
	path := os.Getenv(summaryVariable)
	if path == "" {
		return
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err == nil {
		_, err = file.WriteString(results.Markdown())
		err = errors.Join(err, file.Close())
	}
	if err != nil {
		command.PrintErrf("wirecert: cannot add to $%s: %s\n", summaryVariable, trace.Printable(err.Error()))
	}
}
