package cli

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/wirecert/wirecert/rig/internal/apilist"
	"github.com/wirecert/wirecert/rig/internal/certify"
)

var promise = flag.Bool("promise", false, "add all that there is now to what is promised, at a release")

// released has what releases have promised. Checking it needs no git history.
const released = "testdata/released"

// expectPromisesKept checks that each line of a stored list is among the lines that hold now.
func expectPromisesKept(t *testing.T, list string, now []string) {
	t.Helper()
	path := filepath.Join(released, list)
	text, err := os.ReadFile(path)
	if len(text) == 0 && !*promise {
		t.Fatalf("%s promises nothing: %v", path, err)
	}
	slices.Sort(now)
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		if _, kept := slices.BinarySearch(now, line); !kept {
			name, _, _ := strings.Cut(line, " ")
			namesakes := slices.DeleteFunc(slices.Clone(now), func(other string) bool { return !strings.HasPrefix(other, name+" ") })
			t.Errorf("a release promised, in %s:\n\t%s\nbut now there is: %q", path, line, namesakes)
		}
	}
	if *promise && !t.Failed() {
		if err := os.WriteFile(path, []byte(strings.Join(now, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

func TestTheReleasedGoAPIIsStillThere(t *testing.T) {
	lines, err := apilist.List(t.Context(), "../../..")
	if err != nil {
		t.Fatal(err)
	}
	expectPromisesKept(t, "api.txt", lines)
}

func TestTheReleasedCommandsAndFlagsAreStillThere(t *testing.T) {
	root := newRoot("wirecert")
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	root.InitDefaultVersionFlag()
	var lines []string
	for commands := []*cobra.Command{root}; len(commands) > 0; commands = append(commands[1:], commands[0].Commands()...) {
		path := strings.ReplaceAll(commands[0].CommandPath(), " ", "/")
		lines = append(lines, path+" command")
		commands[0].Flags().VisitAll(func(f *pflag.Flag) {
			lines = append(lines, strings.TrimSpace(path+"/--"+f.Name+" "+f.Value.Type()+" "+f.DefValue))
			if f.Shorthand != "" {
				lines = append(lines, path+"/-"+f.Shorthand+" is --"+f.Name)
			}
		})
	}
	expectPromisesKept(t, "commands.txt", lines)
}

func TestTheReleasedIDsAreStillThere(t *testing.T) {
	var lines []string
	for _, protocol := range certify.Protocols {
		suite := protocol.Suite
		for _, requirement := range suite.Requirements {
			lines = append(lines, requirement.ID+" "+string(requirement.Level)+" "+requirement.Area)
		}
		for _, c := range suite.Cases {
			lines = append(lines, suite.CaseID(c)+" case")
		}
		for _, role := range suite.Roles {
			lines = append(lines, suite.Protocol+":"+role+" role")
		}
		for _, fault := range certify.FaultNames(protocol) {
			lines = append(lines, suite.Protocol+":"+fault+" fault")
		}
	}
	expectPromisesKept(t, "ids.txt", lines)
}
