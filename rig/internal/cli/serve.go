package cli

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/wirecert/wirecert/fixtures"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/serial"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/rig/internal/certify"
)

type serveOptions struct {
	role, fault, device   string
	port, listen, connect string
	baud                  int
	baudGiven             bool
}

func serveCommand() *cobra.Command {
	var o serveOptions
	command := &cobra.Command{
		Use:   "serve PROTOCOL (--port P | --listen ADDR | --connect ADDR)",
		Short: "Run a reference implementation, with its test application, as a live peer",
		Long: `Runs until it is interrupted or its link is lost. Unless --device names a file whose
section for the protocol says otherwise, it is:

  wbtv         a time follower on a duplex link
  spserial     pair, rep, sub, pub, req and req_trigger on subports 1 to 6
  superground  address 0x1A2B3C4D, named C2-Reference
  tinymqtt     a coordinator, or node 2, which publishes every 3 s at QoS 1
  psrt         a server (--listen) or a client (--connect), anonymous, with a timeout of 5 s`,
		Example:   "  wirecert serve wbtv --port /dev/ttyUSB0 --baud 115200\n  wirecert serve wbtv --listen 7000 --fault no-restart\n  wirecert serve tinymqtt --role node --port /dev/ttyUSB0\n  wirecert serve psrt --listen 2873",
		Args:      cobra.ExactArgs(1),
		ValidArgs: certify.ProtocolNames(),
		RunE: func(command *cobra.Command, args []string) error {
			o.baudGiven = command.Flags().Changed("baud")
			subject, err := o.subject(args[0])
			if err != nil {
				return err
			}
			err = o.serve(command, subject)
			if command.Context().Err() != nil {
				return nil
			}
			return err
		},
	}
	flags := command.Flags()
	flags.StringVar(&o.port, "port", "", "talk on the serial port or pty `P`")
	flags.StringVar(&o.listen, "listen", "", "listen on `ADDR`, for one TCP client at a time if the protocol is serial; a port alone is on loopback")
	flags.StringVar(&o.connect, "connect", "", "connect to the TCP server at `ADDR`")
	flags.IntVar(&o.baud, "baud", 9600, "the baud rate `N`")
	flags.StringVar(&o.role, "role", "", "play role `R` (default the fault's own, or else the protocol's first)")
	flags.StringVar(&o.fault, "fault", "", "be the faulty device `NAME` (see list --faults)")
	flags.StringVar(&o.device, "device", "", "take the baud rate and the protocol's settings from the device `FILE`")
	command.MarkFlagsOneRequired("port", "listen", "connect")
	command.MarkFlagsMutuallyExclusive("port", "listen", "connect")
	command.MarkFlagsMutuallyExclusive("device", "baud")
	command.MarkFlagsMutuallyExclusive("device", "role")
	cobra.CheckErr(command.RegisterFlagCompletionFunc("fault", func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		protocol, _ := certify.Find(strings.Join(args, "")) // no protocol, no faults
		return certify.FaultNames(protocol), cobra.ShellCompDirectiveNoFileComp
	}))
	return command
}

func (o serveOptions) subject(name string) (*certify.Subject, error) {
	protocol, err := certify.Find(name)
	if err != nil {
		return nil, err
	}
	suite, faults := protocol.Suite, certify.FaultNames(protocol)
	switch {
	case protocol.Network && (o.port != "" || o.baudGiven):
		return nil, fmt.Errorf("%s runs over sockets: give --listen or --connect, and neither --port nor --baud", suite.Protocol)
	case o.fault != "" && !slices.Contains(faults, o.fault):
		return nil, fmt.Errorf("--fault %q is not one that `wirecert list %s --faults` shows%s", o.fault, suite.Protocol, devicefile.Suggest(o.fault, faults))
	case o.role != "" && !slices.Contains(suite.Roles, o.role):
		return nil, fmt.Errorf("--role %q is not a role of %s: it has %s", o.role, suite.Protocol, strings.Join(suite.Roles, ", "))
	case o.role != "" && slices.ContainsFunc(protocol.Faults, func(f fixtures.Fault) bool { return f.Name == o.fault && f.Role != "" && f.Role != o.role }):
		return nil, fmt.Errorf("--fault %s is a %s's, not a %s's: leave --role out", o.fault, protocol.DefaultRole(o.fault), o.role)
	case o.baud < devicefile.LeastBaud || o.baud > devicefile.MostBaud:
		return nil, fmt.Errorf("--baud %d is not from %d to %d", o.baud, devicefile.LeastBaud, devicefile.MostBaud)
	}
	var file *devicefile.File
	if o.device != "" {
		file, err = devicefile.Load(o.device)
	} else {
		role, baud := protocol.DefaultRole(o.fault), fmt.Sprintf("baud = %d\n", o.baud)
		if protocol.Network {
			baud = ""
		}
		if o.connect != "" && o.fault == "" && len(protocol.CallingRoles) > 0 {
			role = protocol.CallingRoles[0]
		}
		file, err = devicefile.Parse("serve", fmt.Appendf(nil, "protocol = %q\nrole = %q\n[link]\nreference = true\n%s", suite.Protocol, cmp.Or(o.role, role), baud))
	}
	if err != nil {
		return nil, err
	}
	subject, err := certify.StandIn(o.device, file, o.fault)
	if err == nil && subject.Protocol.Suite != suite {
		return nil, fmt.Errorf("%s describes a %s device, not a %s one", o.device, subject.Protocol.Suite.Protocol, suite.Protocol)
	}
	return subject, err
}

// onLoopback completes an address that names no host.
func onLoopback(address string) (string, error) {
	if !strings.Contains(address, ":") {
		address = ":" + address
	}
	host, port, err := net.SplitHostPort(strings.TrimPrefix(address, "tcp://"))
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return "", fmt.Errorf("%q is not an address: write host:port, or a port alone", strings.TrimPrefix(address, ":"))
	}
	return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port), nil
}

func (o serveOptions) serve(command *cobra.Command, subject *certify.Subject) error {
	ctx, baud, port := command.Context(), subject.Device.Link.Baud, o.port
	announce := func(where string) {
		command.PrintErrf("Serving a %s %s on %s\n", subject.Protocol.Suite.Protocol, subject.Role, trace.Printable(where))
	}
	if port == "" {
		address, err := onLoopback(o.listen + o.connect)
		if err != nil {
			return err
		}
		if subject.Protocol.Network {
			if calls := subject.Calls(); calls != (o.connect != "") {
				return fmt.Errorf("a %s %s takes %s", subject.Protocol.Suite.Protocol, subject.Role, map[bool]string{true: "--connect", false: "--listen"}[calls])
			}
			return exit{exitNoAnswer, subject.Board.Service(ctx, address, announce)}
		}
		if o.listen != "" {
			listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
			if err != nil {
				return exit{exitNoAnswer, err}
			}
			announce(listener.Addr().String())
			return exit{exitNoAnswer, serial.ServeClients(ctx, subject.Board, listener, baud)}
		}
		port = "tcp://" + address
	}
	return exit{exitNoAnswer, serial.Serve(ctx, subject.Board, port, baud, func() { announce(port) })}
}
