package cli

import (
	"cmp"
	"maps"
	"os"
	"regexp"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reports"
)

// growthLimit is several times what any day needs, under the race detector too.
const growthLimit = 200 << 20

func (s *scene) judge(d day) {
	if s.target.calls && d.callerSays != "" {
		d.says, d.blames = d.callerSays, theDevice
	}
	defer func() {
		if s.Failed() {
			s.Logf("exit %d:\n%.20000s", s.run.code, &s.run.output)
		}
	}()
	s.expectNoProcessLeft()
	if s.afterwards != nil {
		s.afterwards()
	}
	if d.strike != nil {
		if s.struckAt.IsZero() {
			s.Fatal("the run ended before anything had happened to it")
		}
		s.Logf("exit %d after %.1f s; memory %d MB, then %d MB", s.run.code, time.Since(s.struckAt).Seconds(), s.memoryAtCue>>20, s.memory>>20)
		if s.memoryAtCue == 0 || s.memory-s.memoryAtCue > growthLimit {
			s.Error("its memory is not bounded")
		}
	}
	if d.blames == oneCase && s.run.code == 3 && s.run.hostWasTooBusy() {
		d.says, d.blames = d.says+"|"+stalls, theDevice
	}
	says := regexp.MustCompile("(?i)" + d.says)
	if !says.Match(s.run.output.Bytes()) {
		s.Errorf("the output does not say %q", d.says)
	}
	code := d.code
	if d.unwritten {
		if !maps.Equal(s.folder(), s.earlier) {
			s.Errorf("the earlier results have changed: now there are %q", slices.Sorted(maps.Keys(s.folder())))
		}
	} else {
		code = cmp.Or(s.judgeReports(d, says), code)
	}
	if s.run.code != code {
		s.Errorf("want exit %d", code)
	}
}

// judgeReports returns 3 if they rightly have no verdict where the day would otherwise give one.
func (s *scene) judgeReports(d day, says *regexp.Regexp) (code int) {
	results, files := s.run.results("out"), s.folder()
	if files[usersFile] != "mine" || results.Device.Protocol != s.target.protocol || results.Bench.Kind == "simulated" || results.Outcome == reports.Certified {
		s.Errorf("%s, of %s, among %q", results.Outcome, results.Device.Protocol, slices.Sorted(maps.Keys(files)))
	}
	s.must(os.Remove(s.path("out/" + usersFile)))
	invoke(s.T, "verify", s.path("out")).expect(0)
	count, told := map[verdict.Verdict]int{}, results.Reason
	for _, c := range results.Cases {
		count[c.Verdict]++
		if told += "\n" + c.Message; c.TraceFile != "" && files[c.TraceFile] == "" {
			s.Errorf("%s is missing", c.TraceFile)
		}
	}
	if !says.MatchString(told) {
		s.Errorf("the reports do not say %q", d.says)
	}
	against, last := count[verdict.Fail]+count[verdict.Warn], results.Cases[len(results.Cases)-1]
	switch {
	case count[verdict.Pass] < 2:
		s.Error("what passed before the trouble is lost")
	case d.blames == nothing && against > 0, d.blames == oneCase && against > 1:
		s.Errorf("%d cases are held against the device", against)
	case d.blames == oneCase && !d.whole && !d.inLastCase && last.Verdict != verdict.Pass && last.Verdict != verdict.Inconclusive:
		s.Error("the run did not go on")
	case d.code == 0 && count[verdict.Error]+count[verdict.NotTested] > 0:
		s.Error("the run was upset")
	case against == 0 && d.blames == theDevice && count[verdict.NotTested]+count[verdict.Inconclusive] > 0,
		against == 0 && d.code == 0 && count[verdict.Inconclusive] > 0: // as any case may be on a busy machine
		return 3
	}
	return 0
}
