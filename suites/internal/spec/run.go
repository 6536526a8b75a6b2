package spec

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/verdict"
)

// A Job is a suite to run against one device.
type Job struct {
	Suite  *Suite
	Plan   Plan
	Device devicefile.Device
	// Open makes the bench, when the first case needs it.
	Open func(ctx context.Context, seed uint64) (*harness.Bench, error)
	Seed uint64
	// Only keeps the cases that one of these selectors names. Empty means all.
	Only []string
	// Evidence keeps what the reports show: a trace of every case, its edges and its pictures.
	Evidence bool
	// Started and Finished, if set, are told of each case.
	Started  func(id string)
	Finished func(verdict.Case)
}

// Selected returns the cases that the job runs.
func (j Job) Selected() []Case {
	return slices.DeleteFunc(slices.Clone(j.Suite.Cases), func(c Case) bool {
		return len(j.Only) > 0 && !slices.ContainsFunc(j.Only, func(selector string) bool { return j.Suite.Selects(selector, c) })
	})
}

// A Result is what a job found.
type Result struct {
	// Cases has one result for each selected case.
	Cases []verdict.Case
	// EndedEarly is why the run did not get to its end, if it did not.
	EndedEarly   string
	Notes        []string
	BenchSeconds float64
}

// run is a job in progress.
type run struct {
	Job
	ctx    context.Context
	cancel context.CancelFunc

	// busy is held through a case. After a second interrupt Ginkgo returns without waiting for it.
	busy     sync.Mutex
	bench    *harness.Bench
	session  Session
	witness  *witness
	troubled bool
	result   Result
}

func newRun(ctx context.Context, job Job) *run {
	r := &run{Job: job}
	r.ctx, r.cancel = context.WithCancel(ctx)
	return r
}

func (r *run) execute(c Case) verdict.Case {
	r.busy.Lock()
	defer r.busy.Unlock()
	result := verdict.Case{ID: r.Suite.CaseID(c), Text: c.Text, Requirements: []string{c.Requirement.ID}, WholeRun: c.WholeRun}
	if r.Started != nil {
		r.Started(result.ID)
	}
	if r.result.EndedEarly == "" && r.session == nil {
		if err := r.open(); err != nil {
			result.Verdict, result.Message = verdict.Error, err.Error()
			r.result.EndedEarly = result.Message
			return r.keep(result)
		}
	}
	var skip *Skip
	if r.session != nil {
		skip = c.needs(r.session)
	}
	if skip == nil && r.result.EndedEarly != "" {
		skip = NotTested("the run ended early: " + r.result.EndedEarly)
	}
	if skip != nil {
		result.Verdict, result.Message = skip.Verdict, skip.Reason
		return r.keep(result)
	}
	return r.keep(r.try(c, result))
}

func (r *run) open() (err error) {
	if r.ctx.Err() != nil {
		return errors.New(interrupted)
	}
	if r.bench, err = r.Open(r.ctx, r.Seed); err == nil {
		if r.Evidence {
			r.witness = newWitness(r.bench, r.Plan.Shared)
		}
		r.session = r.Plan.Start(r.bench, r.Device)
	}
	return err
}

func (r *run) try(c Case, result verdict.Case) verdict.Case {
	t := newTrial(r.Seed, result, c.Requirement.Level)
	current, t.link, t.witness = t, r.bench.Link, r.witness
	began := r.bench.Clock.Now()
	if t.attempt(func() { t.Check(r.ctx.Err()); r.session.Begin(t, r.troubled) }) {
		t.attempt(func() { c.body(r.session); r.session.End() })
	} else {
		r.blameNoOne(t)
	}
	if t.endsRun {
		r.result.EndedEarly = t.result.Message
	}
	t.result.BenchSeconds = (r.bench.Clock.Now() - began).Seconds()
	if r.troubled = !t.result.Verdict.Settled(); r.witness != nil {
		r.witness.testify(t, r.session, began)
	} else if r.troubled && t.result.Verdict != verdict.NotTested {
		t.result.Trace = t.Trace.Lines()
	}
	return t.result
}

// blameNoOne is for a device that was not there when a case began: that case did nothing to it.
func (r *run) blameNoOne(t *Trial) {
	t.endsRun = true
	t.result.Verdict, t.result.Message = verdict.Error, cmp.Or(t.deathCause, t.result.Message)
	t.result.Expected, t.result.Observed, t.result.Hint, t.bytes = "", "", "", nil
	for _, earlier := range slices.Backward(r.result.Cases) {
		if earlier.BenchSeconds == 0 {
			continue
		}
		if earlier.Verdict == verdict.Fail && r.ctx.Err() == nil {
			t.result.Verdict = verdict.NotTested
			t.result.Message = "the device could not be revived after " + earlier.ID + ": " + t.result.Message
		}
		return
	}
}

func (r *run) keep(result verdict.Case) verdict.Case {
	r.result.Cases = append(r.result.Cases, result)
	if r.Finished != nil {
		r.Finished(result)
	}
	return result
}

// close stops the bench. It is safe to call twice.
func (r *run) close() {
	r.cancel()
	r.busy.Lock()
	defer r.busy.Unlock()
	if r.bench == nil {
		return
	}
	r.result.Notes, r.result.BenchSeconds = r.session.Notes(), r.bench.Clock.Now().Seconds()
	if err := r.bench.Close(); err != nil {
		r.result.Notes = append(r.result.Notes, "closing the bench failed: "+err.Error())
	}
	r.bench, r.session = nil, nil
}

// finish accounts for the cases that Ginkgo skipped, which it does only after an interrupt.
func (r *run) finish() Result {
	r.cancel()
	r.busy.Lock()
	rest := r.Selected()[len(r.result.Cases):]
	r.busy.Unlock()
	for _, c := range rest {
		r.execute(c)
	}
	r.close()
	return r.result
}
