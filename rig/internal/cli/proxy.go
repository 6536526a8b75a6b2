package cli

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strconv"
	"sync"

	"github.com/spf13/cobra"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/harness/serial"
	"github.com/wirecert/wirecert/harness/trace"
	"github.com/wirecert/wirecert/rig/internal/proxy"
)

const subportCount = 256

type proxyOptions struct {
	port, host string
	baud, base int
	subports   []int
}

func proxyCommand() *cobra.Command {
	var o proxyOptions
	command := &cobra.Command{
		Use:   "proxy --port P",
		Short: "Let nanomsg programs talk to a device that speaks nanomsg over serial",
		Long: `Listens on TCP port 4096 + subport for each subport. Connect a PAIR, PUB, SUB, REQ or REP socket
there, and it talks to the device's socket on that subport. Runs until it is interrupted or the
serial link is lost.`,
		Example: "  wirecert proxy --port /dev/ttyUSB0 --baud 115200\n  nanocat --req --connect tcp://127.0.0.1:4098 --data ping --ascii",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if err := o.check(); err != nil {
				return err
			}
			if err := o.run(command); command.Context().Err() == nil {
				return exit{exitNoAnswer, err}
			}
			return nil
		},
	}
	flags := command.Flags()
	flags.StringVar(&o.port, "port", "", "the device's serial port `P`, or tcp://host:port")
	flags.IntVar(&o.baud, "baud", 9600, "the baud rate `N`")
	flags.IntSliceVar(&o.subports, "subports", nil, "join only the subports in `LIST`, such as 1,2,5 (default all whose TCP port is free)")
	flags.IntVar(&o.base, "base", 4096, "put subport 0 on TCP port `N`")
	flags.StringVar(&o.host, "host", "127.0.0.1", "listen on the address `HOST`")
	cobra.CheckErr(command.MarkFlagRequired("port"))
	return command
}

func (o proxyOptions) check() error {
	const lastBase = 1<<16 - subportCount
	outOfRange := slices.IndexFunc(o.subports, func(subport int) bool { return subport < 0 || subport >= subportCount })
	switch {
	case o.port == "":
		return fmt.Errorf("--port needs a serial port, such as /dev/ttyUSB0")
	case o.host == "":
		return fmt.Errorf("--host needs an address: 0.0.0.0 is every one that this machine has")
	case o.baud < devicefile.LeastBaud || o.baud > devicefile.MostBaud:
		return fmt.Errorf("--baud %d is not from %d to %d", o.baud, devicefile.LeastBaud, devicefile.MostBaud)
	case o.base < 1 || o.base > lastBase:
		return fmt.Errorf("--base %d is not from 1 to %d", o.base, lastBase)
	case outOfRange >= 0:
		return fmt.Errorf("--subports has %d, which is not from 0 to %d", o.subports[outOfRange], subportCount-1)
	}
	return nil
}

// listen opens what it can, and returns that even with an error.
func (o proxyOptions) listen(ctx context.Context, warn func(string)) (listeners map[byte]net.Listener, err error) {
	listeners = map[byte]net.Listener{}
	var skipped []error
	for subport := range subportCount {
		if o.subports != nil && !slices.Contains(o.subports, subport) {
			continue
		}
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(o.host, strconv.Itoa(o.base+subport)))
		if err != nil {
			skipped = append(skipped, fmt.Errorf("subport %d cannot be joined: %w", subport, err))
		} else {
			listeners[byte(subport)] = listener
		}
	}
	if len(skipped) > 0 && (o.subports != nil || len(listeners) == 0) {
		return listeners, skipped[0]
	}
	for _, err := range skipped {
		warn(err.Error())
	}
	return listeners, nil
}

func (o proxyOptions) run(command *cobra.Command) error {
	var printing sync.Mutex
	say := func(text string) {
		printing.Lock()
		defer printing.Unlock()
		command.PrintErrln(trace.Printable(text))
	}
	ctx, stop := context.WithCancelCause(command.Context())
	var servers sync.WaitGroup
	defer servers.Wait()

	joint := proxy.New(say)
	listeners, err := o.listen(ctx, say)
	for subport, listener := range listeners {
		servers.Go(func() { stop(joint.Serve(ctx, subport, listener)) })
	}
	if err == nil {
		board := harness.Board{Boot: func(harness.Boot) harness.Machine { return joint }}
		err = serial.Serve(ctx, board, o.port, o.baud, func() {
			say(fmt.Sprintf("Joining %d subports of %s to tcp://%s + subport", len(listeners), o.port, net.JoinHostPort(o.host, strconv.Itoa(o.base))))
		})
	}
	stop(err)
	return context.Cause(ctx)
}
