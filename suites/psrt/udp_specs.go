package psrt

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

var acknowledgement = append(psrt.AppendWelcome(nil, controlSocket), ok)

var udpSpecs = []*script{
	it("acknowledged", "delivers a datagram, and answers EE AA 01 00 01", checks(datagramAcked, datagrams), func(p *probe) {
		c, s := p.subscriber(p.topic("a")), p.dial("udp", "UDP").listen()
		for _, payload := range []string{p.filler(6), "", "a\x00b\x00", p.filler(min(p.MaxMessage, 900))} {
			m := c.carried(message{p.topic("a"), payload})
			s.sendDatagram("operation 0x01", p.datagram(m, false))
			p.hinting("check udp in the device file: there are two layouts", func() { s.awaitDatagram("an acknowledgement") })
			if !bytes.Equal(s.buffer, acknowledgement) {
				p.differs("the acknowledgement", acknowledgement, s.buffer, "")
			}
			s.buffer = nil
			c.awaitPush(m)
		}
		if p.linger(); len(s.buffer) > 0 {
			p.breaks("one acknowledgement for each datagram", "another: "+p.quote(s.buffer))
		}
	}),

	it("unacknowledged", "delivers a datagram with operation 0x21, and does not answer", checks(datagramSilent, datagrams), func(p *probe) {
		m := message{p.topic("a"), "\x00" + p.filler(6) + "\x00"}
		c, s := p.subscriber(m.topic), p.dial("udp", "UDP").listen()
		p.sendMarkerDatagram(c)
		s.sendDatagram("operation 0x21", p.datagram(c.carried(m), true))
		c.awaitPush(m)
		p.sendMarkerDatagram(c)
		if p.linger(); len(s.buffer) > 0 {
			p.breaks("no answer to operation 0x21", p.quote(s.buffer))
		}
	}),
}

var udpAbuseSpecs = []*script{
	it("wrong-credentials", "drops a datagram with a wrong password", checks(badDatagramLost, datagrams, anAccount).alone(), func(p *probe) {
		var bad []badDatagram
		for _, wrong := range p.wrongPasswords() {
			bad = append(bad, badDatagram{wrong.what, p.datagramFrom(p.Login, wrong.text, p.message("a"), false)})
		}
		bad = append(bad, badDatagram{"a wrong password and operation 0x21", p.datagramFrom(p.Login, p.wrongPasswords()[0].text, p.message("a"), true)})
		p.expectDatagramsLost(p.subscriber(p.topic("a")), bad...)
	}),

	it("anonymous-datagram", "drops a datagram without a login", checks(passwordChecked, datagrams, noGuests).alone(), func(p *probe) {
		p.expectDatagramsLost(p.subscriber(p.topic("a")), badDatagram{"a datagram without a login", p.datagramFrom("", "", p.message("a"), false)})
	}),

	it("wrong-header", "drops a datagram with the wrong header or version", checks(badDatagramLost, datagrams).alone(), func(p *probe) {
		var bad []badDatagram
		for _, start := range []string{"\xef\xaa\x01\x00", "\xee\xab\x01\x00", "\xee\xaa\x02\x00", "\xee\xaa\x00\x00", "\xee\xaa\x00\x01", "\xee\xaa\x01\x01"} {
			bad = append(bad, badDatagram{fmt.Sprintf("the start % X", start), slices.Concat([]byte(start), p.datagram(p.message("a"), false)[len(start):])})
		}
		p.expectDatagramsLost(p.subscriber(p.topic("a")), bad...)
	}),

	it("cut-datagram", "drops a datagram that ends before its topic does", checks(badDatagramLost, datagrams).alone(), func(p *probe) {
		topic := p.topic("ab")
		whole := p.datagram(message{topic, ""}, false)
		topicAt := len(whole) - len(topic) - 1
		var bad []badDatagram
		// A cut further into the topic would have a careless server publish outside wc/.
		for _, size := range []int{0, 1, 2, 3, 4, 5, (topicAt + 2) / 2, topicAt - 3, topicAt - 2, topicAt - 1, topicAt, len(whole) - 2, len(whole) - 1} {
			bad = append(bad, badDatagram{"a datagram that is cut short", whole[:size]})
		}
		p.expectDatagramsLost(p.subscriber(topic, p.topic("a")), bad...)
	}),
}

