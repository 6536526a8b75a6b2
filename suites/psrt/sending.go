package psrt

import (
	"cmp"
	"errors"
	"os"
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/harness/trace"
)

// sendHandshake sends a part of the handshake, in pieces if that is the point of the case.
func (s *socket) sendHandshake(what string, data []byte, private bool) {
	s.sendInPieces(what, data, private, s.p.cuts(data)...)
}

// cuts are few, so that each can have a long pause: through the header, in the body, and before the last byte.
func (p *probe) cuts(data []byte) (offsets []int) {
	for _, offset := range everyOffset(data) {
		if p.dribbles && (offset <= 5 || offset == 11 || offset == len(data)-1) {
			offsets = append(offsets, offset)
		}
	}
	return offsets
}

// send does not say whether the device has closed the socket: the next read does.
func (s *socket) send(what string, data []byte) { s.write(what, data, false) }

// sendPrivately is for bytes with a password or token among them.
func (s *socket) sendPrivately(what string, data []byte) { s.write(what, data, true) }

func (s *socket) write(what string, data []byte, private bool) (taken bool) {
	began := s.p.now()
	s.askedAt = cmp.Or(s.askedAt, began)
	s.record(trace.ToDevice, began, data, what, private && len(data) > 0)
	write := func() error { _, err := s.conn.Write(data); return err }
	var finished bool
	var err error
	if len(data) <= smallWrite {
		_ = s.conn.SetWriteDeadline(time.Now().Add(slowStep)) // the write reports a closed socket
		err = write()
		finished = !errors.Is(err, os.ErrDeadlineExceeded)
		s.clogged = !finished
	} else {
		_ = s.conn.SetWriteDeadline(time.Time{})
		s.clogged = true
		finished, err = s.p.during(s.p.patience+transferTime(len(data)), write)
		s.clogged = !finished || err != nil
	}
	if s.sentAt = (harness.Span{Earliest: began, Latest: s.p.now()}); !finished {
		s.record(trace.Remark, s.p.now(), nil, "the device has stopped reading", false)
	}
	return finished && err == nil
}

// sendInPieces cuts data at each of the offsets. Private data takes one line of the trace, or the lines would tell its length.
func (s *socket) sendInPieces(what string, data []byte, private bool, cuts ...int) {
	// The whole must stay well within a timeout, so on a busy host the last pieces go as one.
	from, budget := 0, s.p.Timeout/4
	for i, until := 0, s.p.now()+budget; i < len(cuts) && s.p.now() < until; i++ {
		if s.write(what+", a piece", data[from:cuts[i]], private); private {
			s.p.transcript = s.p.transcript[:len(s.p.transcript)-1]
		}
		s.p.pause(min(max(splitTime/time.Duration(len(cuts)), shortestSplit), longestSplit))
		s.p.letServerRun(budget / 2 / time.Duration(len(cuts)))
		from = cuts[i]
	}
	s.write(what, data[from:], private)
}

// letServerRun waits until a server on a busy host has had its turn, or it would read two pieces as one.
func (p *probe) letServerRun(limit time.Duration) {
	if p.roundTrip > 2*longestSplit {
		return
	}
	defer p.need(p.now())
	for answered, until := p.witness.ask(p.wake), p.now()+limit; !answered() && p.now() < until; p.pump() {
		p.doze(until - p.now())
	}
}

func everyOffset(data []byte) (offsets []int) {
	for i := 1; i < len(data); i++ {
		offsets = append(offsets, i)
	}
	return offsets
}
