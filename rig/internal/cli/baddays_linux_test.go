package cli

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/reports"
	"github.com/wirecert/wirecert/rig/internal/certify"
)

var everyBadDay = flag.Bool("baddays", false, "give every protocol every bad day, and not just a few")

// A target is a protocol and a role, as a bad day meets it.
type target struct {
	protocol, role string
	// network is for a protocol over sockets, and calls for a device that connects to the rig.
	network, calls bool
	section        string
	// cases are four quick ones, in each of which the rig speaks.
	cases []string
}

var targets = []target{
	{protocol: "wbtv", section: "[wbtv]\nmedium = 'duplex'",
		cases: []string{"framing/empty-data", "framing/segments", "framing/needless-escapes", "checksum/swapped-bytes"}},
	{protocol: "spserial", section: "[spserial]\npair = 1\nrep = 2\nsub = 3\npub = 4\nreq = 5\nreq_trigger = 6\nreq_resend = '500ms'",
		cases: []string{"framing/every-byte", "framing/special-bytes", "framing/leading-end", "header/empty-payload"}},
	{protocol: "superground", section: "[superground]\naddress = 0x1A2B3C4D",
		cases: []string{"framing/relays-any-body", "framing/answers-any-body", "checksum/each-tail", "discovery/answers"}},
	{protocol: "tinymqtt",
		cases: []string{"session/connect", "session/subscribe", "routing/content", "qos/puback"}},
	{protocol: "tinymqtt", role: "node", section: "[tinymqtt]\ntimeout = '1s'\nsensor_period = '1s'",
		cases: []string{"qos/puback", "qos/puback-again", "qos/link-ack", "qos/no-puback"}},
	{protocol: "psrt", role: "client", network: true, calls: true,
		cases: []string{"framing/client-plain", "framing/client-empty", "framing/client-binary", "framing/client-joined-pushes"}},
	{protocol: "psrt", network: true,
		cases: []string{"framing/push", "pubsub/one-subscriber", "pubsub/publisher-too", "pubsub/unsubscribe"}},
}

func (t target) String() string { return strings.TrimSuffix(t.protocol+"-"+t.role, "-") }

// has leaves a device that calls only the days of a program: the rig must start it for each session.
func (t target) has(d day) bool {
	return (!d.serialOnly || !t.network) && (!d.networkOnly || t.network) && (!t.calls || d.link == asAProgram)
}

func (t target) file(link, more string) string {
	if !t.network {
		link += "\nbaud = 115200"
	}
	role := ""
	if t.role != "" {
		role = fmt.Sprintf("role = %q", t.role)
	}
	return fmt.Sprintf("protocol = %q\n%s\n[link]\n%s\n%s\n%s\n", t.protocol, role, link, t.section, more)
}

// A day is something that goes wrong, and how the run must end.
type day struct {
	name string
	// quickFor is the target that has this day in every go test.
	quickFor                string
	serialOnly, networkOnly bool
	link                    linkKind
	// reset is a [reset] command, for sh.
	reset string
	// whole runs every case, so that a certificate is at stake. Otherwise it is the target's four.
	whole bool

	// prepare comes first, before then comes just ahead of the run, and strike comes in mid-run: after
	// two cases or, with inLastCase, three.
	prepare, before, strike func(*scene)
	inLastCase              bool

	code int
	// says is a pattern for the cause, in the output and in any reports.
	says string
	// blames is what the day holds against the device.
	blames blame
	// callerSays, if set, is the cause for a device that calls. The rig starts that again to see whether a
	// slip recurs, and gives no verdict if it does not.
	callerSays string
	// unwritten means that the run cannot write reports, so the earlier ones must stay as they are.
	unwritten bool
}

type blame int

const (
	// nothing: no case fails or warns.
	nothing blame = iota
	// oneCase fails, and the one after passes on the revived device.
	oneCase
	// theDevice fails a case, or leaves one with no verdict, which exits 3.
	theDevice
)

const (
	crashLog = "assertion failed\r\n"
	byteTime = 10 * time.Second / 115200

	killed     = -1 // the exit code of a process that a signal ended
	silent     = `it died: .*(unanswered|answered nothing)`
	flooded    = `floods|answered nothing`
	lost       = `the link was lost`
	readOnly   = `cannot write results to out: .*(read-only file system|permission denied)`
	diskIsFull = `cannot write results to out: .*no space left on device`
)

