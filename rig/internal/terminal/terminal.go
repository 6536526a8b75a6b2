// Package terminal shows a run to a person: live on a terminal, and as plain lines anywhere else.
package terminal

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"golang.org/x/term"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/harness/verdict"
)

// A Screen is where a run is shown.
type Screen struct {
	out    io.Writer
	colour bool
	// actions means that GitHub's runner reads the output, and obeys what looks like a command in it.
	actions bool
	// width is that of a terminal whose last line can be redrawn, or nil.
	width    func() int
	finished int
}

// New looks at what out is, and at NO_COLOR, TERM and CI.
func New(out io.Writer) *Screen {
	s := &Screen{out: out, actions: os.Getenv("GITHUB_ACTIONS") != ""}
	file, ok := out.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) || os.Getenv("TERM") == "dumb" || os.Getenv("CI") != "" {
		return s
	}
	s.colour = os.Getenv("NO_COLOR") == ""
	s.width = func() int {
		if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 1 {
			return width
		}
		return 80
	}
	return s
}

// Printf writes to the screen. A screen that has gone away must not cost the run its results.
func (s *Screen) Printf(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	if s.actions {
		text = strings.ReplaceAll(commandStart.ReplaceAllString(text, `$1\x3a:`), "##[", `##\x5b`)
	}
	_, _ = io.WriteString(s.out, text)
}

var commandStart = regexp.MustCompile(`(?m)^([\s\pZ]*)::`)

const (
	bold, faint        = "1", "2"
	red, green, yellow = "31", "32", "33"
)

func (s *Screen) paint(style, text string) string {
	if !s.colour {
		return text
	}
	return "\x1b[" + style + "m" + text + "\x1b[0m"
}

func styleOf(v verdict.Verdict) string {
	switch v {
	case verdict.Pass:
		return green
	case verdict.Fail, verdict.Error:
		return red
	case verdict.Noted, verdict.NotApplicable:
		return faint
	}
	return yellow
}

// Heading announces a run.
func (s *Screen) Heading(name, protocol, role, bench string, seed uint64) {
	s.finished = 0
	s.Printf("%s: %s %s on the %s bench, seed %d\n", s.paint(bold, trace.Printable(name)), protocol, role, bench, seed)
}

// Started shows, on a terminal, which case is running.
func (s *Screen) Started(id string, total int) {
	if s.width != nil {
		s.redraw(fmt.Sprintf("[%d/%d] %s", s.finished+1, total, id))
	}
}

func (s *Screen) redraw(text string) {
	width := s.width() - 1
	s.Printf("\r%-*.*s\r", width, width, text)
}

// Finished prints a line for a case. On a terminal, only those that went wrong keep theirs.
func (s *Screen) Finished(c verdict.Case) {
	s.finished++
	if s.width != nil {
		if s.redraw(""); c.Verdict.Settled() || c.Verdict == verdict.NotTested {
			return
		}
	}
	s.Printf("%s %-12s %s\n", s.paint(styleOf(c.Verdict), fmt.Sprintf("%-14s", c.Verdict)), c.Requirements[0], c.ID)
}
