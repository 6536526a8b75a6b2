package cli

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/wirecert/wirecert/fixtures"
	"github.com/wirecert/wirecert/rig/internal/certify"
)

var update = flag.Bool("update", false, "rewrite the requirement tables in docs/")

var generatedTable = regexp.MustCompile(`(?s)<!-- requirements -->.*<!-- end -->`)

func requirementTable(p fixtures.Protocol) string {
	table := "<!-- requirements -->\n| ID | Level | Area | The device… | Cases |\n|---|---|---|---|---|\n"
	for _, r := range listRequirements([]fixtures.Protocol{p}) {
		var names []string
		for _, c := range r.Cases {
			names = append(names, "`"+c.ID[strings.LastIndex(c.ID, "/")+1:]+"`")
		}
		table += fmt.Sprintf("| %s | %s | %s | %s | %s |\n", r.ID, r.Level, r.Area, r.Text, strings.Join(names, ", "))
	}
	return table + "<!-- end -->"
}

func TestRequirementTablesMatchTheCode(t *testing.T) {
	for _, p := range certify.Protocols {
		path := "../../../docs/" + p.Suite.Protocol + ".md"
		page, err := os.ReadFile(path)
		if err != nil || !generatedTable.Match(page) {
			t.Fatalf("%s has no requirement table: %v", path, err)
		}
		fresh := generatedTable.ReplaceAllLiteralString(string(page), requirementTable(p))
		if *update {
			err = os.WriteFile(path, []byte(fresh), 0o644)
		}
		if err != nil || !*update && fresh != string(page) {
			t.Errorf("%s is out of date: run make docs (%v)", path, err)
		}
	}
}
