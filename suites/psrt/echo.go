package psrt

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	echoPrefix, backPrefix = "wc/echo/", "wc/back/"
	echoFilter             = echoPrefix + "#"
	echoLimit              = 200 // that have not been asked for
	// joinTime is how long an answer waits for others to share its segment.
	joinTime = 15 * time.Millisecond
)

// serve answers the client's frames, and pings its data socket.
func (v *visit) serve() {
	p := v.p
	for len(v.control.buffer) > 0 && len(v.owed) < smallWrite {
		f, size, flaw := cutFrame(v.control.buffer, p.MaxMessage)
		if flaw != "" {
			p.owner = clientWellFormed.ID
			p.hinting("or the LEN of the frame before it was too small", func() {
				p.breaks("a well-formed frame", p.quote(v.control.buffer)+", which has "+flaw)
			})
		} else if size == 0 {
			break
		}
		if len(v.owed) == 0 {
			v.owedSince = p.now()
		}
		v.owed = append(v.owed, v.handle(f, v.control.buffer[:size]))
		v.control.buffer = v.control.buffer[size:]
	}
	if len(v.owed) > 0 && !v.control.clogged && (!v.joinReplies || p.now()-v.owedSince > joinTime) {
		v.control.send("answers", v.owed)
		v.owed = nil
	}
	if v.data != nil && !v.mute && !v.data.closed && p.now()-v.data.sentAt.Earliest > v.announced/4 {
		v.data.send("a ping", nop)
	}
}

func (v *visit) handle(f frame, wire []byte) (answer byte) {
	switch f.op {
	case psrt.OpBye:
		v.saidBye = true
	case psrt.OpReplicate:
		return byte(psrt.StatusNotRequired)
	case psrt.OpSubscribe, psrt.OpUnsubscribe:
		for filter := range bytes.SplitSeq(f.body, []byte{0}) {
			if len(filter) == 0 {
				v.noteFlaw("topics with one NUL between them, and none at the end", wire)
			} else if psrt.Match(string(filter), echoPrefix+"a/b") {
				v.subscribed = f.op == psrt.OpSubscribe
			}
		}
	case psrt.OpPublish:
		if f.priority != psrt.Priority {
			v.noteFlaw("priority 0x7F in every publish", wire)
		}
		if m := f.message(); strings.HasPrefix(m.topic, backPrefix) && len(v.echoes) < min(echoLimit, 8+(1<<20)/len(wire)) {
			v.echoes = append(v.echoes, m)
		} else if strings.HasPrefix(m.topic, backPrefix) {
			v.p.breaks("a publish for each push", "a flood of them")
		}
	}
	return ok
}

func (v *visit) noteFlaw(expected string, wire []byte) {
	if v.p.caller.flaw == nil {
		v.p.caller.flaw = &spec.Finding{Expected: expected, Observed: v.p.quote(wire)}
	}
}

func (v *visit) over() bool { return v.saidBye || v.control.closed || v.data != nil && v.data.closed }

// expectStaying is for a session that has ended too soon.
func (v *visit) expectStaying(expected string) {
	if v.data != nil && v.data.closed {
		v.p.closedOn(v.data, expected)
	}
	v.p.closedOn(v.control, expected)
}

// checkForCrash waits for the last words of a client that has closed a socket. Its program may exit
// when it gives up a session, but a signal is a death.
func (p *probe) checkForCrash() {
	if !p.network.Private || !p.await(p.device.Reply, func() bool { return p.network.Died() != nil }) {
		return
	}
	if cause := p.network.Died().Error(); strings.HasPrefix(cause, "the program ended with signal") {
		p.end(died, "%s", p.scrub(cause))
	}
}

func (v *visit) expectNoPartialFrame() {
	arrivals := v.control.arrivals
	flowing := v.control.clogged || !v.control.closed && len(arrivals) > 0 && v.p.now()-arrivals[len(arrivals)-1].Latest < v.p.bench.Grace/2
	if rest := v.control.buffer; len(rest) > 0 && !flowing {
		v.p.owner = clientWellFormed.ID
		v.p.lapse("as many bytes as a frame's LEN says", "a frame that stops short: "+v.p.quote(rest))
	}
}

// request is a message for the test application.
func (p *probe) request(payload string) message { return message{echoPrefix + p.filler(5), payload} }

func echoOf(m message) message {
	return message{backPrefix + strings.TrimPrefix(m.topic, echoPrefix), m.payload}
}

// push keeps pings out of the middle of its bytes.
func (v *visit) push(what string, wire []byte, cuts ...int) {
	defer func(mute bool) { v.mute = mute }(v.mute)
	v.mute = true
	v.data.sendInPieces(what, wire, false, cuts...)
}

// expectEchoes waits for the echo of each request, in any order.
func (v *visit) expectEchoes(requests ...message) {
	p := v.p
	var want []message
	limit := p.patience
	for i, m := range requests {
		want, limit = append(want, echoOf(m)), limit+2*transferTime(len(m.payload))+min(time.Duration(i), 1)*p.device.Reply
	}
	// An echo of an earlier request is a matter for the case that sent that.
	mine := func() []message {
		return slices.DeleteFunc(slices.Clone(v.echoes), func(got message) bool {
			return !slices.ContainsFunc(want, func(m message) bool { return m.topic == got.topic || m.payload == got.payload })
		})
	}
	p.await(limit, func() bool {
		return firstMissing(want, v.echoes) == nil || firstMissing(mine(), want) != nil || v.over()
	})
	missing, extra := firstMissing(want, v.echoes), firstMissing(mine(), want)
	switch {
	case missing == nil:
		v.echoes = nil
	case extra != nil:
		p.linger() // if its LEN was too small, the rest shows as a bad frame
		if i := slices.IndexFunc(want, func(m message) bool { return m.topic == extra.topic }); i >= 0 {
			missing = &want[i]
		}
		p.differs("the publish", missing.wire(), extra.wire(), damage(missing.payload, extra.payload))
	case v.over():
		v.expectNoPartialFrame()
		v.expectStaying("a publish of " + p.describe(*missing))
	default:
		v.expectNoPartialFrame()
		p.lapse("a publish of "+p.describe(*missing), fmt.Sprintf("none in %v", limit.Round(time.Millisecond)))
	}
}

func (v *visit) expectCarried(payloads ...string) {
	for _, payload := range payloads {
		m := v.p.request(payload)
		v.push("a push", m.wire())
		v.expectEchoes(m)
	}
}

// echoing is a session that has shown that it echoes a plain message.
func (p *probe) echoing() *visit {
	p.requireNoObstacle(clientKeepsBytes.ID, clientWellFormed.ID)
	v := p.visit()
	p.buildingOn(clientKeepsBytes, func() { v.expectCarried(p.filler(6)) })
	return v
}
