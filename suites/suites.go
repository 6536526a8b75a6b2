// Package suites runs a protocol's Ginkgo specs against a bench. Each protocol is a package below it.
package suites

import (
	"context"

	"github.com/onsi/ginkgo/v2"

	"github.com/wirecert/wirecert/suites/internal/spec"
)

type (
	// A Suite is one protocol's requirements and cases.
	Suite = spec.Suite
	// A Plan is a suite's reading of a device file.
	Plan = spec.Plan
	// A Job is a suite to run against one device.
	Job = spec.Job
	// A Result is what a job found.
	Result = spec.Result
)

// Run runs a job without Ginkgo's own output. Ginkgo is global, so jobs run one at a time.
func Run(ctx context.Context, job Job) Result { return spec.Run(ctx, job) }

// RunUnderGinkgo runs jobs from a test, with the seed, filters and reporters of Ginkgo's command line.
func RunUnderGinkgo(t ginkgo.GinkgoTestingT, jobs ...Job) { spec.RunUnderGinkgo(t, jobs) }
