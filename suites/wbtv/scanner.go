package wbtv

import (
	"time"

	"github.com/wirecert/wirecert/harness"
	"github.com/wirecert/wirecert/reference/wbtv"
)

// pieceLimit bounds one piece. A longer one is cut there.
const pieceLimit = 1 << 16

// A piece is a stretch of what the device sent: a frame, the start of one, or stray bytes.
// Unlike the reference's decoder, the scanner keeps what is wrong, in order to describe it.
type piece struct {
	wire []byte
	// start is that of the "!" that opens the frame: the last, if there are several.
	start harness.Span

	framed bool // it began with "!"
	closed bool // it ended with a newline
	// collided means that someone else used the wire during it, so it proves nothing.
	collided bool

	body       []byte // unescaped
	separators []int  // indexes into body
}

// parse splits a closed frame, whatever its checksum.
func (p *piece) parse() (m wbtv.Message, sum [2]byte, ok bool) {
	end := len(p.body) - len(sum)
	if !p.closed || len(p.separators) == 0 || p.separators[len(p.separators)-1] >= end {
		return m, sum, false
	}
	m.Channel = p.body[:p.separators[0]]
	for i, separator := range p.separators {
		stop := end
		if i+1 < len(p.separators) {
			stop = p.separators[i+1]
		}
		m.Segments = append(m.Segments, p.body[separator+1:stop])
	}
	return m, [2]byte(p.body[end:]), true
}

type scanner struct {
	byteTime time.Duration
	finished func(*piece)

	open         *piece
	escaped      bool
	previous     harness.Span
	lastCollided bool
}

// afterGap reports whether the wire is sure to have idled between two bytes.
func afterGap(previous, next harness.Span, byteTime time.Duration) bool {
	return next.Sub(previous).Earliest > byteTime*3/2
}

func (s *scanner) feed(b harness.Byte) {
	if s.open != nil && s.open.framed && b.AfterOthers {
		s.open.collided = true
	}
	// A frame that ceased after a backslash has not escaped the "!" of the resend.
	if s.open != nil && s.open.collided && afterGap(s.previous, b.Start, s.byteTime) {
		s.escaped = false
	}
	literal := s.escaped
	s.previous = b.Start

	if b.Value == wbtv.Start && !literal && !b.Overlapped {
		if s.open == nil || !s.open.framed || s.open.collided || len(s.open.body) > 0 {
			s.cut()
			s.open = &piece{framed: true}
		}
		s.open.start = b.Start
		s.append(b.Value)
		return
	}
	if s.open == nil {
		s.open = &piece{start: b.Start, collided: s.lastCollided}
	}
	p := s.open
	p.collided = p.collided || b.Overlapped
	s.escaped = (p.framed || p.collided) && !literal && b.Value == wbtv.Escape
	switch {
	case s.escaped || !p.framed:
	case b.Value == wbtv.End && !literal:
		p.closed = true
	default:
		if b.Value == wbtv.Separator && !literal {
			p.separators = append(p.separators, len(p.body))
		}
		p.body = append(p.body, b.Value)
	}
	s.append(b.Value)
}

func (s *scanner) append(b byte) {
	if s.open.wire = append(s.open.wire, b); s.open.closed || len(s.open.wire) == pieceLimit {
		s.cut()
	}
}

// cut ends the open piece, if there is one.
func (s *scanner) cut() {
	if p := s.open; p != nil {
		s.open, s.escaped, s.lastCollided = nil, false, p.collided
		s.finished(p)
	}
}

// inFrame reports whether the device is part of the way through an undisturbed frame.
func (s *scanner) inFrame() bool { return s.open != nil && s.open.framed && !s.open.collided }
