package tinymqtt

import (
	"github.com/wirecert/wirecert/harness/verdict"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

const (
	framing = "framing"
	session = "session"
	routing = "routing"
	qos     = "qos"

	either = ""
)

// A rule is a requirement, and the role that it binds.
type rule struct {
	verdict.Requirement
	role string
}

var (
	wellFormed    = bind(either, spec.Must("TMQ-FRM-1", framing, "sends nothing but the messages of its role, correctly sized, laid out and addressed"))
	junkSurvived  = bind(either, spec.Must("TMQ-FRM-2", framing, "lives through unknown codes, topic 3, wrong sizes and the other role's messages, and drops a frame with a bad CRC"))
	addressHeeded = bind(either, spec.Must("TMQ-FRM-3", framing, "does not act on a packet for another address"))
	fieldsWhole   = bind(Coordinator, spec.Must("TMQ-FRM-4", framing, "handles the full range of values, topics and publish_ids"))

	connectAnswered   = bind(Coordinator, spec.Must("TMQ-SES-1", session, "gives each of the 8 nodes a CONNACK for every CONNECT"))
	subscribeAnswered = bind(Coordinator, spec.Must("TMQ-SES-2", session, "gives a SUBACK for every SUBSCRIBE"))
	answersOnce       = bind(Coordinator, spec.Should("TMQ-SES-3", session, "repeats a CONNACK or SUBACK only when asked again"))
	strangersUnserved = bind(Coordinator, spec.Should("TMQ-SES-4", session, "forwards only to nodes that have connected"))
	passive           = bind(Coordinator, spec.Must("TMQ-SES-5", session, "speaks only in response to a node"))
	connectsFirst     = bind(Node, spec.Must("TMQ-SES-6", session, "sends only CONNECT until it has a CONNACK, with a node_id one below its address"))
	connectRepeated   = bind(Node, spec.Must("TMQ-SES-7", session, "sends CONNECT once per timeout, and no more after CONNACK"))
	subscribeRepeated = bind(Node, spec.Must("TMQ-SES-8", session, "follows with SUBSCRIBE once per timeout, and no more after SUBACK"))
	measures          = bind(Node, spec.Must("TMQ-SES-9", session, "publishes once per sensor_period, at its publish_qos, on one of the three topics"))

	routed         = bind(Coordinator, spec.Must("TMQ-RTE-1", routing, "forwards to just the nodes whose mask has the topic"))
	contentKept    = bind(Coordinator, spec.Must("TMQ-RTE-2", routing, "leaves the node_id, topic and value as the publisher sent them"))
	subscribersQoS = bind(Coordinator, spec.Must("TMQ-RTE-3", routing, "forwards at the QoS that each subscriber asked for, not the publisher's"))
	resubscribed   = bind(Coordinator, spec.Must("TMQ-RTE-4", routing, "goes by a node's latest SUBSCRIBE alone"))

	pubackSent   = bind(either, spec.Must("TMQ-QOS-1", qos, "acknowledges every QoS 1 PUBLISH, with a PUBACK that has its topic and publish_id and the correct node_id"))
	noPubackAt0  = bind(either, spec.Should("TMQ-QOS-2", qos, "leaves a QoS 0 PUBLISH without a PUBACK"))
	resent       = bind(either, spec.Must("TMQ-QOS-3", qos, "sends the same QoS 1 PUBLISH again after each of 5 or more losses running"))
	resendsEnd   = bind(either, spec.Must("TMQ-QOS-4", qos, "resends no more once it has both the link acknowledgement and the PUBACK"))
	sentOnceAt0  = bind(either, spec.Should("TMQ-QOS-5", qos, "never resends a QoS 0 PUBLISH"))
	paced        = bind(either, spec.Should("TMQ-QOS-6", qos, "leaves at least resend_interval between resends"))
	takesTurns   = bind(either, spec.Must("TMQ-QOS-7", qos, "moves a failed resend to the back of the queue, so that it blocks no other message"))
	bufferHolds  = bind(Coordinator, spec.Must("TMQ-QOS-8", qos, "keeps as many messages as its resend_buffer, and survives more"))
	idsDiffer    = bind(either, spec.Must("TMQ-QOS-9", qos, "never has two messages in flight to one mote under the same publish_id"))
	pubackResent = bind(Coordinator, spec.Must("TMQ-QOS-10", qos, "sends a PUBACK again if the link does not acknowledge it"))
	lossesMadeUp = bind(either, spec.Must("TMQ-QOS-11", qos, "gets every QoS 1 message through when 30% of packets are lost at random"))
)

var requirements = []verdict.Requirement{
	wellFormed.Requirement, junkSurvived.Requirement, addressHeeded.Requirement, fieldsWhole.Requirement,
	connectAnswered.Requirement, subscribeAnswered.Requirement, answersOnce.Requirement, strangersUnserved.Requirement, passive.Requirement,
	connectsFirst.Requirement, connectRepeated.Requirement, subscribeRepeated.Requirement, measures.Requirement,
	routed.Requirement, contentKept.Requirement, subscribersQoS.Requirement, resubscribed.Requirement,
	pubackSent.Requirement, noPubackAt0.Requirement, resent.Requirement, resendsEnd.Requirement, sentOnceAt0.Requirement, paced.Requirement,
	takesTurns.Requirement, bufferHolds.Requirement, idsDiffer.Requirement, pubackResent.Requirement, lossesMadeUp.Requirement,
}

func bind(role string, r verdict.Requirement) rule {
	if role != either {
		r.Text += " (" + role + ")"
	}
	return rule{r, role}
}
