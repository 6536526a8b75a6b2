package certify

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reports"
	"github.com/wirecert/wirecert/rig/internal/verify"
	"github.com/wirecert/wirecert/suites"
)

// Options are the choices for one run.
type Options struct {
	// Program is how wirecert was started, for the commands that replay a run.
	Program string
	// Bench is the path of the bench file, if there is one.
	Bench string
	Out   reports.Folder
	Seed  uint64
	Only  []string
	// Started is told of each case as it starts, and how many there are.
	Started  func(id string, total int)
	Finished func(verdict.Case)
}

// packageVersion is set by the linker, in .ci/dist.
var packageVersion string

// Version is that of the package or the module, or the commit that it was built from.
func Version() string {
	if packageVersion != "" {
		return packageVersion
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

// FolderName is a name made safe as one element of a path.
func FolderName(name string) string {
	const longest = 60
	words := strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '_' })
	if folder := []rune(strings.Join(words, "-")); len(folder) > 0 {
		return string(folder[:min(len(folder), longest)])
	}
	return "device"
}

// Run tests the subject and writes the results. They are returned even if they could not be written.
func (s *Subject) Run(ctx context.Context, options Options) (*reports.Results, error) {
	var bench *harness.Bench
	job := s.Job()
	job.Seed, job.Only, job.Finished, job.Evidence = options.Seed, options.Only, options.Finished, true
	job.Open = func(ctx context.Context, seed uint64) (_ *harness.Bench, err error) {
		bench, err = s.bench.open(ctx, seed)
		return bench, err
	}
	selected := job.Selected()
	if options.Started != nil {
		job.Started = func(id string) { options.Started(id, len(selected)) }
	}

	started := time.Now()
	found := suites.Run(ctx, job)
	results := &reports.Results{
		Tool: reports.Tool{Name: "wirecert", Version: Version()}, Started: started.UTC().Truncate(time.Second),
		Seed: options.Seed, Only: options.Only, Reproduce: s.command(options, options.Only),
		Device:       reports.Device{Name: s.Device.Name, Protocol: job.Suite.Protocol, Role: s.Role, File: s.values},
		Bench:        describeBench(s.BenchKind(), bench),
		BenchSeconds: found.BenchSeconds, WallSeconds: time.Since(started).Seconds(),
		Readings: s.plan.Readings, Restrictions: s.plan.Restrictions, Notes: found.Notes,
	}
	findings := reports.Findings{
		Requirements: job.Suite.Requirements, Cases: found.Cases, KnownFailures: s.Device.KnownFailures, EndedEarly: found.EndedEarly,
		Replay: func(c verdict.Case) string {
			only := []string{c.ID}
			if c.WholeRun {
				only = options.Only
			}
			return s.command(options, only) + " --out " + shellQuote(filepath.Join(options.Out.Dir, verify.ReplayFolder))
		},
	}
	for _, c := range job.Suite.Cases {
		if !slices.ContainsFunc(found.Cases, func(result verdict.Case) bool { return result.ID == job.Suite.CaseID(c) }) {
			findings.LeftOut = append(findings.LeftOut, c.Requirement.ID)
		}
	}
	results.Bench.StandIn = s.standIn()
	if s.bench.describe != nil {
		s.bench.describe(results)
	}
	results.Conclude(findings)
	return results, options.Out.Write(results)
}

func (s *Subject) standIn() string {
	switch link := s.Device.Link; {
	case link.Reference:
		return reports.BuiltInDevice
	case link.Firmware != nil:
		return reports.EmulatedChip
	case len(link.Command) > 0:
		return reports.HostProgram
	}
	return ""
}

func (s *Subject) command(options Options, only []string) string {
	path := s.Path
	if strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	command := fmt.Sprintf("%s certify %s --seed %d", shellQuote(options.Program), shellQuote(path), options.Seed)
	if options.Bench != "" {
		command += " --bench " + shellQuote(options.Bench)
	}
	for _, selector := range only {
		command += " --only " + shellQuote(selector)
	}
	return command
}

var needsNoQuotes = regexp.MustCompile(`^[\w@%+:,./-]+$`)

func shellQuote(word string) string {
	if needsNoQuotes.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

func describeBench(kind string, bench *harness.Bench) reports.Bench {
	description := reports.Bench{Kind: kind, Kernel: kernelName()}
	description.Host, _ = os.Hostname() // left empty if unknown
	if bench != nil {
		if bench.Network == nil {
			description.Calibration = []verdict.Measurement{{Name: "latency allowed for", Value: bench.Latency.Seconds(), Unit: "s"}}
		}
		description.Calibration = append(description.Calibration, verdict.Measurement{Name: "time that the host stalled", Value: bench.Clock.Stalled().Seconds(), Unit: "s"})
	}
	return description
}
