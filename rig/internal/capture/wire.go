package capture

import (
	"fmt"
	"slices"
	"time"
)

const (
	// lookAhead is the most edges of one signal that wait for its baud rate to be known.
	lookAhead = 1 << 15
	// eagerEdges is how many may wait while every pause still brings another try.
	eagerEdges = 1 << 10
	// fewestEdges is less than any frame has.
	fewestEdges = 12
)

// wire is one signal of a VCD file. It keeps its edges until it finds a setting under which they
// hold a frame, and from then on decodes them as they come.
type wire struct {
	name     string
	bit      int
	options  Options
	listener Listener
	// wanted means that it was named, or is the only one.
	wanted bool

	level level
	due   time.Duration

	waiting  []edge
	tried    int // how many were waiting at the last try
	shortest time.Duration
	// unread is set once edges have been given up, and suspect says why that may matter.
	unread  bool
	suspect string

	receiver *receiver
	line     Line
}

func (w *wire) change(at time.Duration, to level) {
	if to == w.level {
		return
	}
	if w.level = to; w.receiver != nil {
		w.receiver.change(at, to)
		w.due = w.receiver.due()
		return
	}
	if count := len(w.waiting); count > 0 {
		if width := at - w.waiting[count-1].at(); width > 0 && (w.shortest == 0 || width < w.shortest) {
			w.shortest = width
		}
	}
	w.waiting, w.due = append(w.waiting, newEdge(at, to)), never
	switch count := len(w.waiting); {
	case count == lookAhead:
		w.lastTry(at, lookAhead/4)
	case count > max(eagerEdges, 2*w.tried):
		w.try(at)
	case count < eagerEdges && count > max(fewestEdges, w.tried+w.tried/16):
		const pause = 16 // in bits: longer than a byte
		w.due = at + pause*min(w.shortest, time.Second)
	}
}

func (w *wire) advance(now time.Duration) {
	if w.due = never; w.receiver != nil {
		w.receiver.advance(now)
		w.due = w.receiver.due()
	} else if len(w.waiting) > fewestEdges {
		w.try(now)
	}
}

func (w *wire) interrupt(now time.Duration) {
	if w.receiver == nil && len(w.waiting) > 0 {
		w.lastTry(now, 0)
	}
	if w.receiver != nil {
		w.receiver.finish(now)
		w.line.Interrupt()
		w.receiver = newReceiver(w.receiver.setting, w.line.Take)
	}
	w.level, w.due = notALevel, never
}

func (w *wire) try(now time.Duration) reading {
	w.tried = len(w.waiting)
	best := bestReading(w.waiting, now, w.options, w.listener)
	if best.frames > 0 {
		w.start(best, now)
	}
	return best
}

// lastTry gives up all but the newest keep edges if they hold no frame.
func (w *wire) lastTry(now time.Duration, keep int) {
	best := w.try(now)
	if w.receiver != nil {
		return
	}
	free := best
	if w.options.Baud != 0 || w.options.Inverted != nil {
		free = bestReading(w.waiting, now, Options{}, w.listener)
	}
	switch {
	case free.frames > 0:
		w.suspect = fmt.Sprintf("has frames at %v, but none with the --baud or --invert given", free.setting)
	case w.wanted && w.options.Baud != 0 && best.bytes > 0:
		w.start(best, now)
		return
	case w.suspect != "":
	case free.isSerial():
		w.suspect = fmt.Sprintf("carries serial data at %v, but no frame in it could be recognised: choose signals with --signal, and add --baud to decode one regardless", free.setting)
	case w.wanted && keep == 0 && !w.unread && len(w.waiting) <= fewestEdges:
		w.suspect = "has too few edges for a frame"
	case w.wanted:
		w.suspect = "has edges in which no baud rate gives a frame: --baud decodes them regardless"
	}
	w.unread = w.unread || len(w.waiting) > fewestEdges
	w.waiting = slices.Delete(w.waiting, 0, len(w.waiting)-keep)
	w.tried = keep * 2
}

func (w *wire) start(r reading, now time.Duration) {
	how := "guessed"
	if w.options.Baud != 0 {
		how = "given"
	}
	if r.measured > 0 {
		how += fmt.Sprintf("; its first bytes measure %.0f", r.measured)
	}
	w.listener.Note("reading the signal %s at %v (%s)", w.name, r.setting, how)
	if w.suspect != "" {
		w.listener.Doubt("the signal %s was not decoded before %.6f s, where it %s", w.name, w.waiting[0].at().Seconds(), w.suspect)
	}
	w.line = w.listener.Listen(Signal{Name: w.name, Timed: true})
	w.receiver = newReceiver(r.setting, w.line.Take)
	for _, e := range w.waiting {
		w.receiver.change(e.at(), e.level())
	}
	w.receiver.advance(now)
	w.waiting, w.due = nil, w.receiver.due()
}

func reportUnread(wires []*wire, listener Listener) {
	var passed []string
	for _, w := range wires {
		if w.receiver == nil && w.suspect != "" {
			listener.Doubt("the signal %s %s", w.name, w.suspect)
		} else if w.receiver == nil {
			passed = append(passed, w.name)
		}
	}
	if len(passed) > 0 {
		listener.Note("no serial data on %s", list(passed, len(passed)))
	}
}
