package network

import (
	"context"
	"fmt"

	"github.com/wirecert/wirecert/harness"
)

// service is a built-in device that is running.
type service struct {
	cancel context.CancelFunc
	ended  chan struct{}
	cause  error
}

func startService(ctx context.Context, run harness.Service, address string) *service {
	s := &service{ended: make(chan struct{})}
	ctx, s.cancel = context.WithCancel(ctx)
	go func() {
		defer close(s.ended)
		s.cause = run(ctx, address, func(string) {})
	}()
	return s
}

func (s *service) Died() error {
	select {
	case <-s.ended:
		return &harness.DeviceDied{Cause: fmt.Sprintf("the built-in device ended: %v", s.cause)}
	default:
		return nil
	}
}

func (s *service) Stop() {
	s.cancel()
	<-s.ended
}
