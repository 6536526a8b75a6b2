// Package form writes a device file in which every key is explained, and says where its value came from.
package form

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/wirecert/wirecert/harness/trace"
)

// A Source is where a value came from.
type Source string

// The sources, as the file marks them.
const (
	// Measured was seen on the device.
	Measured Source = "measured"
	// Given was on the command line.
	Given Source = "given"
	// Declare is a default or a guess, which the maker has to check.
	Declare Source = "declare"
)

// A Value fills in one key.
type Value struct {
	// TOML is empty to leave the key commented out.
	TOML   string
	Source Source
	// How says what was seen.
	How string
}

// Answers are what is known of a device.
type Answers struct {
	// Values is indexed by section and key, such as "link.baud".
	Values map[string]Value
	// Notes go at the top of the file.
	Notes []string
}

// Set replaces what was known of a key.
func (a *Answers) Set(key string, source Source, toml, how string) {
	if a.Values == nil {
		a.Values = map[string]Value{}
	}
	a.Values[key] = Value{toml, source, how}
}

// An entry is one key of the file.
type entry struct {
	key, example, help string
	// optional is commented out unless it has a value.
	optional bool
}

func needed(key, example, help string) entry   { return entry{key, example, help, false} }
func optional(key, example, help string) entry { return entry{key, example, help, true} }

type section struct {
	name, help string
	entries    []entry
}

// Write returns the file, and the keys in it that are measured and still to declare.
func Write(protocol, role string, answers Answers) (text string, measured, toDeclare []string) {
	var out strings.Builder
	comment := func(text string) {
		for line := range strings.Lines(text) {
			out.WriteString("# " + trace.Printable(strings.TrimSuffix(line, "\n")) + "\n")
		}
	}
	comment(`A device file says what the maker claims for a product. Test it with "wirecert certify FILE".`)
	comment(`Check each value marked "declare": it is a default or a guess. One marked "measured" was seen on the device.`)
	for _, note := range answers.Notes {
		comment("Note: " + trace.Printable(note))
	}
	for _, s := range sections(protocol, role) {
		var body strings.Builder
		inUse := false
		for _, e := range s.entries {
			value, known := answers.Values[strings.TrimPrefix(s.name+"."+e.key, ".")]
			if !known && !e.optional {
				value = Value{TOML: e.example, Source: Declare}
			}
			if e.help != "" {
				body.WriteString("# " + e.help + "\n")
			}
			line := e.key + " = " + value.TOML
			if inUse = inUse || value.TOML != ""; value.TOML == "" {
				line = "# " + e.key + " = " + e.example
			}
			switch value.Source {
			case Measured:
				measured = append(measured, e.key)
			case Declare:
				toDeclare = append(toDeclare, e.key)
			}
			if mark := strings.TrimSuffix(string(value.Source)+": "+trace.Printable(value.How), ": "); mark != "" {
				line = fmt.Sprintf("%-32s # %s", line, mark)
			}
			body.WriteString(line + "\n")
		}
		out.WriteString("\n")
		comment(s.help)
		if s.name == "probe" && !inUse { // even an empty one has a meaning
			out.WriteString("# ")
		}
		if s.name != "" {
			out.WriteString("[" + s.name + "]\n")
		}
		out.WriteString(body.String())
	}
	return out.String(), measured, toDeclare
}

// Quote writes text for TOML, with nothing in it that a terminal would act on. It returns false
// for invalid UTF-8, which TOML cannot hold.
func Quote(text string) (string, bool) {
	quoted := []byte{'"'}
	for _, r := range text {
		if unicode.IsGraphic(r) {
			plain := strconv.QuoteToGraphic(string(r))
			quoted = append(quoted, plain[1:len(plain)-1]...)
		} else {
			quoted = fmt.Appendf(quoted, `\U%08X`, r)
		}
	}
	return string(append(quoted, '"')), utf8.ValidString(text)
}
