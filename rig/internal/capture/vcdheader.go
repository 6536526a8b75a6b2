package capture

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/wirecert/wirecert/harness/trace"
)

const (
	signalLimit = 512
	scopeLimit  = 64
	namesShown  = 12
)

var (
	timescale    = regexp.MustCompile(`^(\d+(?:\.\d+)?)([munpf]?)s$`)
	nanosPerUnit = map[string]float64{"": 1e9, "m": 1e6, "u": 1e3, "n": 1, "p": 1e-3, "f": 1e-6}
	// indexed matches "port[3]" and "port[7:0]".
	indexed = regexp.MustCompile(`^(.*?) ?\[(-?\d{1,6})(?::(-?\d{1,6}))?\]$`)
)

// A declared signal is one bit of a variable, counted from the right of its value.
type declared struct {
	id, name, path, label string
	bit                   int
}

// wholeByte stands in for the bit where a UART's data register is named, as simavr traces it.
const wholeByte = -1

// header keeps the signals that are wanted, or every one-bit signal if none is named.
type header struct {
	wanted       []string
	nanosPerTick float64
	scopes       []string
	found        map[string][]declared // by what was asked for
	names        []string              // the first few of all, for messages
	count        int
}

func (h *header) read(w *words) error {
	h.found = map[string][]declared{}
	for {
		word, err := w.next()
		if err != nil {
			return err
		}
		if word[0] != '$' || string(word) == "$end" {
			continue
		}
		keyword := string(word)
		fields, err := w.section()
		if err != nil {
			return err
		}
		switch keyword {
		case "$enddefinitions":
			return nil
		case "$timescale":
			err = h.setTimescale(strings.Join(fields, ""))
		case "$scope":
			if h.scopes = append(h.scopes, strings.Join(fields[min(1, len(fields)):], " ")); len(h.scopes) > scopeLimit {
				err = fmt.Errorf("scopes are nested over %d deep", scopeLimit)
			}
		case "$upscope":
			h.scopes = h.scopes[:max(0, len(h.scopes)-1)]
		case "$var":
			err = h.declare(fields)
		}
		if err != nil {
			return err
		}
	}
}

func (h *header) setTimescale(text string) error {
	if match := timescale.FindStringSubmatch(strings.ToLower(strings.ReplaceAll(text, "µ", "u"))); match != nil {
		number, _ := strconv.ParseFloat(match[1], 64) // the pattern has checked it
		if h.nanosPerTick = number * nanosPerUnit[match[2]]; number > 0 && h.nanosPerTick < latestTime {
			return nil
		}
	}
	return fmt.Errorf(`%s is not a timescale, such as "1 us"`, trace.Quote([]byte(text)))
}

// declare takes a variable's type, width, identifier and name. The name may have blanks in it.
func (h *header) declare(fields []string) error {
	if len(fields) < 4 {
		return errors.New("a $var needs a type, a width, an identifier and a name")
	}
	width, err := strconv.Atoi(fields[1])
	if err != nil || width < 0 {
		return fmt.Errorf("%s is not the width of a $var", trace.Quote([]byte(fields[1])))
	}
	if slices.Contains([]string{"real", "realtime", "event", "string", "parameter"}, fields[0]) || width == 0 {
		return nil
	}
	name, left, right := strings.Join(fields[3:], " "), width-1, 0
	if match := indexed.FindStringSubmatch(name); match != nil && match[3] != "" {
		name = match[1]
		left, _ = strconv.Atoi(match[2]) // the pattern has checked both
		right, _ = strconv.Atoi(match[3])
	} else if match != nil {
		name = match[1] + "[" + match[2] + "]"
	}
	signal := declared{id: fields[2], name: name, path: strings.Join(append(slices.Clone(h.scopes), name), ".")}
	if h.count++; h.count <= namesShown && width == 1 {
		h.names = append(h.names, name)
	} else if h.count <= namesShown {
		h.names = append(h.names, fmt.Sprintf("%s[%d] to [%d]", name, right, left))
	}
	if len(h.wanted) == 0 && width == 1 {
		return h.keep("", signal)
	}
	for _, wanted := range h.wanted {
		s, match := signal, indexed.FindStringSubmatch(wanted)
		if width > 1 && match != nil && match[3] == "" {
			index, _ := strconv.Atoi(match[2])
			if index < min(left, right) || index > max(left, right) {
				continue
			}
			s.bit, s.name, s.path = max(index-right, right-index), s.name+"["+match[2]+"]", s.path+"["+match[2]+"]"
		} else if width == 8 {
			s.bit = wholeByte
		} else if width > 1 {
			continue
		}
		if strings.HasSuffix("."+strings.ToLower(s.path), "."+strings.ToLower(wanted)) {
			err = errors.Join(err, h.keep(wanted, s))
		}
	}
	return err
}

// keep leaves out another name for the same signal.
func (h *header) keep(wanted string, s declared) error {
	if !slices.ContainsFunc(h.found[wanted], s.isSame) {
		h.found[wanted] = append(h.found[wanted], s)
	}
	if len(h.found[wanted]) > signalLimit {
		return fmt.Errorf("there are over %d one-bit signals to choose from: name the serial ones with --signal", signalLimit)
	}
	return nil
}

func (s declared) isSame(other declared) bool { return s.id == other.id && s.bit == other.bit }

// chosen returns the signals to decode, each labelled with its name, or its path where names repeat.
func (h *header) chosen() ([]declared, error) {
	if h.nanosPerTick == 0 {
		return nil, errors.New(`the VCD header has no $timescale, so its times mean nothing: add a line such as "$timescale 1 ns $end"`)
	}
	signals := h.found[""]
	for _, wanted := range h.wanted {
		switch found := h.found[wanted]; {
		case len(found) == 0:
			return nil, fmt.Errorf("it has no one-bit signal %q; it has %s", wanted, list(h.names, h.count))
		case len(found) > 1:
			return nil, fmt.Errorf("--signal %q could be %s or %s: give more of its path", wanted, trace.Printable(found[0].path), trace.Printable(found[1].path))
		case !slices.ContainsFunc(signals, found[0].isSame):
			signals = append(signals, found[0])
		}
	}
	if len(signals) == 0 {
		return nil, fmt.Errorf("it has no one-bit signal: name a bit of a vector with --signal 'NAME[N]', or a data register with --signal NAME; it has %s", list(h.names, h.count))
	}
	for i, s := range signals {
		signals[i].label = s.name
		if slices.ContainsFunc(signals, func(other declared) bool { return other.name == s.name && !other.isSame(s) }) {
			signals[i].label = s.path
		}
	}
	return signals, nil
}

// list shows the first few of count names.
func list(names []string, count int) string {
	names = names[:min(len(names), namesShown)]
	text := trace.Printable(strings.Join(names, ", "))
	switch {
	case count == 0:
		return "none"
	case count > len(names):
		return fmt.Sprintf("%s and %d more", text, count-len(names))
	}
	return text
}
