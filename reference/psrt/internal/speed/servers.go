package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"slices"
	"strconv"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

// serverTimeout outlasts any turn, so that the load need not ping.
const serverTimeout = 4 * patience

type server struct{ name, address string }

// startServers starts the reference and psrtd, each with one thread and with one for each core. The
// references are the first half.
func startServers(script, profile string) (servers []server, stop func(), err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, nil, err
	}
	folder, err := os.MkdirTemp("", "psrt-speed")
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	var started []*exec.Cmd
	stop = func() {
		cancel()
		for _, cmd := range started {
			_ = cmd.Wait()
		}
		_ = os.RemoveAll(folder)
	}
	start := func(name string, command func(address string) *exec.Cmd) error {
		address, err := freeAddress()
		if err != nil {
			return err
		}
		cmd := command(address)
		cmd.Stderr, cmd.WaitDelay = os.Stderr, 5*time.Second
		cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
		if err := cmd.Start(); err != nil {
			return err
		}
		started, servers = append(started, cmd), append(servers, server{name, address})
		return awaitListening(name, address)
	}
	threads := slices.Compact([]int{1, runtime.NumCPU()})
	for i, count := range threads {
		if err != nil {
			break
		}
		err = start(fmt.Sprintf("the reference (threads: %d)", count), func(address string) *exec.Cmd {
			cmd := exec.CommandContext(ctx, self, "-serve", address)
			if cmd.Env = append(os.Environ(), fmt.Sprint("GOMAXPROCS=", count)); i == len(threads)-1 {
				cmd.Args = append(cmd.Args, "-cpuprofile", profile)
			}
			return cmd
		})
	}
	for _, workers := range threads {
		if err != nil {
			break
		}
		err = start(fmt.Sprintf("psrtd (workers: %d)", workers), func(address string) *exec.Cmd {
			cmd := exec.CommandContext(ctx, script, address, filepath.Join(folder, strconv.Itoa(workers)))
			cmd.Env = append(os.Environ(), fmt.Sprint("PSRTD_WORKERS=", workers), fmt.Sprint("PSRTD_TIMEOUT=", serverTimeout.Seconds()))
			return cmd
		})
	}
	if err != nil {
		stop()
		return nil, nil, err
	}
	return servers, stop, nil
}

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

func awaitListening(name, address string) error {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if conn, err := net.DialTimeout("tcp", address, patience); err == nil {
			return conn.Close()
		}
	}
	return fmt.Errorf("%s did not listen within %v", name, patience)
}

// serveReference serves until ctx ends, with the library's default limits.
func serveReference(ctx context.Context, address, profile string) (err error) {
	everything := []string{"#"}
	reference, err := psrt.NewServer(psrt.ServerConfig{
		Accounts: map[string]psrt.Account{"": {Publish: everything, Subscribe: everything}},
		Timeout:  serverTimeout,
	})
	if err != nil {
		return err
	}
	if profile != "" {
		file, err := os.Create(profile)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = reference.Close() })
	if err := reference.Serve(listener); !errors.Is(err, psrt.ErrClosed) {
		return err
	}
	return nil
}
