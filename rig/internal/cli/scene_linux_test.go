package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// ample is a wait that a busy machine does not use up. A run that outlasts it has hung.
const ample = 3 * time.Minute

type linkKind int

const (
	// onAPort is a pty for a serial protocol, and an address for a network one.
	onAPort linkKind = iota
	overTCP
	asAProgram
)

// The program is a stub that tells the test where the stand-in is to be. It leaves a job behind that
// only a kill can end.
const (
	stubScript  = `(trap '' HUP INT TERM; exec sleep 300) & echo "$$ $0" >calls; wait`
	resetScript = `echo 0 reset >calls; read _ <answers`
)

// A scene is one run of the real command against a stand-in, and what is needed to upset it.
type scene struct {
	*testing.T
	target target
	run    *invocation
	device *standIn

	port     string // of a link that is not a program
	listener net.Listener
	stub     int // the process ID of the program
	// earlier is the results folder as it was before the run.
	earlier map[string]string
	// cable pulls it, in a scene that has a network of its own.
	cable func()

	calls   chan string
	answers *os.File
	// cue brings the moment to strike. The rig's bytes are held up until what it brings is closed.
	cue    chan chan struct{}
	cueDue atomic.Pointer[func() bool]
	// next is what happens at the cue, and afterwards checks what a strike has left going on.
	next       func(*scene)
	afterwards func()

	// descendants ends when the rig and all that it started have: each inherits its other end.
	descendants *os.File
	struckAt    time.Time
	// memory is the rig's peak, in bytes, at the first cue and at the last look.
	memoryAtCue, memory int
}

func (s *scene) must(errs ...error) {
	s.Helper()
	if err := errors.Join(errs...); err != nil {
		s.Fatal(err)
	}
}

func (s *scene) path(name string) string { return filepath.Join(s.run.Dir, name) }

func newScene(t *testing.T, target target) *scene {
	s := &scene{T: t, target: target, run: certifying(t, ""), calls: make(chan string), cue: make(chan chan struct{})}
	s.device = &standIn{network: target.network, beforeBytes: s.awaitCue}
	s.must(os.WriteFile(s.path("served.toml"), []byte(target.file("reference = true", "")), 0o644), os.Mkdir(s.path("out"), 0o755))
	s.answers = s.fifo("answers")
	go func(lines *bufio.Scanner) {
		for lines.Scan() {
			select {
			case s.calls <- lines.Text():
			case <-t.Context().Done():
			}
		}
	}(bufio.NewScanner(s.fifo("calls")))
	t.Cleanup(func() { s.device.switchOff(); s.unplug() })
	s.switchOn()
	return s
}

func (s *scene) fifo(name string) *os.File {
	s.must(unix.Mkfifo(s.path(name), 0o600))
	file, err := os.OpenFile(s.path(name), os.O_RDWR, 0)
	s.must(err)
	s.Cleanup(func() { _ = file.Close() })
	return file
}

func (s *scene) switchOn() {
	if s.target.calls { // startClient does the rest
		s.device.switchOff()
		return
	}
	s.device.switchOn(serving(s.T, s.target.protocol, "--listen", "0", "--device", s.path("served.toml")))
}

// link sets one up, and returns its line of the device file.
func (s *scene) link(kind linkKind) string {
	switch {
	case kind == asAProgram && s.target.network:
		return strings.TrimPrefix(commandLink("sh", "-c", stubScript, "{address}"), "[link]\n")
	case kind == asAProgram:
		return strings.TrimPrefix(commandLink("sh", "-c", stubScript, "{port}"), "[link]\n")
	case kind == overTCP || s.target.network:
		s.listen(ownAddress())
		s.port = s.listener.Addr().String()
	default:
		s.port = s.path("tty")
		s.must(os.Symlink(s.newPty(), s.port))
	}
	return s.linkTo(s.port)
}

// ownAddress is on loopback, but apart, so that a port that the test gives up is taken by no one else.
func ownAddress() string { return fmt.Sprintf("127.%d.%d.1:0", 1+rand.IntN(250), rand.IntN(256)) }

func (s *scene) linkTo(port string) string {
	switch {
	case s.target.network:
		return fmt.Sprintf("address = %q", port)
	case s.listener != nil:
		return fmt.Sprintf("port = %q\nuart = false", "tcp://"+port)
	}
	return fmt.Sprintf("port = %q", port)
}

func (s *scene) listen(address string) {
	listener, err := net.Listen("tcp", address)
	s.must(err)
	s.listener = listener
	go s.device.accept(listener)
}

