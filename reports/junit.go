package reports

import (
	"encoding/xml"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/harness/verdict"
)

// These types keep to what Jenkins' junit-10.xsd allows. GitLab reads the content of an element
// and not its attribute, so each reason stands in both.
type junitSuites struct {
	XMLName  xml.Name     `xml:"testsuites"`
	Name     string       `xml:"name,attr"`
	Tests    int          `xml:"tests,attr"`
	Failures int          `xml:"failures,attr"`
	Errors   int          `xml:"errors,attr"`
	Time     string       `xml:"time,attr"`
	Suites   []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name       string          `xml:"name,attr"`
	Tests      int             `xml:"tests,attr"`
	Failures   int             `xml:"failures,attr"`
	Errors     int             `xml:"errors,attr"`
	Skipped    int             `xml:"skipped,attr"`
	Time       string          `xml:"time,attr"`
	Timestamp  string          `xml:"timestamp,attr"`
	Properties []junitProperty `xml:"properties>property"`
	Cases      []junitCase     `xml:"testcase"`
}

type junitProperty struct {
	Name  string `xml:"name,attr"`
	Value string `xml:"value,attr"`
}

type junitCase struct {
	Name      string       `xml:"name,attr"`
	ClassName string       `xml:"classname,attr"`
	Time      string       `xml:"time,attr"`
	Skipped   *junitReason `xml:"skipped"`
	Error     *junitReason `xml:"error"`
	Failure   *junitReason `xml:"failure"`
	Output    string       `xml:"system-out,omitempty"`
}

type junitReason struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

const attachmentMark = "[[ATTACHMENT|"

func seconds(s float64) string { return fmt.Sprintf("%.3f", s) }

func (r *Results) writeJUnit(w io.Writer) error {
	name := trace.Printable(r.Device.Name)
	suite := junitSuite{
		Name: name, Tests: len(r.Cases), Time: seconds(r.BenchSeconds), Timestamp: r.Started.UTC().Format("2006-01-02T15:04:05"),
		Properties: []junitProperty{
			{"outcome", string(r.Outcome)}, {"reason", trace.Printable(r.Reason)}, {"protocol", r.Device.Protocol},
			{"bench", trace.Printable(r.Bench.Kind)}, {"seed", fmt.Sprint(r.Seed)}, {"wirecert", r.Tool.Version},
		},
	}
	for _, c := range r.Cases {
		entry := r.junitCase(c)
		switch {
		case entry.Failure != nil:
			suite.Failures++
		case entry.Error != nil:
			suite.Errors++
		case entry.Skipped != nil:
			suite.Skipped++
		}
		suite.Cases = append(suite.Cases, entry)
	}
	text, err := xml.MarshalIndent(junitSuites{
		Name: "wirecert", Tests: suite.Tests, Failures: suite.Failures, Errors: suite.Errors, Time: suite.Time, Suites: []junitSuite{suite},
	}, "", "  ")
	if err == nil {
		_, err = w.Write(slices.Concat([]byte(xml.Header), text, []byte("\n")))
	}
	return err
}

func (r *Results) junitCase(c Case) junitCase {
	requirement := r.Requirement(c)
	entry := junitCase{
		Name: fmt.Sprintf("%s [%s] %s", c.ID, requirement.ID, c.Text), Time: seconds(c.BenchSeconds),
		// Jenkins splits a class name at its last dot. With the device in it, several runs can be merged.
		ClassName: strings.ReplaceAll(trace.Printable(r.Device.Name), ".", "_") + "." + requirement.Area,
	}
	reason := &junitReason{Message: trace.Printable(string(c.Verdict) + ": " + c.Message), Text: strings.Join(r.Explain(c), "\n")}
	var output []string
	switch v := c.Verdict; {
	case v == verdict.Fail && requirement.KnownFailure == nil:
		entry.Failure = reason
	case v == verdict.Error, v == verdict.Inconclusive && requirement.Level == verdict.Must:
		entry.Error = reason
	case v == verdict.Warn:
		output = r.Explain(c)
	case v != verdict.Pass && v != verdict.Noted:
		entry.Skipped = reason
	case c.Message != "":
		output = []string{reason.Message}
	}
	for _, m := range c.Measurements {
		output = append(output, trace.Printable(m.Name+": "+m.Observed()))
	}
	for i, line := range output { // or a device could have any file of the runner attached
		output[i] = strings.ReplaceAll(line, attachmentMark, `[\x5bATTACHMENT|`)
	}
	for _, name := range []string{c.TraceFile, c.VCDFile} { // GitLab takes only the first
		if name != "" && wentWrong(c.Verdict) {
			output = append(output, attachmentMark+r.attachmentPath(name)+"]]")
		}
	}
	entry.Output = strings.Join(output, "\n")
	return entry
}
