package wbtv_test

import (
	"bytes"
	"errors"
	"math"
	"testing"
	"time"

	"github.com/wirecert/wirecert/reference/wbtv"
)

const byteTime = 10 * time.Second / 9600

// wire is a bus with one node on it.
type wire struct {
	*wbtv.Node
	now time.Duration
}

func newWire(t *testing.T, config wbtv.Config) *wire {
	t.Helper()
	node, err := wbtv.NewNode(config)
	if err != nil {
		t.Fatal(err)
	}
	return &wire{Node: node}
}

func (w *wire) hear(data []byte) {
	for _, b := range data {
		w.now += byteTime
		w.Receive(w.now, b)
	}
}

// nextOutput runs the node until it sends, and returns nil if it never will.
func (w *wire) nextOutput() []byte {
	for {
		out, deadline := w.Poll(w.now)
		if len(out) > 0 || deadline == wbtv.Never {
			return bytes.Clone(out)
		}
		w.now = deadline
	}
}

// echoAll lets the node send all that it has, undisturbed.
func (w *wire) echoAll() (sent []byte) {
	for out := w.nextOutput(); len(out) > 0; out = w.nextOutput() {
		sent = append(sent, out...)
		w.hear(out)
	}
	return sent
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func timeFrame(seconds int64, maxError time.Duration) []byte {
	return frame(message("TIME", string(wbtv.AppendStamp(nil, wbtv.NewStamp(time.Unix(seconds, 0), maxError)))))
}

func TestEachCollisionDoublesTheWaitUpToALimit(t *testing.T) {
	w := newWire(t, wbtv.Config{MinBackoff: 10 * time.Millisecond, MaxBackoff: 11 * time.Millisecond})
	m := message("wc/back", "x")
	must(t, w.Publish(m))
	for _, factor := range []time.Duration{1, 2, 4, 8, 16, 32, 32} {
		w.Sense(w.now, true)
		idleSince := w.now
		if out := w.nextOutput(); string(out) != "!" {
			t.Fatalf("sent %q", out)
		}
		if wait := (w.now - idleSince) / factor; wait < 10*time.Millisecond || wait > 11002*time.Microsecond {
			t.Fatalf("waited %v, want 10 to 11 ms times %d", w.now-idleSince, factor)
		}
		w.hear([]byte{0x20})
	}
	if got := w.echoAll(); !bytes.Equal(got, frame(m)) {
		t.Errorf("then sent %q", got)
	}
}

func TestNodeWaitsForALowBusAndRetriesWithoutAnEcho(t *testing.T) {
	w := newWire(t, wbtv.Config{})
	must(t, w.Publish(message("wc/back")))
	w.Sense(0, false)
	if out := w.nextOutput(); len(out) > 0 {
		t.Fatalf("sent %q on a low bus", out)
	}
	w.Sense(w.now, true)
	if first, second := w.nextOutput(), w.nextOutput(); string(first) != "!" || string(second) != "!" {
		t.Errorf("sent %q, then %q", first, second)
	}
}

func TestNodeBehindAnAdapterSendsWholeFramesAndIgnoresItsOwn(t *testing.T) {
	heard := 0
	w := newWire(t, wbtv.Config{Latency: 16 * time.Millisecond, Handler: func(*wbtv.Node, wbtv.Message) { heard++ }})
	m := message("wc/back", "x")
	must(t, w.Publish(m))
	out := w.nextOutput()
	w.hear(out)
	if !bytes.Equal(out, frame(m)) || len(w.nextOutput()) > 0 || heard != 0 {
		t.Errorf("sent %q and handled %d of its own messages", out, heard)
	}
}

func TestPublishSaysWhyItRefuses(t *testing.T) {
	w := newWire(t, wbtv.Config{MaxMessage: 12, SingleSegment: true})
	for range 32 {
		must(t, w.Publish(message("a")))
	}
	for want, got := range map[error]error{
		wbtv.ErrTooLong:   w.Publish(message("a", "123456789")),
		wbtv.ErrSegments:  w.Publish(message("a", "1", "2")),
		wbtv.ErrQueueFull: w.Publish(message("a")),
		wbtv.ErrNoTime:    w.PublishTime(),
	} {
		if !errors.Is(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestImpossibleConfigsAreRefused(t *testing.T) {
	for _, config := range []wbtv.Config{
		{Baud: -1},
		{MinBackoff: 900 * time.Microsecond, MaxBackoff: time.Second},
		{MinBackoff: time.Second, MaxBackoff: time.Second},
		{Time: wbtv.Follower, MaxMessage: 20},
	} {
		if _, err := wbtv.NewNode(config); err == nil {
			t.Errorf("took %+v", config)
		}
	}
}

func TestFollowerTakesOnlyBetterTimesUntilItsErrorHasGrown(t *testing.T) {
	w := newWire(t, wbtv.Config{Time: wbtv.Follower})
	w.hear(timeFrame(1000, 10*time.Millisecond))
	w.hear(timeFrame(5000, 20*time.Millisecond))
	if got := w.Time(w.now); got.Seconds != 1000 || got.MaxError() < 0.010 {
		t.Fatalf("time is %+v", got)
	}
	w.now += 200 * time.Second // 100 ppm of this is another 20 ms
	w.hear(timeFrame(5000, 20*time.Millisecond))
	if got := w.Time(w.now); got.Seconds != 5000 {
		t.Errorf("time is %+v", got)
	}
}

func TestSourceHoldsTimeBackDuringLeapSecondsAndStepsForEach(t *testing.T) {
	w := newWire(t, wbtv.Config{Time: wbtv.Source})
	start := wbtv.NewStamp(time.Unix(1000, 0), time.Millisecond)
	w.SetTime(0, start)
	for leaps := 1; leaps <= 2; leaps++ {
		leap := w.now + time.Second
		w.ScheduleLeapSecond(leap)
		w.now = leap + time.Millisecond
		must(t, w.PublishTime())
		if sent := w.echoAll(); !bytes.HasPrefix(sent, []byte("!TIME~")) || w.now < leap+time.Second {
			t.Fatalf("sent %q by %v", sent, w.now)
		}
		if behind := w.now.Seconds() - w.Time(w.now).Sub(start); math.Abs(behind-float64(leaps)) > 1e-6 {
			t.Errorf("%v s behind after %d leap seconds", behind, leaps)
		}
	}
}

func TestNodeDoesNotAllocate(t *testing.T) {
	w := newWire(t, wbtv.Config{Duplex: true, Time: wbtv.Follower, Handler: wbtv.TestApplication()})
	requests := append(frame(message("wc/echo/1", "a", "b")), frame(message("wc/time"))...)
	answer := func() {
		w.hear(requests)
		for range 2 {
			out, deadline := w.Poll(w.now)
			if len(out) == 0 {
				t.Fatal("no answer")
			}
			w.now = deadline
		}
	}
	for range 32 { // every slot of the queue grows once
		answer()
	}
	if allocations := testing.AllocsPerRun(100, answer); allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}