// newPty keeps the near end open to the end of the test, so that its number stays the test's own.
func (s *scene) newPty() string {
	far, near, err := pty.Open()
	s.must(err)
	s.Cleanup(func() { _ = near.Close() })
	_, err = term.MakeRaw(int(near.Fd()))
	// Only a file that was non-blocking when Go wrapped it can be closed under a read.
	fd, dupErr := unix.FcntlInt(far.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	s.must(err, dupErr, far.Close(), unix.SetNonblock(fd, true))
	go s.device.plug(os.NewFile(uintptr(fd), "pty"), nil)
	return near.Name()
}

func (s *scene) unplug() {
	if s.listener != nil {
		_ = s.listener.Close()
	}
	_ = os.Remove(s.path("tty")) // there may be none
	s.device.unplug()
}

// answer does what a stub or a reset command has called for.
func (s *scene) answer(call string) {
	pid, where, _ := strings.Cut(call, " ")
	if where == "reset" {
		if s.switchOn(); s.target.network {
			s.unplug()
			s.listen(s.port)
		}
		_, err := s.answers.WriteString("\n")
		s.must(err)
		return
	}
	if s.stub != 0 {
		s.unplug()
		s.switchOn()
	}
	if s.stub, _ = strconv.Atoi(pid); s.target.calls {
		s.startClient(where)
		return
	} else if s.target.network {
		s.listen(where)
		return
	}
	port, err := os.OpenFile(where, os.O_RDWR|unix.O_NOCTTY, 0)
	s.must(err)
	go s.device.plug(port, nil)
}

func (s *scene) startClient(rig string) {
	listener, err := net.Listen("tcp", ownAddress())
	s.must(err)
	s.listener = listener
	go s.device.callRig(listener, rig)
	client := invoke(s.T, "serve", s.target.protocol, "--connect", listener.Addr().String(), "--device", s.path("served.toml"))
	s.must(client.Start())
	s.Cleanup(func() { _ = client.Wait() }) // the test's context has ended it by then
}

var passedCase = regexp.MustCompile(`(?m)^pass `)

// afterCases strikes before the device hears anything of the case after so many have passed. The rig
// prints a case before it starts the next, so that moment does not depend on the host's speed.
func (s *scene) afterCases(count int, strike func(*scene)) {
	s.at(func() bool {
		screen, _ := os.ReadFile(s.path("screen"))
		return len(passedCase.FindAll(screen, -1)) >= count
	}, strike)
}

// afterWrites strikes once the device has been sent something so many more times.
func (s *scene) afterWrites(count int32, strike func(*scene)) {
	var seen atomic.Int32
	s.at(func() bool { return seen.Add(1) > count }, strike)
}

func (s *scene) at(due func() bool, strike func(*scene)) {
	s.next = strike
	s.cueDue.Store(&due)
}

func (s *scene) awaitCue() {
	if due := s.cueDue.Load(); due != nil && (*due)() && s.cueDue.CompareAndSwap(due, nil) {
		done := make(chan struct{})
		select {
		case s.cue <- done:
			<-done
		case <-s.Context().Done():
		}
	}
}

// play runs the rig to its end. All that happens to it is done from the test's own goroutine, which
// may be in namespaces of its own.
func (s *scene) play() {
	screen, screenErr := os.Create(s.path("screen"))
	descendants, inherited, pipeErr := os.Pipe()
	s.must(screenErr, pipeErr)
	s.Cleanup(func() { _ = descendants.Close() })
	s.descendants, s.run.Stdout, s.run.ExtraFiles = descendants, screen, []*os.File{inherited}
	s.run.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // as a shell's job is
	s.must(s.run.Start(), inherited.Close(), screen.Close())
	ended := make(chan struct{})
	go func() { s.run.finish(); close(ended) }()

	hung, look := time.NewTimer(ample), time.Tick(50*time.Millisecond)
	for {
		select {
		case call := <-s.calls:
			s.answer(call)
		case done := <-s.cue:
			if s.struckAt.IsZero() {
				s.lookAtMemory()
				s.struckAt, s.memoryAtCue = time.Now(), s.memory
			}
			func() { defer close(done); s.next(s) }()
			hung.Reset(ample)
		case <-look:
			s.lookAtMemory()
		case <-hung.C:
			s.Errorf("the run has not ended after %v", ample)
			s.signalRig(syscall.SIGABRT) // it then prints where it is
		case <-ended:
			shown, err := os.ReadFile(s.path("screen"))
			s.must(err)
			s.run.output.Write(shown)
			return
		}
	}
}

var peakMemory = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

func (s *scene) lookAtMemory() {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.run.Process.Pid)) // it may have ended
	if match := peakMemory.FindSubmatch(status); match != nil {
		kilobytes, _ := strconv.Atoi(string(match[1]))
		s.memory = kilobytes << 10
	}
}

// signalRig signals its whole process group, as a terminal does.
func (s *scene) signalRig(signal syscall.Signal) { s.must(syscall.Kill(-s.run.Process.Pid, signal)) }

func (s *scene) signalProgram(signal syscall.Signal) {
	if s.stub == 0 {
		s.Fatal("no program has started")
	}
	s.must(syscall.Kill(s.stub, signal))
}

// whileRigIsStopped keeps the run from getting any further, however long f takes.
func (s *scene) whileRigIsStopped(f func()) {
	s.signalRig(syscall.SIGSTOP)
	defer s.signalRig(syscall.SIGCONT)
	s.must(unix.Waitid(unix.P_PID, s.run.Process.Pid, new(unix.Siginfo), unix.WSTOPPED|unix.WNOWAIT, nil))
	f()
}

func (s *scene) expectNoProcessLeft() {
	s.must(s.descendants.SetReadDeadline(time.Now().Add(ample / 4)))
	if _, err := io.ReadAll(s.descendants); err != nil {
		s.Errorf("a process that the rig started is still there: %v", err)
	}
}
