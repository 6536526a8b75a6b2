package pi

import (
	"testing"
	"time"

	"github.com/wirecert/wirecert/harness"
)

func receiveAll(t *testing.T, b *harness.Bench, within time.Duration) (all []harness.Byte) {
	t.Helper()
	for until := b.Clock.Now() + within; ; {
		next, ok, err := b.Link.Receive(until)
		if err != nil {
			t.Fatal(err)
		} else if !ok {
			return all
		}
		all = append(all, next)
	}
}

func values(heard []harness.Byte) (out []byte) {
	for _, b := range heard {
		out = append(out, b.Value)
	}
	return out
}
