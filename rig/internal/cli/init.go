package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/serial"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/rig/internal/certify"
	"github.com/wirecert/wirecert/rig/internal/form"
	"github.com/wirecert/wirecert/rig/internal/survey"
)

type initOptions struct {
	role, port  string
	baud        int
	boot, limit time.Duration

	progress func(format string, args ...any)
}

func initCommand() *cobra.Command {
	var o initOptions
	command := &cobra.Command{
		Use:   "init PROTOCOL",
		Short: "Print a commented device file; with a port, fill it in by asking the device",
		Long: `The file goes to standard output, and progress to standard error. With --port, each value is marked
"measured" if it was seen on the device, and "declare" if the maker still has to check it.

The device is sent test messages at several baud rates, on every subport, and of more than its
largest size: disconnect whatever it controls. Exits 3, and prints no file, if it is not understood.`,
		Example:   "  wirecert init wbtv --port /dev/ttyUSB0 > lamp.toml\n  wirecert init tinymqtt --role node > mote.toml\n  wirecert init psrt --port 127.0.0.1:2873 > broker.toml",
		Args:      cobra.ExactArgs(1),
		ValidArgs: certify.ProtocolNames(),
		RunE: func(command *cobra.Command, args []string) error {
			o.progress = func(format string, args ...any) { command.PrintErrln(trace.Printable(fmt.Sprintf(format, args...))) }
			return o.run(command, args[0])
		},
	}
	flags := command.Flags()
	flags.StringVar(&o.role, "role", "", "the device's role `R` (default: as found, or else the protocol's first)")
	flags.StringVar(&o.port, "port", "", "ask the device on the serial port, pty or tcp://host:port `P`; for psrt, the server's host:port")
	flags.IntVar(&o.baud, "baud", 0, "try only the baud rate `N` (default: the usual ones from 2400 up)")
	flags.DurationVar(&o.boot, "boot", 2*time.Second, "the device may take `TIME` to come up whenever the port is opened")
	flags.DurationVar(&o.limit, "timeout", 3*time.Minute, "stop asking after `TIME`")
	return command
}

func (o *initOptions) run(command *cobra.Command, name string) error {
	protocol, err := certify.Find(name)
	if err != nil {
		return err
	}
	suite, given := protocol.Suite, command.Flags().Changed
	network := protocol.Network
	switch o.role = strings.ToLower(o.role); {
	case o.role != "" && !slices.Contains(suite.Roles, o.role):
		return fmt.Errorf("--role %q is not a role of %s: it has %s", o.role, suite.Protocol, strings.Join(suite.Roles, ", "))
	case given("baud") && network:
		return errors.New("--baud is for a serial protocol")
	case given("baud") && (o.baud < devicefile.LeastBaud || o.baud > devicefile.MostBaud):
		return fmt.Errorf("--baud %d is not from %d to %d", o.baud, devicefile.LeastBaud, devicefile.MostBaud)
	case o.boot <= 0 || o.boot > 10*time.Minute || o.limit <= 0:
		return errors.New("--boot must be above 0 and up to 10m, and --timeout above 0")
	case given("port") && o.port == "":
		return errors.New("--port is empty: name a port, or leave it out for a file to fill in")
	}

	var answers form.Answers
	switch {
	case o.port != "" && network:
		answers, err = o.askServer(command.Context())
	case o.port != "":
		answers, err = o.askDevice(command.Context(), suite.Protocol)
	case given("baud"):
		answers.Set("link.baud", form.Given, strconv.Itoa(o.baud), "")
	}
	if command.Context().Err() != nil {
		return exit{exitNoAnswer, errors.New("interrupted")}
	} else if err != nil {
		return err
	}
	role := cmp.Or(strings.Trim(answers.Values["role"].TOML, `"`), o.role, suite.Roles[0])
	if _, found := answers.Values["role"]; !found && (o.role != "" || len(suite.Roles) == 1 || network && o.port != "") {
		answers.Set("role", "", strconv.Quote(role), "")
	}
	answers.Set("protocol", "", strconv.Quote(suite.Protocol), "")
	if given("boot") {
		answers.Set("timing.boot", form.Given, strconv.Quote(o.boot.String()), "")
	}
	text, measured, toDeclare := form.Write(suite.Protocol, role, answers)
	if _, err := fmt.Fprint(command.OutOrStdout(), text); err != nil {
		return exit{exitNoAnswer, fmt.Errorf("cannot write the file: %w", err)}
	}
	if o.port != "" {
		for _, note := range answers.Notes {
			o.progress("Note: %s.", note)
		}
		o.progress("Measured: %s.", cmp.Or(strings.Join(measured, ", "), "nothing"))
		o.progress("Still to declare: %s.", cmp.Or(strings.Join(toDeclare, ", "), "nothing"))
	}
	return nil
}

func (o *initOptions) askDevice(ctx context.Context, protocol string) (form.Answers, error) {
	port, err := filepath.Abs(o.port) // the file may be saved anywhere
	if scheme, address, isURL := strings.Cut(o.port, "://"); isURL && !strings.EqualFold(scheme, "tcp") {
		err = fmt.Errorf("--port %q is neither a path nor tcp://host:port", o.port)
	} else if isURL {
		address, err = onLoopback(address)
		port = "tcp://" + address
	}
	if err != nil {
		return form.Answers{}, err
	}
	toml, ok := form.Quote(port)
	if !ok {
		return form.Answers{}, fmt.Errorf("--port %q is not UTF-8, so no device file can name it", port)
	}
	s := survey.Serial{
		Protocol: protocol, Role: o.role, Baud: o.baud, FixedRate: strings.HasPrefix(port, "tcp://"),
		Boot: o.boot, Limit: o.limit, Seed: rand.Uint64(), Progress: o.progress,
		Open: func(baud int) (*harness.Bench, error) {
			return serial.Open(ctx, devicefile.Device{Link: devicefile.Link{Port: port, Baud: baud}}, false)
		},
	}
	answers, err := s.Run()
	if err != nil {
		return answers, exit{exitNoAnswer, err}
	}
	answers.Set("link.port", form.Given, toml, "")
	return answers, nil
}

func (o *initOptions) askServer(ctx context.Context) (form.Answers, error) {
	if o.role == "client" {
		return form.Answers{}, errors.New("a client cannot be asked, since it is the one that connects: leave --port out, and fill in [link]")
	}
	address, err := onLoopback(o.port)
	toml, ok := form.Quote(address)
	if err != nil || !ok {
		return form.Answers{}, fmt.Errorf("--port %q is not a server's address: for psrt, write host:port", o.port)
	}
	answers, err := (&survey.Server{Address: address, Limit: o.limit, Progress: o.progress}).Run(ctx)
	if err != nil {
		return answers, exit{exitNoAnswer, err}
	}
	answers.Set("link.address", form.Given, toml, "")
	return answers, nil
}
