package psrt

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

const maxLevels = 64

// Match reports whether a subscription to filter takes in topic. As in MQTT, "/" parts the levels,
// "+" stands for one level, and a final "#" for any number, so "a/#" matches "a". An empty level
// counts as a level. A leading "$" is not special.
func Match(filter, topic string) bool { return covers(filter, []byte(topic)) }

// covers reports whether filter matches all that inner does. inner is a topic or another filter.
func covers(filter string, inner []byte) bool {
	for filter != "#" {
		want, filterRest, filterGoesOn := strings.Cut(filter, "/")
		level, innerRest, innerGoesOn := cutAt(inner, '/')
		if want != string(level) && (want != "+" || string(level) == "#") {
			return false
		}
		if !filterGoesOn || !innerGoesOn {
			return !innerGoesOn && (!filterGoesOn || filterRest == "#")
		}
		filter, inner = filterRest, innerRest
	}
	return true
}

func anyCovers(filters []string, inner []byte) bool {
	for _, filter := range filters {
		if covers(filter, inner) {
			return true
		}
	}
	return false
}

func checkTopic(topic []byte) error { return checkName(topic, false) }

func checkFilters(filters []string) error {
	if len(filters) == 0 {
		return fmt.Errorf("%w: no filter is given", ErrTopic)
	}
	for _, filter := range filters {
		if err := checkName([]byte(filter), true); err != nil {
			return err
		}
	}
	return nil
}

func checkName(name []byte, isFilter bool) error {
	if flaw := flawOf(name, isFilter); flaw != "" {
		return fmt.Errorf("%w: %.64q %s", ErrTopic, string(name), flaw)
	}
	return nil
}

func flawOf(name []byte, isFilter bool) string {
	switch {
	case len(name) == 0:
		return "is empty"
	case len(name) > MaxTopic:
		return fmt.Sprintf("is longer than %d bytes", MaxTopic)
	case !utf8.Valid(name): // which would end the session of a subscriber that decodes it
		return "is not UTF-8"
	}
	levels := 1
	for i, c := range name {
		switch c {
		case 0:
			return "has a NUL"
		case '/':
			levels++
		case '+', '#':
			last := i == len(name)-1
			switch {
			case !isFilter:
				return "has a wildcard"
			case i > 0 && name[i-1] != '/', !last && name[i+1] != '/':
				return "has a wildcard that is not a whole level"
			case c == '#' && !last:
				return `goes on after "#"`
			}
		}
	}
	if levels > maxLevels {
		return fmt.Sprintf("has more than %d levels", maxLevels)
	}
	return ""
}
