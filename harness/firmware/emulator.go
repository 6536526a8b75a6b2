package firmware

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"slices"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/internal/chip"
)

const (
	// answerLimit is how long the helper may take, in wall time, over one request.
	answerLimit = time.Minute
	// edgeLimit is how many edges the helper takes in one request.
	edgeLimit = 4096
)

// The events, setup and report are laid out as in helper/main.c.
const (
	reached = iota
	frameStarted
	txPinMoved
	badRead
	badWrite
	badOpcode
	badJump
	restarted
	stackOverflowed
	halted
	watchdogFired
)

type setup struct {
	MCU                       [16]byte
	Seed                      uint64
	Hz, RAMStart              uint32
	USART, Port, RXBit, TXBit uint8
	_                         [4]byte
}

type report struct {
	Cycle                  uint64
	Event, PC, EdgesTaken  uint32
	Value, Bits, BitCycles uint32
}

// An emulator is one helper process: a chip from power-up to power-down.
type emulator struct {
	image     *Image
	cycleTime float64 // in nanoseconds

	process           *exec.Cmd
	requests, reports *os.File
	stderr            excerpt
	err               error

	buffer []byte
	output []harness.Edge
	pc     uint32
}

// startEmulator leaves any trouble in err, for the first run to return.
func startEmulator(helper string, image *Image, seed uint64) *emulator {
	board := image.board
	e := &emulator{image: image, cycleTime: 1e9 / (float64(board.ClockHz) * (1 + float64(board.ClockPPM)/1e6))}
	if err := e.launch(helper); err != nil {
		e.err = fmt.Errorf("cannot start the emulator: %w", err)
		return e
	}
	s := setup{
		Seed: seed, Hz: uint32(board.ClockHz), RAMStart: uint32(image.mcu.RAMStart),
		USART: image.usart.Number, Port: image.usart.Port, RXBit: image.usart.RXBit, TXBit: image.usart.TXBit,
	}
	copy(s.MCU[:], image.mcu.Name)
	header, _ := binary.Append(nil, binary.NativeEndian, s) // fails only for a type with no fixed size
	const emptyRequest = 16                                 // its answer shows that the chip is there
	e.exchange(slices.Concat(header, image.flash, image.eeprom, make([]byte, emptyRequest)))
	return e
}

func (e *emulator) launch(helper string) error {
	stdin, requests, err := os.Pipe()
	if err != nil {
		return err
	}
	defer func() { _ = stdin.Close() }()
	reports, stdout, err := os.Pipe()
	if err != nil {
		return errors.Join(err, requests.Close())
	}
	defer func() { _ = stdout.Close() }()
	process := exec.Command(helper)
	process.Stdin, process.Stdout, process.Stderr = stdin, stdout, &e.stderr
	if err := process.Start(); err != nil {
		return errors.Join(err, requests.Close(), reports.Close())
	}
	e.process, e.requests, e.reports = process, requests, reports
	return nil
}

// Stop is safe to call twice.
func (e *emulator) Stop() {
	if e.process != nil && e.process.ProcessState == nil {
		_, _, _ = e.process.Process.Kill(), e.requests.Close(), e.reports.Close()
		_ = e.process.Wait() // it says only that the helper was killed
	}
}

func (e *emulator) exchange(request []byte) (r report) {
	var answer [32]byte
	deadline := time.Now().Add(answerLimit)
	err := errors.Join(e.requests.SetDeadline(deadline), e.reports.SetDeadline(deadline))
	if err == nil {
		_, err = e.requests.Write(request)
	}
	if err == nil {
		_, err = io.ReadFull(e.reports, answer[:])
	}
	if err == nil {
		_, err = binary.Decode(answer[:], binary.NativeEndian, &r)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		e.err = fmt.Errorf("the emulator has not answered for %v, and had last been %s", answerLimit, e.Whereabouts())
	} else if err != nil {
		e.Stop()
		e.err = fmt.Errorf("the emulator ended (%s), and had last been %s", cmp.Or(e.stderr.complaint(), e.process.ProcessState.String()), e.Whereabouts())
	}
	return r
}

// cycleAt rounds up and timeOf rounds to nearest, so that an edge before a cycle is before its time.
func (e *emulator) cycleAt(t time.Duration) uint64 {
	return uint64(math.Ceil(float64(t) / e.cycleTime))
}

func (e *emulator) timeOf(cycle uint64) time.Duration {
	return time.Duration(math.Round(float64(cycle) * e.cycleTime))
}

func (e *emulator) Run(input []harness.Edge, until time.Duration) (chip.Progress, error) {
	if e.err != nil {
		return chip.Progress{}, e.err
	}
	if len(input) > edgeLimit {
		input = input[:edgeLimit]
		until = input[edgeLimit-1].At
	}
	e.buffer = binary.NativeEndian.AppendUint64(e.buffer[:0], e.cycleAt(until))
	e.buffer = binary.NativeEndian.AppendUint64(e.buffer, uint64(len(input)))
	for _, edge := range input {
		word := e.cycleAt(edge.At) << 1
		if edge.High {
			word |= 1
		}
		e.buffer = binary.NativeEndian.AppendUint64(e.buffer, word)
	}
	r := e.exchange(e.buffer)
	if e.err != nil {
		return chip.Progress{}, e.err
	}
	e.pc, e.output = r.PC, e.output[:0]
	progress := chip.Progress{Taken: int(r.EdgesTaken), Settled: e.timeOf(r.Cycle)}
	switch r.Event {
	case reached:
		progress.Settled = until
	case txPinMoved:
		e.output = append(e.output, harness.Edge{At: progress.Settled, High: r.Value != 0})
	case frameStarted:
		high := true
		for bit := range r.Bits {
			if level := r.Value>>bit&1 == 1; level != high {
				high = level
				e.output = append(e.output, harness.Edge{At: e.timeOf(r.Cycle + uint64(bit*r.BitCycles)), High: high})
			}
		}
		end := r.Cycle + uint64(r.Bits*r.BitCycles)
		progress.Settled, progress.ByteEnd = e.timeOf(end), e.timeOf(end-uint64(r.BitCycles/2))
	default:
		e.err = &harness.DeviceDied{Cause: causeOfDeath(r) + ", " + e.Whereabouts()}
	}
	progress.Output = e.output
	return progress, e.err
}

func (e *emulator) Whereabouts() string {
	if name := e.image.functionAt(e.pc); name != "" {
		return fmt.Sprintf("at PC 0x%04x in %s", e.pc, name)
	}
	return fmt.Sprintf("at PC 0x%04x", e.pc)
}

func causeOfDeath(r report) string {
	switch r.Event {
	case badRead:
		return fmt.Sprintf("the firmware crashed: it read from 0x%04x, which is outside RAM", r.Value)
	case badWrite:
		return fmt.Sprintf("the firmware crashed: it wrote to 0x%04x, which is outside RAM", r.Value)
	case badOpcode:
		return fmt.Sprintf("the firmware crashed: 0x%04x is no instruction", r.Value)
	case badJump:
		return fmt.Sprintf("the firmware crashed: it went to 0x%04x, where there is no code", r.Value)
	case restarted:
		return "the firmware crashed: it jumped to the reset vector, as a null pointer or an interrupt with no handler does"
	case stackOverflowed:
		return "the firmware crashed: its stack ran off the bottom of RAM"
	case halted:
		return "the firmware halted with interrupts off"
	case watchdogFired:
		return "the watchdog reset the chip"
	}
	return "the firmware crashed"
}
