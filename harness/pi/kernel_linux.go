package pi

import (
	"errors"
	"os"
	"time"
	"unsafe"

	"github.com/warthog618/go-gpiocdev/uapi"
	"golang.org/x/sys/unix"
)

// kernelQueue is the most events that the kernel keeps for a line. Beyond that it drops the oldest.
const kernelQueue = 1024

// kernelCapture has edges stamped by the kernel's interrupt handler. It uses gpiocdev's lower
// layer: the upper one delivers events from a goroutine, and so cannot say when all are in.
type kernelCapture struct {
	host     *linuxHost
	line     int
	sequence uint32
	batch    [kernelQueue]uapi.LineEvent
}

func (h *linuxHost) watchByKernel() (*kernelCapture, error) {
	chip, err := os.Open(h.chip.Path())
	if err != nil {
		return nil, err
	}
	defer func() { _ = chip.Close() }()
	// The pull-down makes a sense pin with no wire on it read low, which the idle check then finds.
	request := uapi.LineRequest{Lines: 1, EventBufferSize: kernelQueue, Config: uapi.LineConfig{
		Flags: uapi.LineFlagInput | uapi.LineFlagEdgeBoth | uapi.LineFlagBiasPullDown,
	}}
	request.Offsets[0] = uint32(h.sense)
	copy(request.Consumer[:], "wirecert")
	if err := uapi.GetLine(chip.Fd(), &request); err != nil {
		return nil, err
	}
	c := &kernelCapture{host: h, line: int(request.Fd)}
	if err := unix.SetNonblock(c.line, true); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// read takes the whole queue in one call. It allocates nothing, as it is called in a tight loop.
func (c *kernelCapture) read(events []event) ([]event, time.Duration, error) {
	const size = int(unsafe.Sizeof(c.batch[0]))
	began := c.host.now()
	n, err := unix.Read(c.line, unsafe.Slice((*byte)(unsafe.Pointer(&c.batch)), size*len(c.batch)))
	if errors.Is(err, unix.EAGAIN) {
		return events, began, nil
	} else if err != nil {
		return events, 0, err
	}
	for _, e := range c.batch[:n/size] {
		events = append(events, event{
			at: time.Duration(e.Timestamp) - c.host.kernelOpened, high: e.ID == uapi.LineEventRisingEdge, afterLoss: e.LineSeqno != c.sequence+1,
		})
		c.sequence = e.LineSeqno
	}
	return events, began, nil
}

func (c *kernelCapture) level() (bool, error) {
	values := uapi.LineValues{Mask: 1}
	err := uapi.GetLineValues(uintptr(c.line), &values)
	return values.Get(0) == 1, err
}

func (c *kernelCapture) Close() error { return unix.Close(c.line) }
