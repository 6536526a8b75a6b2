//go:build linux

package serial

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/internal/hostclock"
)

func TestAPortThatAnotherProgramHasToItselfIsRefusedEvenToRoot(t *testing.T) {
	_, path := newPty(t)
	other, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = other.Close() }()
	if err := unix.IoctlSetInt(int(other.Fd()), unix.TIOCEXCL, 0); err != nil {
		t.Fatal(err)
	}
	if _, err := openPort(path, 9600); err == nil || !strings.Contains(err.Error(), "in use by another program") {
		t.Errorf("got %v", err)
	}
}

func TestCtrlCEndsABlockedWrite(t *testing.T) {
	far, _ := newPty(t)
	_, path := newPty(t)
	port, err := openPort(path, 9600)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = port.Close() }()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, c := range []conn{port, deadlineConn{far}} {
		if err := c.write(ctx, make([]byte, 1<<20), ample); !errors.Is(err, context.Canceled) {
			t.Errorf("%T gave %v", c, err)
		}
	}
}

// frozen is a stream on a host that stalls for longer than any limit before the first write.
type frozen struct {
	stream
	thawed bool
}

func (f *frozen) Write(p []byte) (int, error) {
	if !f.thawed {
		f.thawed = true
		time.Sleep(3 * writeTurn)
	}
	return f.stream.Write(p)
}

func TestAStallIsNotTakenForADeviceThatHasStoppedReading(t *testing.T) {
	far, _ := newPty(t)
	if err := (deadlineConn{&frozen{stream: far}}).write(t.Context(), []byte("x"), 2*writeTurn); err != nil {
		t.Error(err)
	}
}

// droppedAfterAReset is a bench whose link has gone, and can be had again, after the device was
// reset and then heard.
func droppedAfterAReset(t *testing.T, boot time.Duration) *harness.Bench {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	device := onPort("tcp://" + listener.Addr().String())
	device.ResetCommand, device.Boot = []string{"true"}, boot
	bench := openBench(t, device, false)
	far, err := listener.Accept()
	if err = errors.Join(err, bench.Reset()); err != nil {
		t.Fatal(err)
	}
	_, _ = io.WriteString(far, "up")
	receive(t, bench, 2)
	_ = far.Close()
	return bench
}

func TestALinkThatDropsOnceTheDeviceIsUpIsNotQuietlyOpenedAgain(t *testing.T) {
	bench := droppedAfterAReset(t, time.Nanosecond)
	if _, _, err := bench.Link.Receive(ample); err == nil || !strings.Contains(err.Error(), "link was lost") {
		t.Errorf("got %v", err)
	}
}

func TestALinkThatDropsWhileTheDeviceMayBeBootingCountsAsAStall(t *testing.T) {
	bench := droppedAfterAReset(t, time.Hour)
	before, first := bench.Clock.Stalled(), bench.Link.(*link).conn
	for bench.Link.(*link).conn == first {
		if _, _, err := bench.Link.Receive(bench.Clock.Now()); err != nil {
			t.Fatal(err)
		}
	}
	if stalled := bench.Clock.Stalled() - before; stalled < bench.Grace {
		t.Errorf("stalled for %v", stalled)
	}
}

func TestAFloodIsFarMoreThanTheBaudRateCarries(t *testing.T) {
	for _, c := range []struct {
		name                   string
		baud, perSecond, bytes int
		stalled                time.Duration
		floods                 bool
	}{
		{name: "a full wire", baud: 4_000_000, perSecond: 400_000, bytes: 100 << 20},
		{name: "a chatty USB device", baud: 9600, perSecond: 40_000, bytes: 100 << 20},
		{name: "its backlog after a stall", baud: 9600, perSecond: 1 << 30, bytes: 60 * 40_000, stalled: time.Minute},
		{name: "a loop", baud: 115200, perSecond: 1 << 20, bytes: 2 << 20, floods: true},
	} {
		var watch floodWatch
		var err error
		block := make([]byte, readSize)
		for count := 0; count < c.bytes && err == nil; count += readSize {
			err = watch.heard(block, c.stalled+time.Duration(count)*time.Second/time.Duration(c.perSecond), c.stalled, c.baud)
		}
		if (err != nil) != c.floods {
			t.Errorf("%s gave %v", c.name, err)
		}
	}
}

func TestAProgramThatIsKeptFromRunningCountsAsAStall(t *testing.T) {
	bench := openBench(t, script(`printf x >"$0"; kill -STOP $$`), false)
	receive(t, bench, 1)
	for watch := &bench.Link.(*link).starvation; watch.excused < bench.Grace; {
		if _, _, err := bench.Link.Receive(bench.Clock.Now()); err != nil || bench.Clock.Now() > ample {
			t.Fatalf("excused %v: %v", watch.excused, err)
		}
	}
	if bench.Clock.Stalled() < bench.Grace {
		t.Errorf("stalled for %v", bench.Clock.Stalled())
	}
}

func TestOneSilenceIsExcusedOnlySoFarAndNeverAsADeath(t *testing.T) {
	for share, endsAfter := range map[time.Duration]time.Duration{0: time.Hour, 50: 2 * starvationLimit, 100: starvationLimit} {
		clock, watch := hostclock.New(true), starvationWatch{starved: func() time.Duration { return starvationLook * share / 100 }}
		var err error
		now := time.Duration(0)
		for ; err == nil && now < time.Hour; now += starvationLook / 2 {
			err = watch.silent(clock, now)
		}
		_, died := errors.AsType[*harness.DeviceDied](err)
		if died || (now-endsAfter).Abs() > time.Second || (clock.Stalled()-endsAfter*share/100).Abs() > time.Second {
			t.Errorf("starved %d%% of the time: %v after %v, with %v excused", share, err, now, clock.Stalled())
		}
	}
}
