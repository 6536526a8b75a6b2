package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/wirecert/wirecert/harness/trace"
)

// latestTime leaves room for the level in an [edge].
const latestTime = 1 << 60

// words splits a VCD file at blanks.
type words struct {
	reader *bufio.Reader
	// rest is the unread end of what the reader has buffered.
	rest []byte
	line int
	// cutOff means that the latest word ran into the end of the input.
	cutOff bool
}

// next returns a word that is valid until the next call, or io.EOF.
func (w *words) next() ([]byte, error) {
	for final := false; ; {
		text, start := w.rest, 0
		for ; start < len(text) && text[start] <= ' '; start++ {
			if text[start] == '\n' {
				w.line++
			}
		}
		end := start
		for end < len(text) && text[end] > ' ' {
			end++
		}
		switch {
		case end < len(text):
			w.rest = text[end:]
			return text[start:end], nil
		case end-start == bufferSize:
			return nil, fmt.Errorf("a word is over %d characters long", bufferSize)
		case final && start == end:
			return nil, io.EOF
		case final:
			w.rest, w.cutOff = nil, true
			return text[start:], nil
		}
		_, _ = w.reader.Discard(w.reader.Buffered() - (end - start)) // it is buffered
		var err error
		if w.rest, final, err = peekMore(w.reader); err != nil {
			return nil, err
		}
	}
}

// section returns the first few words before the next $end.
func (w *words) section() (kept []string, err error) {
	const most, longest = 8, 256
	for {
		word, err := w.next()
		if err != nil || string(word) == "$end" {
			return kept, err
		}
		if len(kept) < most {
			kept = append(kept, string(word[:min(len(word), longest)]))
		}
	}
}

// vcd follows the value changes of a file.
type vcd struct {
	words
	nanosPerTick float64
	wires        []*wire
	// taps finds the wires of an identifier, and shortTaps does so faster for one of a single character.
	taps      map[string][]*wire
	shortTaps [256][]*wire
	registers map[string]Line

	ticks uint64
	now   time.Duration
	// due is the earliest time at which some wire has work to do without an edge.
	due   time.Duration
	value []byte
}

func readVCD(reader *bufio.Reader, options Options, listener Listener) error {
	v := &vcd{words: words{reader: reader, rest: peekBuffered(reader), line: 1}, taps: map[string][]*wire{}, registers: map[string]Line{}}
	h := header{wanted: options.Signals}
	if err := h.read(&v.words); errors.Is(err, io.EOF) {
		return errors.New("the VCD header has no $enddefinitions: the file is cut short, or not VCD")
	} else if err != nil {
		return fmt.Errorf("line %d: %w", v.line, err)
	}
	chosen, err := h.chosen()
	if err != nil {
		return err
	}
	v.nanosPerTick = h.nanosPerTick
	for _, s := range chosen {
		if s.bit == wholeByte {
			listener.Note("reading each value of %s as a byte, which is right only if repeated values were recorded too", s.label)
			v.registers[s.id] = listener.Listen(Signal{Name: s.label, Timed: true})
			continue
		}
		w := &wire{name: s.label, bit: s.bit, options: options, listener: listener, wanted: len(options.Signals) > 0 || len(chosen) == 1}
		v.wires, v.taps[s.id] = append(v.wires, w), append(v.taps[s.id], w)
		if len(s.id) == 1 {
			v.shortTaps[s.id[0]] = v.taps[s.id]
		}
	}
	for err == nil {
		err = v.step()
	}
	v.interrupt()
	reportUnread(v.wires, listener)
	if errors.Is(err, io.EOF) || v.cutOff { // a recorder that is stopped may leave half a word
		return nil
	}
	return fmt.Errorf("line %d: %w", v.line, err)
}

func (v *vcd) step() error {
	word, err := v.next()
	if err != nil {
		return err
	}
	switch kind := word[0]; {
	case kind == '#':
		return v.advance(word)
	case levels[kind] != notALevel && len(word) > 1:
		v.change(word[1:], word[:1])
	case kind|0x20 == 'b' && len(word) > 1, kind|0x20 == 'r', kind|0x20 == 's', levels[kind] != notALevel:
		if kind|0x20 == 'b' {
			word = word[1:]
		}
		v.value = append(v.value[:0], word...)
		id, err := v.next()
		if err == nil && kind|0x20 != 'r' && kind|0x20 != 's' {
			v.change(id, v.value)
			v.write(v.registers[string(id)])
		}
		return err
	case string(word) == "$dumpoff":
		v.interrupt()
		fallthrough
	case string(word) == "$comment":
		_, err = v.section()
	case string(word) == "$var" || string(word) == "$timescale":
		return errors.New("a second header starts here: decode one VCD file at a time")
	case kind != '$':
		return fmt.Errorf("%s is neither a time nor a change of value", trace.Quote(word))
	}
	return err
}

func (v *vcd) advance(word []byte) error {
	var ticks uint64
	for _, c := range word[1:] {
		if c < '0' || c > '9' || ticks > (math.MaxUint64-9)/10 {
			return fmt.Errorf("%s is not a whole number of time steps that fits in 64 bits", trace.Quote(word))
		}
		ticks = ticks*10 + uint64(c-'0')
	}
	nanos := float64(ticks)*v.nanosPerTick + 0.5
	switch {
	case len(word) == 1:
		return errors.New(`"#" has no time after it`)
	case ticks < v.ticks:
		return fmt.Errorf("time goes backwards, from #%d to #%d", v.ticks, ticks)
	case nanos >= latestTime:
		return fmt.Errorf("#%d is over 36 years into the capture", ticks)
	}
	if v.ticks, v.now = ticks, time.Duration(nanos); v.now >= v.due {
		v.due = never
		for _, w := range v.wires {
			if w.due <= v.now {
				w.advance(v.now)
			}
			v.due = min(v.due, w.due)
		}
	}
	return nil
}

func (v *vcd) change(id, value []byte) {
	taps := v.shortTaps[id[0]]
	if len(id) > 1 {
		taps = v.taps[string(id)]
	}
	for _, w := range taps {
		to := levels[value[max(0, len(value)-1-w.bit)]]
		if w.bit >= len(value) && to == high { // a short vector is filled with 0, or with its own x or z
			to = low
		} else if to == notALevel {
			to = undriven
		}
		w.change(v.now, to)
		v.due = min(v.due, w.due)
	}
}

// write gives a register, if there is one, the latest value of a vector, unless that is unknown.
func (v *vcd) write(register Line) {
	if register == nil {
		return
	}
	if value, err := strconv.ParseUint(string(v.value), 2, 8); err == nil {
		register.Take(Byte{Value: byte(value), At: v.now})
	}
}

func (v *vcd) interrupt() {
	for _, id := range slices.Sorted(maps.Keys(v.registers)) {
		v.registers[id].Interrupt()
	}
	for _, w := range v.wires {
		w.interrupt(v.now)
	}
}

// levels has the values of Verilog and of VHDL's std_logic.
var levels = [256]level{
	'0': low, 'l': low, 'L': low, '1': high, 'h': high, 'H': high,
	'x': undriven, 'X': undriven, 'z': undriven, 'Z': undriven, 'u': undriven, 'U': undriven, 'w': undriven, 'W': undriven, '-': undriven,
}