var days = []day{
	{name: "nothing happens", link: asAProgram, strike: func(*scene) {}, says: "no selected case failed"},

	{name: "program dies", quickFor: "spserial", link: asAProgram, strike: killProgram, code: 1, says: "the program ended with signal: killed", blames: oneCase},
	{name: "program dies in the last case", link: asAProgram, strike: killProgram, inLastCase: true, code: 1, says: "the program ended", blames: oneCase},
	{name: "program hangs", link: asAProgram, strike: hang, code: 1, says: silent, blames: oneCase, callerSays: "observed none"},
	{name: "device dies and is reset", reset: resetScript, strike: switchOff, code: 1, says: "it died", blames: oneCase},
	{name: "device dies and the reset fails", reset: "[ ! -e broken ] || { echo no hub; exit 1; }", whole: true, strike: breakHub, code: 1, says: "reset command ended .*no hub", blames: oneCase},
	{name: "device hangs for good", whole: true, strike: hang, code: 1, says: `has no \[reset\]`, blames: oneCase},
	{name: "device reboots", strike: reboot, code: 1, blames: theDevice},
	{name: "program floods with text", quickFor: "wbtv", link: asAProgram, strike: flood(crashLog, 0), code: 1, says: flooded, blames: oneCase,
		callerSays: "assertion failed"},
	{name: "device floods with its last answer", whole: true, strike: flood("", 0), code: 1, says: flooded, blames: oneCase},
	{name: "device floods at the wire's speed", serialOnly: true, whole: true, strike: flood(crashLog, byteTime), code: 1, says: "keeps sending", blames: theDevice},

	{name: "port unplugged", quickFor: "wbtv", serialOnly: true, whole: true, strike: (*scene).unplug, code: 3, says: lost},
	{name: "port unplugged in the last case", serialOnly: true, strike: (*scene).unplug, inLastCase: true, code: 3, says: lost},
	{name: "port unplugged and a reset does not help", serialOnly: true, reset: "true", whole: true, strike: (*scene).unplug, code: 3, says: "there is no port"},
	{name: "serial server goes", quickFor: "tinymqtt", serialOnly: true, link: overTCP, whole: true, strike: (*scene).unplug, code: 3, says: lost},
	{name: "network goes silent", link: overTCP, whole: true, prepare: needsOwnNetwork, strike: func(s *scene) { s.cable() }, code: 3, says: lost},

	{name: "disk full from the start", prepare: needsOwnDisk, before: fillDisk, code: 2, says: diskIsFull, unwritten: true},
	{name: "disk fills", quickFor: "superground", link: asAProgram, prepare: needsOwnDisk, strike: fillDisk, code: 3, says: diskIsFull, unwritten: true},
	{name: "file size limited", strike: limitFileSize, code: 3, says: "cannot write results to out: .*file too large", unwritten: true},
	{name: "out unwritable from the start", quickFor: "wbtv", prepare: rootNeedsOwnDisk, before: forbidWriting, code: 2, says: readOnly, unwritten: true},
	{name: "out becomes unwritable", prepare: rootNeedsOwnDisk, strike: forbidWriting, code: 3, says: readOnly, unwritten: true},

	{name: "Ctrl-C", quickFor: "psrt", link: asAProgram, whole: true, strike: pressCtrlC(1), code: 3, says: "interrupted"},
	{name: "Ctrl-C in the last case", strike: pressCtrlC(1), inLastCase: true, code: 3, says: "interrupted"},
	{name: "Ctrl-C twice", quickFor: "tinymqtt", link: asAProgram, whole: true, strike: pressCtrlC(2), code: 3, says: "interrupted"},
	{name: "job cancelled", link: asAProgram, whole: true, strike: cancelJob, code: 3, says: "interrupted"},
	{name: "rig killed", quickFor: "superground", link: asAProgram, whole: true, strike: killRig, code: killed, unwritten: true},

	{name: "second run on the port", quickFor: "spserial", serialOnly: true, strike: secondRun(func(s *scene) string { return s.port })},
	{name: "second run by another name", serialOnly: true, strike: secondRun(anotherName)},
	{name: "second run on the serial server", serialOnly: true, link: overTCP, strike: secondRun(anotherName)},
	{name: "second run on the server", networkOnly: true, strike: shareServer},
}

func hang(s *scene) { s.device.hang() }

func switchOff(s *scene) {
	if s.target.network {
		s.unplug()
	}
	s.device.switchOff()
}

func flood(text string, byteTime time.Duration) func(*scene) {
	return func(s *scene) { s.device.flood(text, byteTime) }
}

// breakHub waits until now, as a suite may begin with a reset.
func breakHub(s *scene) {
	s.must(os.WriteFile(s.path("broken"), nil, 0o644))
	switchOff(s)
}

func killProgram(s *scene) {
	s.signalProgram(syscall.SIGKILL)
	switchOff(s)
}

// reboot loses what the rig has just sent and the next that it sends, and all of the device's state.
func reboot(s *scene) {
	s.device.switchOff()
	s.device.say("\x00\xffboot loader 1.0\r\n")
	if s.target.network { // its sockets have closed, so nothing more can be sent to it
		s.switchOn()
		return
	}
	s.afterWrites(1, func(s *scene) { s.whileRigIsStopped(s.switchOn) })
}

