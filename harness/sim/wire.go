package sim

import "slices"

// wire is a wired-AND line: it is high unless some driver pulls it low.
type wire struct {
	pulling  int
	watchers []watcher
}

type watcher interface {
	edge(high bool)
}

func (w *wire) watch(x watcher) { w.watchers = append(w.watchers, x) }

func (w *wire) unwatch(x watcher) {
	w.watchers = slices.DeleteFunc(w.watchers, func(other watcher) bool { return other == x })
}

// driver is one open-drain output.
type driver struct {
	wire *wire
	low  bool
}

func (d *driver) set(high bool) {
	if d.low != high {
		return
	}
	d.low = !high
	wasHigh := d.wire.pulling == 0
	if high {
		d.wire.pulling--
	} else {
		d.wire.pulling++
	}
	if wasHigh != (d.wire.pulling == 0) {
		for _, x := range d.wire.watchers {
			x.edge(high)
		}
	}
}

// edge makes a driver repeat another wire.
func (d *driver) edge(high bool) { d.set(high) }
