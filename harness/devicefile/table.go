package devicefile

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/agnivade/levenshtein"
)

// A Table is one section of a device file. Each getter returns its fallback for a key that is
// absent or wrong, and notes what is wrong for [File.Err].
type Table struct {
	file   *File
	path   []string
	values map[string]any // nil if the section is absent
	known  []string
	subs   map[string]*Table
}

// Present reports whether the file has this section.
func (t *Table) Present() bool { return t.values != nil }

// Has reports whether the section sets key.
func (t *Table) Has(key string) bool {
	_, ok := t.get(key)
	return ok
}

func (t *Table) get(key string) (any, bool) {
	if !slices.Contains(t.known, key) {
		t.known = append(t.known, key)
	}
	value, ok := t.values[key]
	return value, ok
}

// Problem notes what is wrong with key, or with the section if key is empty.
func (t *Table) Problem(key, format string, args ...any) {
	path := t.path
	if key != "" {
		path = append(slices.Clone(path), key)
	}
	t.file.problems = append(t.file.problems, problem{t.file.lineOf(path), strings.Join(path, "."), fmt.Sprintf(format, args...)})
}

func (t *Table) wrong(key, want string) {
	value := describe(t.file.withoutSecrets(t.values[key]))
	if isSecretKey(key) {
		value = "the value"
	}
	t.Problem(key, "%s is wrong here: write %s", value, want)
}

// Section returns the table under key, whether the file has it or not.
func (t *Table) Section(key string) *Table {
	if sub, ok := t.subs[key]; ok {
		return sub
	}
	value, ok := t.get(key)
	values, isTable := value.(map[string]any)
	if ok && !isTable {
		t.wrong(key, "a section, ["+key+"]")
	}
	sub := &Table{file: t.file, path: append(slices.Clone(t.path), key), values: values}
	if t.subs == nil {
		t.subs = map[string]*Table{}
	}
	t.subs[key] = sub
	return sub
}

func typed[T any](t *Table, key string, fallback T, want string, convert func(any) (T, bool)) T {
	value, ok := t.get(key)
	if !ok {
		return fallback
	}
	converted, ok := convert(value)
	if !ok {
		t.wrong(key, want)
		return fallback
	}
	return converted
}

func as[T any](value any) (T, bool) {
	converted, ok := value.(T)
	return converted, ok
}

// String reads any text.
func (t *Table) String(key, fallback string) string {
	return typed(t, key, fallback, "text in quotes", as[string])
}

// Bool reads true or false.
func (t *Table) Bool(key string, fallback bool) bool {
	return typed(t, key, fallback, "true or false, without quotes", as[bool])
}

// Int reads a whole number from least to most.
func (t *Table) Int(key string, fallback, least, most int) int {
	want := fmt.Sprintf("a whole number from %d to %d, without quotes", least, most)
	return typed(t, key, fallback, want, func(value any) (int, bool) {
		number, ok := value.(int64)
		return int(number), ok && number >= int64(least) && number <= int64(most)
	})
}

// Choice reads one of choices, in any mix of capitals.
func (t *Table) Choice(key, fallback string, choices ...string) string {
	want := `"` + strings.Join(choices, `", "`) + `"`
	if len(choices) > 1 {
		want = "one of " + want
	}
	given, _ := t.values[key].(string)
	if len(choices) > 6 {
		want = "a known name"
	}
	return typed(t, key, fallback, want+Suggest(given, choices), func(any) (string, bool) {
		index := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(choice, strings.TrimSpace(given)) })
		if index < 0 {
			return "", false
		}
		return choices[index], true
	})
}

// Duration reads a positive time with its unit, up to most.
func (t *Table) Duration(key string, fallback, most time.Duration) time.Duration {
	want := fmt.Sprintf(`a time with its unit, in quotes, such as "200ms" or "2s" (above 0 and up to %v)`, most)
	return typed(t, key, fallback, want, func(value any) (time.Duration, bool) { return duration(value, most) })
}

// DurationRange reads a pair of times, the shorter first, up to most.
func (t *Table) DurationRange(key string, fallback [2]time.Duration, most time.Duration) [2]time.Duration {
	want := fmt.Sprintf(`the least and the most time, such as ["1ms", "4ms"] (above 0 and up to %v)`, most)
	return typed(t, key, fallback, want, func(value any) ([2]time.Duration, bool) {
		pair, _ := value.([]any)
		if len(pair) != 2 {
			return fallback, false
		}
		first, firstOK := duration(pair[0], most)
		second, secondOK := duration(pair[1], most)
		return [2]time.Duration{first, second}, firstOK && secondOK && first <= second
	})
}

func duration(value any, most time.Duration) (time.Duration, bool) {
	text, _ := value.(string)
	number := strings.TrimSpace(text)
	unit := strings.TrimLeft(number, "0123456789.")
	d, err := time.ParseDuration(number[:len(number)-len(unit)] + strings.ToLower(strings.TrimSpace(unit)))
	return d, err == nil && d > 0 && d <= most
}

func (t *Table) command(key, example string) []string {
	return typed(t, key, nil, "the program and its arguments as a list, such as "+example, func(value any) ([]string, bool) {
		items, _ := value.([]any)
		var words []string
		for _, item := range items {
			word, ok := item.(string)
			if !ok || strings.ContainsRune(word, 0) {
				return nil, false
			}
			words = append(words, word)
		}
		return words, len(words) > 0 && words[0] != ""
	})
}

func (t *Table) keys() []string { return slices.Sorted(maps.Keys(t.values)) }

// noteUnknownKeys complains of every key that no getter has asked for.
func (t *Table) noteUnknownKeys() {
	for _, key := range t.keys() {
		if sub, ok := t.subs[key]; ok {
			sub.noteUnknownKeys()
		} else if !slices.Contains(t.known, key) {
			t.Problem(key, "unknown key%s", t.adviceOn(key))
		}
	}
}

func (t *Table) adviceOn(key string) string {
	root := t.file.Table
	if slices.Contains(root.known, key) && root.subs[key] == nil {
		return "; it belongs at the top of the file, before any section"
	}
	for _, name := range slices.Sorted(maps.Keys(root.subs)) {
		if slices.Contains(root.subs[name].known, key) {
			return "; it belongs under [" + name + "]"
		}
	}
	if suggestion := Suggest(key, t.known); suggestion != "" {
		return suggestion
	}
	return "; the keys here are " + strings.Join(t.known, ", ")
}

// Suggest returns `; did you mean "x"?` for the choice that is nearest to given, or nothing if
// none is near.
func Suggest(given string, choices []string) string {
	const longestWorthComparing = 100
	if given == "" || len(given) > longestWorthComparing {
		return ""
	}
	given = strings.ToLower(given)
	best, bestDistance := "", min(len(given), max(3, len(given)/3+1))
	for _, choice := range choices {
		lower := strings.ToLower(choice)
		distance := levenshtein.ComputeDistance(given, lower)
		if len(given) > 2 && (strings.HasPrefix(given, lower) || strings.HasPrefix(lower, given)) {
			distance = min(distance, 2)
		}
		if distance < bestDistance {
			best, bestDistance = choice, distance
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}

func describe(value any) string {
	const longest = 60
	text := fmt.Sprint(value)
	switch value := value.(type) {
	case string:
		text = strconv.Quote(value)
	case map[string]any:
		return "a section"
	case []any:
		var items []string
		for _, item := range value[:min(len(value), longest)] {
			items = append(items, describe(item))
		}
		text = "[" + strings.Join(items, ", ") + "]"
	}
	if len(text) > longest {
		return strings.ToValidUTF8(text[:longest], "") + "..."
	}
	return text
}
