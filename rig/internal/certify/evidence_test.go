package certify

import (
	"fmt"
	"reflect"
	"testing"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites"
)

func TestEvidenceIsGatheredOnlyWhenAskedForAndChangesNoRun(t *testing.T) {
	for protocol, fault := range map[string]string{"wbtv": "resumes-in-mid-frame", "spserial": "odd-byte-low", "superground": "keeps-depth", "tinymqtt": "header-first"} {
		var runs [2]suites.Result
		for i := range runs {
			subject, err := Parse("device.toml", fmt.Appendf(nil, "protocol = %q\n[link]\nreference = true\nfault = %q", protocol, fault))
			if err != nil {
				t.Fatal(err)
			}
			job := subject.Job()
			job.Evidence = i == 1
			runs[i] = suites.Run(t.Context(), job)
		}
		for i, plain := range runs[0].Cases {
			full := runs[1].Cases[i]
			if plain.Evidence != nil || plain.Verdict == verdict.Pass && plain.Trace != nil || full.BenchSeconds > 0 && full.Evidence == nil {
				t.Errorf("%s has the wrong evidence", plain.ID)
			}
			if plain.Trace, full.Trace, full.Evidence = nil, nil, nil; !reflect.DeepEqual(plain, full) {
				t.Errorf("with evidence it is\n%+v\nand without\n%+v", full, plain)
			}
		}
	}
}
