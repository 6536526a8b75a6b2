//go:build !linux

package program

import "time"

// Starvation is nil where the system does not tell how long a program waits for a processor.
func (p *Process) Starvation() func() time.Duration { return nil }
