// Command speed measures the reference server beside psrtd: each in its own process, in turns, under
// one load generator. docs/speed.md gives the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"runtime"
	"slices"
	"syscall"
	"time"
)

func main() {
	script := flag.String("psrtd", ".ci/psrtd", "the `script` that runs psrtd")
	rounds := flag.Int("rounds", 5, "turns of each server at each shape")
	turn := flag.Duration("turn", 500*time.Millisecond, "how long a turn publishes for")
	only := flag.String("shapes", "", "measure only the shapes that match this `regexp`")
	profile := flag.String("cpuprofile", "", "write the reference server's CPU profile to this `file`")
	serve := flag.String("serve", "", "be the reference server, on this `address`")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if *serve != "" {
		err = serveReference(ctx, *serve, *profile)
	} else {
		err = compare(ctx, *script, *profile, *only, *rounds, *turn)
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "speed:", err)
		os.Exit(1)
	}
}

func compare(ctx context.Context, script, profile, only string, rounds int, turn time.Duration) error {
	wanted, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	chosen := slices.DeleteFunc(slices.Clone(shapes), func(s shape) bool { return !wanted.MatchString(s.name) })
	switch {
	case len(chosen) == 0:
		return fmt.Errorf("no shape matches %q", only)
	case rounds < 1 || rounds > 100 || turn <= 0 || turn > patience/2:
		return errors.New("-rounds must be from 1 to 100, and -turn up to 15 s")
	}
	servers, stop, err := startServers(script, profile)
	if err != nil {
		return err
	}
	defer stop()

	fmt.Printf("%s/%s, %d cores, %s. Medians of %d turns of %v. A ratio over 1 favours the reference.\n\n",
		runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version(), rounds, turn)
	fmt.Println(heading)
	behind := 0
	for _, s := range chosen {
		results := make([][]result, len(servers))
		for round := range rounds {
			for i := range servers {
				if err := ctx.Err(); err != nil {
					return err
				}
				next := (round + i) % len(servers) // no server always goes first
				r, err := s.measure(servers[next].address, turn)
				if err != nil {
					return fmt.Errorf("%s, at %q: %w", servers[next].name, s.name, err)
				}
				results[next] = append(results[next], r)
			}
		}
		c := compareResults(results[:len(servers)/2], results[len(servers)/2:])
		fmt.Println(c.row(s.name))
		if c.behind() {
			behind++
		}
	}
	fmt.Printf("\nEvery message was delivered. The reference is behind in %d of %d rows.\n", behind, len(chosen))
	return nil
}
