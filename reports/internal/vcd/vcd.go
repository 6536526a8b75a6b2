// Package vcd writes the levels of a wire as a value change dump, for PulseView, sigrok-cli or GTKWave.
package vcd

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/internal/evidence"
)

const (
	wireCode, injectorCode = '!', '"'
	// ticksPerBit is the least. sigrok makes a sample of every tick, so more would only slow it.
	ticksPerBit = 50
)

// Write dumps a wire. Time 0 is a little before the wire's first moment, since a decoder must see
// the level before an edge.
func Write(to io.Writer, title string, wire *evidence.Wire) error {
	bit := time.Second / time.Duration(wire.Baud)
	tick, scale := time.Microsecond, "1 us"
	for tick > bit/ticksPerBit && tick > time.Nanosecond {
		tick /= 10
		scale = fmt.Sprintf("%d ns", tick)
	}
	d := dump{w: bufio.NewWriter(to), tick: tick, zero: (wire.From - bit).Truncate(time.Millisecond) - time.Millisecond}
	name := "tx"
	if wire.Shared {
		name = "bus"
	}
	header := fmt.Sprintf("$version wirecert $end\n$comment %s: %d baud, 8-N-1. Time 0 is %.3f s in its trace. $end\n$timescale %s $end\n",
		strings.ReplaceAll(trace.Printable(title), "$", `\x24`), wire.Baud, d.zero.Seconds(), scale)
	header += fmt.Sprintf("$scope module bench $end\n$var wire 1 %c %s $end\n", wireCode, name)
	start := fmt.Sprintf("#0\n%c%c\n", wire.Changes[0].Level, wireCode)
	if len(wire.Pulses) > 0 {
		header += fmt.Sprintf("$var wire 1 %c injector $end\n", injectorCode)
		start += fmt.Sprintf("0%c\n", injectorCode)
	}
	_, _ = d.w.WriteString(header + "$upscope $end\n$enddefinitions $end\n" + start) // Flush has the error

	var pulls []evidence.Change
	for _, pulse := range wire.Pulses {
		pulls = append(pulls, evidence.Change{At: pulse.From, Level: evidence.High}, evidence.Change{At: pulse.To, Level: evidence.Low})
	}
	pullsUpTo := func(at time.Duration) {
		for ; len(pulls) > 0 && pulls[0].At <= at; pulls = pulls[1:] {
			d.change(pulls[0], injectorCode)
		}
	}
	for _, change := range wire.Changes[1:] {
		pullsUpTo(change.At)
		d.change(change, wireCode)
	}
	pullsUpTo(math.MaxInt64)
	d.advance(wire.To + bit) // a case ends in the middle of a stop bit
	return d.w.Flush()
}

type dump struct {
	w          *bufio.Writer
	tick, zero time.Duration
	now        int64
}

func (d *dump) advance(to time.Duration) {
	if ticks := int64((to - d.zero + d.tick/2) / d.tick); ticks > d.now {
		d.now = ticks
		_, _ = d.w.Write(append(strconv.AppendInt(append(d.w.AvailableBuffer(), '#'), ticks, 10), '\n'))
	}
}

func (d *dump) change(c evidence.Change, code byte) {
	d.advance(c.At)
	_, _ = d.w.Write(append(d.w.AvailableBuffer(), byte(c.Level), code, '\n'))
}
