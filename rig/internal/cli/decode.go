package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/wirecert/wirecert/harness/devicefile"
	"github.com/wirecert/wirecert/reference/wbtv"
	"github.com/wirecert/wirecert/rig/internal/capture"
	"github.com/wirecert/wirecert/rig/internal/certify"
	"github.com/wirecert/wirecert/rig/internal/dissect"
)

// protocolFlags are those of decode that only one protocol has.
var protocolFlags = map[string]string{
	"medium": "wbtv", "checksum-order": "wbtv", "cease-bytes": "wbtv",
	"byte-order": "superground", "flag-order": "superground", "hash-seed": "superground",
	"bridge": "tinymqtt",
}

type decodeOptions struct {
	capture capture.Options
	dissect dissect.Options

	json, invert                                          bool
	format, medium, order, byteOrder, flagOrder, hashSeed string
}

func decodeCommand() *cobra.Command {
	var o decodeOptions
	command := &cobra.Command{
		Use:   "decode PROTOCOL FILE",
		Short: "Print the frames in a capture, and name the requirement that a bad one breaks",
		Long: `FILE holds raw bytes, hex (plain, or from xxd or hexdump -C), or VCD from a logic analyser or a
simulator. "-" is standard input. Frames go to standard output, and the rest to standard error.

Exits 0 if there were frames and none was bad, 1 if one was bad, 2 if the file cannot be read, and 3
if there was no frame or something could not be judged.`,
		Example: "  wirecert decode wbtv bus.vcd\n  wirecert decode spserial uart.vcd --signal TX --baud 115200 --json\n" +
			"  echo '7e 43 07 78 28 7e' | wirecert decode tinymqtt -",
		Args: cobra.ExactArgs(2),
		RunE: func(command *cobra.Command, args []string) error {
			protocol, err := certify.Find(args[0])
			if err != nil {
				return err
			}
			if err := o.settle(command, protocol.Suite.Protocol); err != nil {
				return err
			}
			ctx, stop := context.WithCancel(command.Context())
			defer stop()
			out := newListing(command, protocol.Suite, o.dissect, o.json, stop)
			name, input, err := openCapture(ctx, args[1], command.InOrStdin())
			if err != nil {
				return err
			}
			defer func() { _ = input.Close() }()
			err = capture.Read(&capture.Live{Context: ctx, Input: input, Waiting: out.flush, Quiet: out.quiet}, o.capture, out)
			return out.conclude(name, err, command.Context().Err() != nil)
		},
	}
	command.ValidArgsFunction = func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		if len(args) == 0 {
			return dissect.Protocols(), cobra.ShellCompDirectiveNoFileComp
		}
		return nil, cobra.ShellCompDirectiveDefault
	}
	flags := command.Flags()
	flags.BoolVar(&o.json, "json", false, "print one line of JSON for each frame")
	flags.StringVar(&o.format, "format", "", "read FILE as `F`: raw, hex, dump (hex with offsets) or vcd (default: worked out)")
	flags.BoolVar(&o.dissect.Whole, "whole", false, "the capture starts and ends between frames, so judge its first and last bytes too")
	flags.IntVar(&o.capture.Baud, "baud", 0, "VCD: the baud rate `N` (default: guessed from the edges)")
	flags.StringArrayVar(&o.capture.Signals, "signal", nil, "VCD: decode the signal `NAME`, the bit NAME[N] or a data register; may be repeated (default: all that hold frames)")
	flags.BoolVar(&o.invert, "invert", false, "VCD: the line idles low (default: worked out)")
	flags.StringVar(&o.medium, "medium", "bus", "wbtv: `M` is bus, or duplex where nothing can collide")
	flags.StringVar(&o.order, "checksum-order", "fast-first", "wbtv: `ORDER` is fast-first or slow-first")
	flags.IntVar(&o.dissect.CeaseBytes, "cease-bytes", 1, "wbtv: `N` more bytes may start after one that collided")
	flags.StringVar(&o.byteOrder, "byte-order", "", "superground: `ORDER` is big or little (default: worked out)")
	flags.StringVar(&o.flagOrder, "flag-order", "msb-first", "superground: `ORDER` is msb-first or lsb-first")
	flags.StringVar(&o.hashSeed, "hash-seed", "", "superground: the hash's seed `N` (default: worked out)")
	flags.BoolVar(&o.dissect.Bridge, "bridge", false, "tinymqtt: a base station also passes on other applications' packets")
	return command
}

