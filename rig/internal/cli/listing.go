package cli

import (
	"bufio"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/rig/internal/capture"
	"github.com/wirecert/wirecert/rig/internal/dissect"
	"github.com/wirecert/wirecert/suites"
)

// listing prints what decode finds, and keeps the score.
type listing struct {
	*dissect.Decoder
	suite  *suites.Suite
	frames *bufio.Writer
	notes  io.Writer
	json   *json.Encoder
	// stop ends the reading once nothing can be written.
	stop func()

	verdicts           map[dissect.Verdict]int
	broken             map[string]int
	recognised, doubts int
}

func newListing(command *cobra.Command, suite *suites.Suite, options dissect.Options, asJSON bool, stop func()) *listing {
	l := &listing{
		suite: suite, frames: bufio.NewWriterSize(command.OutOrStdout(), 1<<16), notes: command.ErrOrStderr(), stop: stop,
		verdicts: map[dissect.Verdict]int{}, broken: map[string]int{},
	}
	l.Decoder = &dissect.Decoder{Protocol: suite.Protocol, Options: options, Emit: l.print, Learnt: func(text string) { l.Note("%s", text) }}
	if asJSON {
		l.json = json.NewEncoder(l.frames)
	}
	return l
}

func (l *listing) flush() {
	if l.frames.Flush() != nil {
		l.stop()
	}
}

func (l *listing) quiet() {
	l.Quiet()
	l.flush()
}

// Note implements [capture.Listener].
func (l *listing) Note(format string, args ...any) {
	l.flush()
	_, _ = fmt.Fprintln(l.notes, "# "+trace.Printable(fmt.Sprintf(format, args...)))
}

// Doubt implements [capture.Listener].
func (l *listing) Doubt(format string, args ...any) {
	l.doubts++
	l.Note(format, args...)
}

type jsonFrame struct {
	Signal      string          `json:"signal,omitempty"`
	Offset      int64           `json:"offset"`
	Seconds     *float64        `json:"seconds,omitempty"`
	Verdict     dissect.Verdict `json:"verdict"`
	Requirement string          `json:"requirement,omitempty"`
	Problem     string          `json:"problem,omitempty"`
	Hint        string          `json:"hint,omitempty"`
	Text        string          `json:"text"`
	Message     any             `json:"message,omitempty"`
	Hex         string          `json:"hex"`
}

// print leaves errors to flush, since the writer keeps the first.
func (l *listing) print(f *dissect.Frame) {
	if l.verdicts[f.Verdict]++; f.Verdict == dissect.Bad || f.Verdict == dissect.Warn {
		l.broken[f.Requirement]++
	}
	if f.Recognised {
		l.recognised++
	}
	var text string
	if f.Message != nil {
		text = f.Message.String()
	} else {
		text = trace.Quote(f.Wire)
	}
	if l.json != nil {
		out := jsonFrame{trace.Printable(f.Signal.Name), f.Offset, nil, f.Verdict, f.Requirement, f.Problem, f.Hint, text, f.Message, hex.EncodeToString(f.Wire)}
		if f.Signal.Timed {
			out.Seconds = new(f.At.Seconds())
		}
		_ = l.json.Encode(out)
		return
	}
	if f.Signal.Timed {
		_, _ = fmt.Fprintf(l.frames, "%11.6f %s  %-9s %s\n", f.At.Seconds(), trace.Printable(f.Signal.Name), f.Verdict, text)
	} else {
		_, _ = fmt.Fprintf(l.frames, "%11d  %-9s %s\n", f.Offset, f.Verdict, text)
	}
	problem, wire := f.Problem, ""
	if f.Requirement != "" {
		problem = f.Requirement + ": " + problem
	}
	if f.Verdict == dissect.Bad && f.Message != nil {
		const bytesShown = 64
		if wire = fmt.Sprintf("bytes: % x", f.Wire[:min(len(f.Wire), bytesShown)]); len(f.Wire) > bytesShown {
			wire += " ..."
		}
	}
	for _, detail := range []string{problem, f.Hint, wire} {
		if detail != "" {
			_, _ = fmt.Fprintf(l.frames, "%15s%s\n", "", detail)
		}
	}
}

// conclude prints the summary, and returns the command's result.
func (l *listing) conclude(name string, readErr error, interrupted bool) error {
	l.Quiet()
	if err := l.frames.Flush(); err != nil {
		return exit{exitNoAnswer, fmt.Errorf("cannot write the frames: %w", err)}
	}
	switch {
	case errors.Is(readErr, capture.ErrEmpty):
		return exit{exitNoAnswer, fmt.Errorf("%s is empty: nothing was captured", name)}
	case readErr != nil && !interrupted:
		return fmt.Errorf("%s: %w", name, readErr)
	}
	var counts []string
	for _, verdict := range []dissect.Verdict{dissect.OK, dissect.Bad, dissect.Warn, dissect.Unsure, dissect.Collision, dissect.Partial, dissect.Other} {
		if count := l.verdicts[verdict]; count > 0 || verdict == dissect.OK || verdict == dissect.Bad {
			counts = append(counts, fmt.Sprintf("%d %s", count, verdict))
		}
	}
	l.Note("%s", strings.Join(counts, ", "))
	for _, id := range slices.Sorted(maps.Keys(l.broken)) {
		r := l.suite.Requirements[slices.Index(l.suite.RequirementIDs(), id)]
		l.Note("%d against %s (%s): the device %s", l.broken[id], id, r.Level, r.Text)
	}
	noFrame := fmt.Errorf("no whole %s frame in %s: check the protocol, the baud rate at which it was captured, and --format", l.suite.Protocol, name)
	switch judged := l.verdicts[dissect.OK] + l.verdicts[dissect.Warn]; {
	case l.verdicts[dissect.Bad] > 0 && l.recognised+judged == 0:
		return exit{exitBroken, noFrame}
	case l.verdicts[dissect.Bad] > 0:
		return exit{code: exitBroken}
	case interrupted:
		return exit{exitNoAnswer, errors.New("interrupted")}
	case l.verdicts[dissect.Unsure]+l.doubts > 0:
		return exit{exitNoAnswer, fmt.Errorf("not all of %s could be judged: see above", name)}
	case judged == 0:
		return exit{exitNoAnswer, noFrame}
	}
	return nil
}
