package spec

import (
	"fmt"

	"github.com/onsi/gomega/types"

	"github.com/wirecert/wirecert/harness/verdict"
)

// current is the trial that Gomega, which is global, reports to.
var current *Trial

// onGomegaFailure takes the typed finding that a [Matcher] left. The text of any other matcher
// becomes the message as it is.
func onGomegaFailure(message string, _ ...int) {
	if current.finding != nil {
		current.Broken(*current.finding)
	}
	current.end(current.broken(), message)
}

// A Matcher is a Gomega matcher whose failure is a typed [Finding]. It returns nil to pass.
// Use it with To only: each is written to say what should hold.
type Matcher[T any] func(T) *Finding

// Match implements Gomega's matcher.
func (m Matcher[T]) Match(actual any) (bool, error) {
	value, ok := actual.(T)
	if !ok { // an error would count against the device
		panic(fmt.Sprintf("a matcher for %T was given %T", value, actual))
	}
	current.finding = m(value)
	return current.finding == nil, nil
}

// FailureMessage implements Gomega's matcher.
func (m Matcher[T]) FailureMessage(any) string { return current.finding.Observed }

// NegatedFailureMessage implements Gomega's matcher.
func (m Matcher[T]) NegatedFailureMessage(any) string { panic("a spec.Matcher cannot be negated") }

// BeWithinLimits records a measurement and judges it. If its uncertainty straddles a limit, the
// case ends as inconclusive. The hint, which may be empty, goes with anything but a pass.
func BeWithinLimits(hint string) types.GomegaMatcher {
	return Matcher[verdict.Measurement](func(m verdict.Measurement) *Finding {
		current.Record(m)
		finding := Finding{Expected: m.Expected(), Observed: m.Observed(), Hint: hint}
		switch m.Judge() {
		case verdict.Pass:
			return nil
		case verdict.Inconclusive:
			finding.Observed += ", which could be either side of the limit"
			current.conclude(verdict.Inconclusive, finding)
		}
		return &finding
	})
}

// BeUnblemished is for a finding that was made earlier, or nil.
func BeUnblemished() types.GomegaMatcher {
	return Matcher[*Finding](func(f *Finding) *Finding { return f })
}