// settle checks the flags, and turns them into the options of the readers.
func (o *decodeOptions) settle(command *cobra.Command, protocol string) error {
	if !slices.Contains(dissect.Protocols(), protocol) {
		return fmt.Errorf("decode reads the serial protocols (%s), and %s is not one", strings.Join(dissect.Protocols(), ", "), protocol)
	}
	var errs []error
	given := command.Flags().Changed
	for flag, owner := range protocolFlags {
		if given(flag) && owner != protocol {
			return fmt.Errorf("--%s is for %s, not %s", flag, owner, protocol)
		}
	}
	choose := func(flag, value string, choices ...string) string {
		if value = strings.ToLower(value); given(flag) && !slices.Contains(choices, value) {
			errs = append(errs, fmt.Errorf("--%s %q is not one of %s%s", flag, value, strings.Join(choices, ", "), devicefile.Suggest(value, choices)))
		}
		return value
	}
	o.capture.Format = capture.Format(choose("format", o.format, "raw", "hex", "dump", "vcd"))
	o.dissect.Baud = o.capture.Baud
	o.dissect.Duplex = choose("medium", o.medium, "bus", "duplex") == "duplex"
	o.dissect.LSBFirst = choose("flag-order", o.flagOrder, "msb-first", "lsb-first") == "lsb-first"
	if choose("checksum-order", o.order, "fast-first", "slow-first") == "slow-first" {
		o.dissect.Order = wbtv.SlowFirst
	}
	if given("byte-order") {
		o.dissect.LittleEndian = new(choose("byte-order", o.byteOrder, "big", "little") == "little")
	}
	if given("invert") {
		o.capture.Inverted = &o.invert
	}
	if seed, err := strconv.ParseUint(o.hashSeed, 0, 32); err == nil {
		o.dissect.HashSeed = new(uint32(seed))
	} else if given("hash-seed") {
		errs = append(errs, fmt.Errorf("--hash-seed %q is not a number from 0 to 0xFFFFFFFF", o.hashSeed))
	}
	if given("baud") && (o.capture.Baud < 1 || o.capture.Baud > capture.MostBaud) {
		errs = append(errs, fmt.Errorf("--baud %d is not from 1 to %d", o.capture.Baud, capture.MostBaud))
	}
	if o.dissect.CeaseBytes < 0 || o.dissect.CeaseBytes > 16 {
		errs = append(errs, fmt.Errorf("--cease-bytes %d is not from 0 to 16", o.dissect.CeaseBytes))
	}
	return errors.Join(errs...)
}

// openCapture can be interrupted while a named pipe waits for its writer.
func openCapture(ctx context.Context, path string, stdin io.Reader) (name string, input io.ReadCloser, err error) {
	if path == "-" {
		return "standard input", io.NopCloser(stdin), nil
	}
	var file *os.File
	opened := make(chan error, 1)
	go func() {
		var err error
		file, err = os.Open(path)
		opened <- err
	}()
	select {
	case <-ctx.Done():
		return "", nil, exit{exitNoAnswer, errors.New("interrupted")}
	case err = <-opened:
	}
	if err != nil {
		return "", nil, fmt.Errorf("cannot read the capture: %w", err)
	}
	if info, err := file.Stat(); err == nil && info.IsDir() {
		return "", nil, errors.Join(fmt.Errorf("%s is a folder: name a capture in it", path), file.Close())
	} else if err == nil && info.Mode()&os.ModeCharDevice != 0 && term.IsTerminal(int(file.Fd())) {
		advice := "%s is a port, whose settings could change or echo its bytes: set it up with `stty -F PORT 9600 raw -echo`, and give it as standard input"
		return "", nil, errors.Join(fmt.Errorf(advice, path), file.Close())
	}
	return path, file, nil
}