// pressCtrlC also keeps the answer from the rig, which must not hold that against the device.
func pressCtrlC(times int) func(*scene) {
	return func(s *scene) {
		hang(s)
		if times > 1 { // the rig takes a second to end a program that is stopped
			s.signalProgram(syscall.SIGSTOP)
		}
		s.signalRig(syscall.SIGINT)
		for range times - 1 {
			s.awaitDelivery()
			_ = s.run.Process.Signal(syscall.SIGINT) // it may have gone already
		}
	}
}

var noSignalPending = regexp.MustCompile(`ShdPnd:\s*0+\n`)

// awaitDelivery keeps the kernel from merging two signals into one.
func (s *scene) awaitDelivery() {
	for began := time.Now(); time.Since(began) < ample; {
		if status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.run.Process.Pid)); err != nil || noSignalPending.Match(status) {
			return
		}
	}
}

// cancelJob ends every process at once, as a CI runner or a shutdown does.
func cancelJob(s *scene) {
	s.whileRigIsStopped(func() {
		s.signalProgram(syscall.SIGTERM)
		switchOff(s)
		s.signalRig(syscall.SIGTERM)
	})
}

func killRig(s *scene) { s.signalRig(syscall.SIGKILL) }

func anotherName(s *scene) string {
	if host, port, isAddress := strings.Cut(s.port, ":"); isAddress && s.listener != nil {
		return "[::ffff:" + host + "]:" + port
	}
	name, err := os.Readlink(s.port)
	s.must(err)
	return name
}

// secondRun must be turned away before it sends anything or resets the device.
func secondRun(port func(*scene) string) func(*scene) {
	return func(s *scene) {
		second := certifying(s.T, s.target.file(s.linkTo(port(s)), "[reset]\ncommand = ['touch', 'was-reset']"))
		s.whileRigIsStopped(func() { second.expect(3, "is in use by another") })
		if _, err := os.Stat(second.Dir + "/was-reset"); err == nil || second.results("out").Outcome != reports.Incomplete {
			s.Errorf("the second run got somewhere:\n%s", &second.output)
		}
	}
}

// shareServer starts a twin of the run. A network server is there to have many clients.
func shareServer(s *scene) {
	twin := invoke(s.T, append(slices.Clone(s.run.Args[1:]), "--out", "twin")...)
	twin.Dir = s.run.Dir
	s.must(twin.Start())
	s.afterwards = func() {
		if against := requirementsWith(twin.finish().results("twin"), verdict.Fail, verdict.Warn, verdict.Error); len(against) > 0 {
			s.Errorf("the second run was upset:\n%s", &twin.output)
		}
	}
}

func TestEveryProtocolHasBadDays(t *testing.T) {
	for _, name := range certify.ProtocolNames() {
		if !slices.ContainsFunc(targets, func(target target) bool { return target.protocol == name }) {
			t.Errorf("add %s to the targets", name)
		}
	}
}

func TestBadDays(t *testing.T) {
	t.Parallel()
	for _, day := range days {
		for _, target := range targets {
			if !target.has(day) || !*everyBadDay && day.quickFor != target.String() {
				continue
			}
			t.Run(target.String()+"/"+day.name, func(t *testing.T) {
				t.Parallel()
				s := newScene(t, target)
				s.setUp(day)
				s.play()
				s.judge(day)
			})
		}
	}
}

const usersFile = "notes.txt"

func (s *scene) setUp(d day) {
	if d.prepare != nil {
		d.prepare(s)
	}
	certifying(s.T, faulty("takes-either-order"), "--only", "WBTV-SUM-2", "--out", s.path("out")).expect(1)
	s.must(os.WriteFile(s.path("out/"+usersFile), []byte("mine"), 0o644))
	s.earlier = s.folder()

	more := ""
	if d.link == asAProgram || d.reset == resetScript { // a busy machine may be slow to start a server
		more = "[timing]\nboot = '30s'\n"
	}
	if d.reset != "" {
		more += strings.Replace(commandLink("sh", "-c", d.reset), "[link]", "[reset]", 1)
	}
	s.must(os.WriteFile(s.path("device.toml"), []byte(s.target.file(s.link(d.link), more)), 0o644))
	for _, name := range s.target.cases {
		if !d.whole {
			s.run.Args = append(s.run.Args, "--only", s.target.protocol+"/"+name)
		}
	}
	if d.before != nil {
		d.before(s)
	}
	passed := 2
	if d.inLastCase {
		passed = 3
	}
	if d.strike != nil {
		s.afterCases(passed, func(s *scene) {
			if !maps.Equal(s.folder(), s.earlier) {
				s.Error("the earlier results have changed in mid-run")
			}
			d.strike(s)
		})
	}
}