func (p *probe) datagram(m message, noAck bool) []byte {
	login, password := p.credentials()
	return p.datagramFrom(login, password, m, noAck)
}

func (p *probe) datagramFrom(login, password string, m message, noAck bool) []byte {
	d := psrt.Datagram{Message: psrt.Message{Topic: m.topic, Payload: []byte(m.payload)}, Login: login, Password: password, NoAck: noAck}
	if p.UDP == UntypedUDP {
		d.Layout = psrt.Untyped
	}
	wire, err := psrt.AppendDatagram(nil, d)
	if err != nil {
		p.end(untested, "the declared login cannot be put into a datagram: %v", err)
	}
	return wire
}

func (s *socket) sendDatagram(what string, wire []byte) { s.write(what, wire, s.p.Login != "") }

func (s *socket) awaitDatagram(expected string) {
	limit := s.p.patience + s.p.hashTime()
	if s.p.await(limit, func() bool { return len(s.buffer) > 0 || s.closed }); s.closed && len(s.buffer) == 0 {
		s.p.lapse(expected, "that nothing listens on the UDP port")
	} else if len(s.buffer) == 0 {
		s.p.lapse(expected, fmt.Sprintf("none in %v", limit))
	}
}

// hashTime is allowed for checking a datagram's password, going by how long a login took.
func (p *probe) hashTime() time.Duration { return 2 * p.loginTime }

// awaitPush is for a message that has no marker behind it, as it did not come from a session.
func (c *client) awaitPush(m message) {
	p := c.p
	p.await(p.patience+p.hashTime(), func() bool { return len(c.pushes) > 0 || c.data.closed })
	switch got := c.pushes; {
	case len(got) == 0 && c.data.closed:
		p.closedOn(c.data, "a push of "+p.describe(m))
	case len(got) == 0:
		p.lapse("a push of "+p.describe(m), fmt.Sprintf("none in %v", p.patience))
	case !slices.Contains(got, m):
		p.differs("the push", m.wire(), got[0].wire(), damage(m.payload, got[0].payload))
	}
	if p.linger(); len(c.pushes) > 1 && !c.doubles {
		p.lapse("one push for a datagram", fmt.Sprint(len(c.pushes)))
	}
	c.pushes = nil
}

// sendMarkerDatagram shows that the server has got to the end of the datagrams so far. backlog is
// how many there may be.
func (p *probe) sendMarkerDatagram(c *client, backlog ...badDatagram) {
	marker, s := message{c.markerTopic(), p.filler(6)}, p.dial("udp", "UDP marker").listen()
	s.sendDatagram("a marker", p.datagram(marker, false))
	limit := p.patience + time.Duration(1+len(backlog))*(p.hashTime()+p.roundTrip)
	delivered := p.await(limit, func() bool { return c.marked == marker.payload })
	if !delivered && len(backlog) == 0 {
		p.owner = datagramAcked.ID
	}
	if !delivered {
		p.lapse("a push of a good datagram", fmt.Sprintf("none in %v", limit))
	}
	p.await(p.device.Reply, func() bool { return len(s.buffer) > 0 })
}

type badDatagram struct {
	what string
	wire []byte
}

// expectDatagramsLost sends each from a socket of its own, so that an answer tells which it is for.
func (p *probe) expectDatagramsLost(c *client, bad ...badDatagram) {
	p.sendMarkerDatagram(c)
	var sockets []*socket
	for i, d := range bad {
		sockets = append(sockets, p.dial("udp", fmt.Sprintf("UDP %d", i+1)).listen())
		sockets[i].sendDatagram(d.what, d.wire)
	}
	p.sendMarkerDatagram(c, bad...)
	p.linger()
	p.sendMarkerDatagram(c, bad...) // a server with many threads may have let the first overtake
	for i, s := range sockets {
		if bytes.HasSuffix(s.buffer, []byte{ok}) {
			p.breaks("no OK for "+bad[i].what, p.quote(s.buffer))
		}
	}
	if len(c.pushes) > 0 {
		p.breaks("no delivery of "+bad[0].what+", or the like", "a push of "+p.describe(c.pushes[0]))
	}
}
