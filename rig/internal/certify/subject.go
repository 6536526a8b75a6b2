package certify

import (
	"fmt"
	"io/fs"
	"strings"

	"github.com/wirecert/wirecert/fixtures"
	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/suites"
)

// A Subject is a device file that has been read and found good.
type Subject struct {
	Path     string
	Protocol fixtures.Protocol
	Role     string
	Device   devicefile.Device
	// Board is the built-in device, if the file asks for it.
	Board harness.Board
	// Text is the file, if it is not on disk.
	Text []byte

	bench  bench
	plan   suites.Plan
	values map[string]any
}

// Load reads a device file.
func Load(path string) (*Subject, error) {
	file, err := devicefile.Load(path)
	if err != nil {
		return nil, err
	}
	return read(path, file, nil)
}

// Parse reads a device file that is not on disk.
func Parse(name string, text []byte) (*Subject, error) {
	file, err := devicefile.Parse(name, text)
	if err != nil {
		return nil, err
	}
	subject, err := read(name, file, nil)
	if err == nil {
		subject.Text = text
	}
	return subject, err
}

// StandIn makes the built-in device as a file describes it, whatever the file's link, to run live.
func StandIn(name string, file *devicefile.File, fault string) (*Subject, error) {
	return read(name, file, &fixtures.Choice{Fault: fault, Live: true})
}

// References are the reference devices of a protocol.
func References(p fixtures.Protocol) (subjects []*Subject, err error) {
	names, err := fs.Glob(p.References, "reference-*.toml")
	for _, name := range names {
		text, err := fs.ReadFile(p.References, name)
		if err != nil {
			return nil, err
		}
		subject, err := Parse(name, text)
		if err != nil {
			return nil, err
		}
		subjects = append(subjects, subject)
	}
	return subjects, err
}

func read(path string, file *devicefile.File, standIn *fixtures.Choice) (*Subject, error) {
	protocol, err := Find(file.Choice("protocol", "", ProtocolNames()...))
	if err != nil {
		if !file.Has("protocol") {
			file.Problem("protocol", `write protocol = "%s" at the top of the file, before any section`, strings.Join(ProtocolNames(), `" or "`))
		}
		return nil, file.Err()
	}
	suite := protocol.Suite
	readDevice := file.Device
	if protocol.Network {
		readDevice = file.NetworkDevice
	}
	s := &Subject{
		Path: path, Protocol: protocol,
		Role: file.Choice("role", suite.Roles[0], suite.Roles...), Device: readDevice(suite.RequirementIDs()),
	}
	link := file.Section("link")
	choice := fixtures.Choice{Fault: link.Choice("fault", "", FaultNames(protocol)...)}
	if !file.Has("role") {
		s.Role = protocol.DefaultRole(choice.Fault)
		if standIn != nil && standIn.Fault != "" {
			s.Role = protocol.DefaultRole(standIn.Fault)
		}
	}
	s.Device.Role = s.Role
	if link.Has("fault") && !s.Device.Link.Reference {
		link.Problem("fault", "only the built-in device can be given a fault: write reference = true as the link")
	}
	switch {
	case standIn != nil:
		if standIn.Fault == "" {
			standIn.Fault = choice.Fault
		}
		s.plan, s.Board = protocol.BuiltIn(file, s.Device, *standIn)
	case s.Device.Link.Reference:
		s.plan, s.Board = protocol.BuiltIn(file, s.Device, choice)
		s.bench = s.simulatedBench()
	case s.Device.Link.Firmware != nil:
		s.plan = protocol.Plan(file, s.Device)
		s.bench = s.firmwareBench(file)
	default:
		s.plan = protocol.Plan(file, s.Device)
		s.bench = s.serialBench()
	}
	if protocol.Network {
		s.bench = s.networkBench()
	}
	s.values = file.Values()
	if uart := s.Device.Link.UART; uart != nil && !*uart {
		s.plan.Restrictions = append(s.plan.Restrictions, "declares that no UART carries its link, so its baud rate is not judged")
	}
	return s, file.Finish()
}

// Job is the whole suite against the subject.
func (s *Subject) Job() suites.Job {
	return suites.Job{Suite: s.Protocol.Suite, Plan: s.plan, Device: s.Device, Open: s.bench.open}
}

// CheckSelectors makes sure that each selector names a case.
func (s *Subject) CheckSelectors(selectors []string) error {
	suite := s.Protocol.Suite
	for _, selector := range selectors {
		job := suites.Job{Suite: suite, Only: []string{selector}}
		if len(job.Selected()) > 0 {
			continue
		}
		return fmt.Errorf("--only %q is not an area, requirement or case that `wirecert list %s` shows%s", selector, suite.Protocol, devicefile.Suggest(selector, Selectors(s.Protocol)))
	}
	return nil
}
