package spec

import (
	"context"
	"io"
	"sync"

	"github.com/onsi/ginkgo/v2"
	"github.com/onsi/ginkgo/v2/extensions/globals"
	"github.com/onsi/ginkgo/v2/formatter"
	"github.com/onsi/ginkgo/v2/types"
	"github.com/onsi/gomega"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/harness/verdict"
)

var oneAtATime sync.Mutex

// verdictsComeFromTheRun stands in for a test: Ginkgo's pass or fail is too coarse to use.
type verdictsComeFromTheRun struct{}

func (verdictsComeFromTheRun) Fail() {}

// Run runs a job without Ginkgo's own output.
func Run(ctx context.Context, job Job) Result {
	oneAtATime.Lock()
	defer oneAtATime.Unlock()
	globals.Reset()
	defer func(out io.Writer) { formatter.ColorableStdOut = out }(formatter.ColorableStdOut)
	formatter.ColorableStdOut = io.Discard

	r := newRun(ctx, job)
	r.describe()
	config := types.NewDefaultSuiteConfig()
	config.Timeout = 0 // every wait in a case has its own limit
	ginkgo.RunSpecs(verdictsComeFromTheRun{}, job.Suite.Protocol, config, types.NewDefaultReporterConfig())
	return r.finish()
}

// RunUnderGinkgo runs jobs from a test, with the seed, filters and reporters of Ginkgo's command line.
func RunUnderGinkgo(t ginkgo.GinkgoTestingT, jobs []Job) {
	config, reporting := ginkgo.GinkgoConfiguration()
	config.FailOnEmpty = true
	for _, job := range jobs {
		job.Seed = uint64(config.RandomSeed)
		r := newRun(context.Background(), job)
		defer r.close() // here, because a second interrupt makes Ginkgo skip its own cleanup
		r.describe()
	}
	ginkgo.RunSpecs(t, jobs[0].Suite.Protocol, config, reporting)
}

func (r *run) describe() {
	gomega.RegisterFailHandler(onGomegaFailure)
	ginkgo.Describe(trace.Printable(r.Device.Name), ginkgo.Label(r.Suite.Protocol), ginkgo.Ordered, ginkgo.ContinueOnFailure, func() {
		for _, c := range r.Selected() {
			labels := ginkgo.Label(c.Requirement.Area, string(c.Requirement.Level), c.Requirement.ID)
			ginkgo.It(r.Suite.CaseID(c)+": "+c.Text, labels, c.location, func(ctx ginkgo.SpecContext) {
				defer context.AfterFunc(ctx, r.cancel)()
				r.tellGinkgo(c, r.execute(c))
			})
		}
	})
}

// tellGinkgo maps a verdict as the JUnit file does.
func (r *run) tellGinkgo(c Case, result verdict.Case) {
	message := trace.Printable(c.Requirement.ID + " " + string(result.Verdict) + ": " + result.Message)
	remark, known := r.Device.KnownFailures[c.Requirement.ID]
	for _, line := range result.Trace {
		ginkgo.GinkgoWriter.Println(line.Text)
	}
	visibility := ginkgo.ReportEntryVisibilityNever
	if result.Verdict == verdict.Warn {
		visibility = ginkgo.ReportEntryVisibilityAlways
	}
	ginkgo.AddReportEntry(message, visibility)
	switch v := result.Verdict; {
	case v == verdict.Fail && known:
		ginkgo.Skip("known failure (" + trace.Printable(remark) + "): " + message)
	case v == verdict.Fail, v == verdict.Error, v == verdict.Inconclusive && c.Requirement.Level == verdict.Must:
		ginkgo.Fail(message)
	case v == verdict.Inconclusive, v == verdict.NotTested, v == verdict.NotApplicable:
		ginkgo.Skip(message)
	}
}
