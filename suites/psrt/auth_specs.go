package psrt

import (
	"strings"
)

var authSpecs = []*script{
	it("right-password", "takes the declared login and password", checks(passwordChecked, anAccount).once(greets), func(p *probe) {
		p.hinting("check login and password in the device file", func() { p.newClient().greet().expectAdmission(p.Login, p.Password) })
		p.requireFooting(admits)
	}),

	it("anonymous", "takes or refuses an anonymous login, as it declares", checks(passwordChecked).once(greets), func(p *probe) {
		p.hinting("check anonymous in the device file", func() {
			if p.Anonymous {
				p.newClient().greet().expectAdmission("", "")
			} else {
				p.requireFooting(admits)
				p.expectLoginRefused("an anonymous login", "", "")
			}
		})
		p.requireFooting(admits)
	}),

	it("denied-publish", "answers 0xFE to a publish on denied_topic, and delivers nothing", checks(accessDenied, aDeniedTopic), func(p *probe) {
		observer := p.eavesdropper()
		c := p.member()
		c.expect(denied, "a publish on denied_topic", p.forbidden().wire())
		c.expectOpen()
		if observer == nil {
			p.say("no anonymous client may subscribe to denied_topic, so only the answer was seen")
			return
		}
		observer.expectPushes(c)
	}),

	it("denied-subscribe", "answers 0xFE to a subscribe to denied_topic, and delivers nothing", checks(accessDenied, aDeniedTopic), func(p *probe) {
		m, c, publisher := p.message("a"), p.member(), p.member()
		c.subscribe(m.topic)
		c.expect(denied, "a subscribe to denied_topic", subscription(p.DeniedTopic))
		if guest := p.guest(); guest != nil {
			guest.risk("a publish on denied_topic", p.forbidden().wire())
		}
		p.member().risk("a publish on denied_topic", p.forbidden().wire())
		p.linger()
		publisher.publish(m)
		c.expectPushes(publisher, m)
		c.expectOpen()
	}),

	it("denied-by-wildcard", "does not deliver denied_topic through a wildcard", checks(accessDenied, aDeniedTopic), func(p *probe) {
		var admitted []*client
		for _, filter := range wildcardsOver(p.DeniedTopic) {
			c := p.member()
			if subscribed, _ := c.risk("a subscribe to "+p.quote([]byte(filter)), subscription(filter)); subscribed {
				admitted = append(admitted, c)
			}
		}
		if len(admitted) == 0 {
			p.say("it refuses a filter that takes in denied_topic")
			return
		}
		published := false
		if guest := p.guest(); guest != nil {
			published, _ = guest.risk("a publish on denied_topic", p.forbidden().wire())
		}
		if !published {
			p.note("it accepts a filter that takes in denied_topic; no anonymous client may publish there, so what it would deliver was not seen")
			return
		}
		p.linger()
		p.hinting("check access against each message's topic, or refuse a filter that takes in a denied one", func() {
			for _, c := range admitted {
				c.expectPushes(c)
			}
		})
	}),

	it("denied-among-others", "answers 0xFE when denied_topic is one of several", checks(accessDenied, aDeniedTopic), func(p *probe) {
		c := p.member()
		p.buildingOn(severalTopics, func() {
			m, publisher := p.message("b"), p.connected()
			c.subscribe(p.topic("a"), m.topic)
			publisher.publish(m)
			c.expectPushes(publisher, m)
		})
		c.expect(denied, "a subscribe with denied_topic last", subscription(p.topic("c"), p.DeniedTopic))
		c.expect(denied, "a subscribe with denied_topic first", subscription(p.DeniedTopic, p.topic("d")))
		c.expectOpen()
	}),

	it("denied-datagram", "neither accepts nor delivers a datagram on denied_topic", checks(accessDenied, aDeniedTopic, datagrams), func(p *probe) {
		p.member()
		observer := p.eavesdropper()
		if observer == nil {
			observer = p.subscriber()
		}
		p.expectDatagramsLost(observer, badDatagram{"a datagram on denied_topic", p.datagram(p.forbidden(), false)})
	}),
}

// requireFooting keeps a case from passing on a server that gets no further.
func (p *probe) requireFooting(f footing) {
	if p.footing < f {
		p.end(untested, "it builds on %s", p.obstacle)
	}
}

// expectAdmission takes more than an error code as the start of a token.
func (c *client) expectAdmission(login, password string) {
	c.sendLogin("login", login, password)
	c.control.take(2, c.p.patience+slowStep, "a token in answer to the login")
}

func (p *probe) expectLoginRefused(what, login, password string) {
	c := p.newClient().greet()
	c.sendLogin(what, login, password)
	c.control.expectClosed(what, p.patience+slowStep, aToken)
}

func aToken(got []byte) string {
	if len(got) >= tokenSize {
		return "a token"
	}
	return ""
}

type wrongPassword struct{ what, text string }

// wrongPasswords are those that a careless comparison takes for the right one.
func (p *probe) wrongPasswords() (wrong []wrongPassword) {
	const hashed = 70 // bcrypt reads no further
	right := p.Password
	candidates := []wrongPassword{{"a wrong password", p.filler(max(len(right), 1))}, {"an empty password", ""}}
	if runes := []rune(right); len(right) > 0 && len(right) < hashed {
		candidates = append(candidates,
			wrongPassword{"the password without its last character", string(runes[:len(runes)-1])},
			wrongPassword{"the password with a character added", right + "x"},
			wrongPassword{"the password in other capitals", map[bool]string{true: strings.ToLower(right), false: strings.ToUpper(right)}[right == strings.ToUpper(right)]},
		)
	}
	for i, candidate := range candidates {
		if candidate.text != right {
			wrong = append(wrong, candidate)
		}
		if i > 2 {
			p.keep([]byte(candidate.text))
		}
	}
	return wrong
}

// wildcardsOver returns the narrowest filters that match the topic. None takes in those of other cases.
func wildcardsOver(topic string) []string {
	parent := topic[:strings.LastIndex(topic, "/")+1]
	if parent == "" || parent == "wc/" {
		return []string{parent + "+"}
	}
	return []string{parent + "+", parent + "#"}
}

// forbidden is a message on denied_topic, which the probe can tell from those of another run.
func (p *probe) forbidden() message { return message{p.DeniedTopic, p.nonce + p.filler(4)} }

// member is a subscriber that has logged in with the declared account.
func (p *probe) member() *client {
	if p.asGuest {
		p.end(untested, "it builds on %s, and the login was refused", passwordChecked.ID)
	}
	return p.subscriber()
}

// guest is an anonymous subscriber, or nil if the server allows none.
func (p *probe) guest() *client {
	if !p.Anonymous {
		return nil
	}
	c := p.newClient()
	p.buildingOn(passwordChecked, func() { c.greet().logIn("", "") })
	if subscribed, _ := c.attach(longTimeout).risk("a subscribe", subscription(c.markerTopic())); !subscribed {
		return nil
	}
	return c
}

// eavesdropper is a guest that has subscribed to denied_topic, or nil if none may.
func (p *probe) eavesdropper() *client {
	if c := p.guest(); c != nil {
		if subscribed, _ := c.risk("a subscribe to denied_topic", subscription(p.DeniedTopic)); subscribed {
			return c
		}
	}
	return nil
}
