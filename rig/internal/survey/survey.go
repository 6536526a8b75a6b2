// Package survey asks a device what its device file should say.
package survey

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/rig/internal/dissect"
	"github.com/wirecert/wirecert/rig/internal/form"
)

// rates has the likeliest first. 1200 is left out: opening the port at that rate sends many USB
// boards to their bootloader.
var rates = []int{115200, 9600, 57600, 38400, 19200, 230400, 250000, 460800, 500000, 921600, 1_000_000, 4800, 2400}

// slowestSweep is the lowest rate at which the long shots are worth their time.
const slowestSweep = 9600

// A Serial survey is of a device on a serial link.
type Serial struct {
	Protocol string
	// Role is empty to take either.
	Role string
	// Baud is the only rate to try, or 0.
	Baud int
	// FixedRate means that the rig cannot set the rate of the link, as behind a TCP socket.
	FixedRate bool
	// Open opens the link with a wire each way, so that the rig hears any echo of its own bytes.
	Open func(baud int) (*harness.Bench, error)
	// Boot is how long the device may take to come up each time, and Limit how long all of it may take.
	Boot, Limit time.Duration
	Seed        uint64
	Progress    func(format string, args ...any)

	answers form.Answers
	spent   time.Duration
	// foreign is another protocol whose frames were heard.
	foreign string
}

// An interview is what one protocol has to ask, on one link.
type interview interface {
	// calls lists messages that a device may answer. Long shots take much longer to go through.
	calls(longShots bool) iter.Seq[[]byte]
	// answered reports whether any of them has been.
	answered() bool
	// decoy is harmless, and no device would send it.
	decoy() []byte
	// examine finds out all that it can, once the device has been heard.
	examine()
}

var interviews = map[string]func(*link) interview{
	"wbtv": newWBTV, "spserial": newSPSerial, "superground": newSuperground, "tinymqtt": newTinyMQTT,
}

// Run returns an error if the device was not understood at any rate, or the link failed.
func (s *Serial) Run() (form.Answers, error) {
	candidates := rates
	if s.Baud != 0 {
		candidates = []int{s.Baud}
	}
	var tried []int
	var loudest, last *link
	for _, longShots := range []bool{false, true} {
		for _, baud := range candidates {
			if longShots && baud < slowestSweep && s.Baud == 0 || s.spent >= s.Limit {
				continue
			}
			l, heard, err := s.visit(baud, func(l *link, i interview) bool { return s.inquire(l, i, longShots) })
			if err != nil {
				return s.answers, err
			}
			if heard {
				return s.answers, s.settleRate(l)
			}
			if last = l; loudest == nil || len(l.fromDevice()) > len(loudest.fromDevice()) {
				loudest = l
			}
			if !longShots {
				tried = append(tried, baud)
			}
			if !s.setsRate(l) {
				candidates, tried = []int{baud}, nil
				break
			}
		}
	}
	return s.answers, s.diagnose(loudest, last.echoes, tried)
}

func (s *Serial) setsRate(l *link) bool { return l.HasUART && !s.FixedRate }

func (s *Serial) visit(baud int, ask func(*link, interview) bool) (_ *link, heard bool, err error) {
	bench, err := s.Open(baud)
	if err != nil {
		return nil, false, err
	}
	s.Seed++
	l := newLink(s, bench)
	heard = ask(l, interviews[s.Protocol](l))
	s.spent += l.now()
	if err = bench.Close(); l.err != nil && !errors.Is(l.err, errOutOfTime) {
		err = l.err
	}
	return l, heard, err
}

func (s *Serial) inquire(l *link, i interview, longShots bool) bool {
	what := map[bool]string{false: "Calling", true: "Trying rarer settings"}[longShots]
	if s.setsRate(l) {
		what += fmt.Sprintf(" at %d baud", l.Baud)
	}
	s.Progress("%s", what)
	heard := l.hail(i, longShots)
	if l.echoes && s.Protocol != "wbtv" {
		l.err = errors.New("the rig's own bytes come back: this is a loopback (TX wired to RX, or a program that copies its input), and this protocol needs a wire each way")
		return false
	} else if !heard {
		for _, protocol := range dissect.Protocols() {
			if s.foreign == "" && isUnderstood(protocol, l.fromDevice()) {
				s.foreign = protocol
			}
		}
		return false
	}
	s.Progress("Heard a %s device", s.Protocol)
	if i.examine(); errors.Is(l.err, errOutOfTime) {
		l.note("the time ran out before all was asked: raise --timeout")
	}
	if slowest := l.slowest; slowest > 0 {
		reply := max(200*time.Millisecond, rounded(2*slowest))
		l.guess("timing.reply", quoted(reply), "it usually took under %v", rounded(slowest)+time.Millisecond)
	}
	l.noteFirstFlaw()
	return true
}

// settleRate calls a rate measured only if the device is not understood at another, too.
func (s *Serial) settleRate(found *link) error {
	baud := strconv.Itoa(found.Baud)
	other := rates[0]
	if found.Baud > 38400 {
		other = rates[1]
	}
	unmeasured := func(why string) {
		source := map[bool]form.Source{false: form.Given, true: form.Declare}[s.Baud == 0]
		s.answers.Set("link.baud", source, baud, why)
	}
	if !s.setsRate(found) {
		unmeasured("the rig does not set this link's rate, so it cannot be measured")
		return nil
	}
	s.Progress("Making sure that it does not answer at %d baud too", other)
	control, heard, err := s.visit(other, func(l *link, i interview) bool {
		return l.hail(i, false) || found.byLongShot && l.hail(i, true)
	})
	switch {
	case err != nil:
		return err
	case heard:
		unmeasured(fmt.Sprintf("it answers at %d too, so the rate may not matter", other))
		s.answers.Set("link.uart", form.Declare, "", "write this if the port is the device's own USB")
	case control.err != nil || found.lost:
		unmeasured("it answered at this rate, but no other could be tried")
	case !found.answers && len(control.fromDevice()) == 0:
		unmeasured("it was understood at this rate, but sent nothing while another was tried")
	default:
		s.answers.Set("link.baud", form.Measured, baud, fmt.Sprintf("it is understood at this rate, and not at %d", other))
	}
	return nil
}

// diagnose names the likely reason why no device was understood.
func (s *Serial) diagnose(loudest *link, echoes bool, tried []int) error {
	where := ""
	if slices.Sort(tried); len(tried) == 1 {
		where = fmt.Sprintf(" at %d baud", tried[0])
	} else if len(tried) > 1 {
		where = fmt.Sprintf(" at any of %d rates from %d to %d baud", len(tried), tried[0], tried[len(tried)-1])
	}
	if s.spent >= s.Limit {
		where += fmt.Sprintf(" before the --timeout of %v", s.Limit)
	}
	heard := loudest.fromDevice()
	switch {
	case s.foreign != "":
		return fmt.Errorf("the device sends %s frames, not %s: try `wirecert init %[1]s`", s.foreign, s.Protocol)
	case len(heard) == 0 && echoes:
		return fmt.Errorf("the rig hears its own bytes and nothing else%s: the wire is a loopback, or the node on it is mute (check its power, its TX and its test application)", where)
	case len(heard) == 0:
		return fmt.Errorf("the device is mute: not one byte came%s. Check its power, that TX and RX are crossed, the ground, and its test application; if it is slow to start, raise --boot", where)
	}
	return fmt.Errorf("the device sends noise: no %s frame%s, but %d bytes that start %s. Check the protocol, and that the line is 8-N-1 and not inverted; --baud tries a rare rate",
		s.Protocol, where, len(heard), trace.Quote(heard[:min(len(heard), 16)]))
}
