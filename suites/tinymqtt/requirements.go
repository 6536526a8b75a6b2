package tinymqtt

import "github.com/wirecert/wirecert/harness/verdict"

const (
	must   = verdict.Must
	should = verdict.Should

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
	wellFormed    = require("TMQ-FRM-1", framing, must, either, "sends nothing but the messages of its role, correctly sized, laid out and addressed")
	junkSurvived  = require("TMQ-FRM-2", framing, must, either, "lives through unknown codes, topic 3, wrong sizes and the other role's messages, and drops a frame with a bad CRC")
	addressHeeded = require("TMQ-FRM-3", framing, must, either, "does not act on a packet for another address")
	fieldsWhole   = require("TMQ-FRM-4", framing, must, Coordinator, "handles the full range of values, topics and publish_ids")

	connectAnswered   = require("TMQ-SES-1", session, must, Coordinator, "gives each of the 8 nodes a CONNACK for every CONNECT")
	subscribeAnswered = require("TMQ-SES-2", session, must, Coordinator, "gives a SUBACK for every SUBSCRIBE")
	answersOnce       = require("TMQ-SES-3", session, should, Coordinator, "repeats a CONNACK or SUBACK only when asked again")
	strangersUnserved = require("TMQ-SES-4", session, should, Coordinator, "forwards only to nodes that have connected")
	passive           = require("TMQ-SES-5", session, must, Coordinator, "speaks only in response to a node")
	connectsFirst     = require("TMQ-SES-6", session, must, Node, "sends only CONNECT until it has a CONNACK, with a node_id one below its address")
	connectRepeated   = require("TMQ-SES-7", session, must, Node, "sends CONNECT once per timeout, and no more after CONNACK")
	subscribeRepeated = require("TMQ-SES-8", session, must, Node, "follows with SUBSCRIBE once per timeout, and no more after SUBACK")
	measures          = require("TMQ-SES-9", session, must, Node, "publishes once per sensor_period, at its publish_qos, on one of the three topics")

	routed         = require("TMQ-RTE-1", routing, must, Coordinator, "forwards to just the nodes whose mask has the topic")
	contentKept    = require("TMQ-RTE-2", routing, must, Coordinator, "leaves the node_id, topic and value as the publisher sent them")
	subscribersQoS = require("TMQ-RTE-3", routing, must, Coordinator, "forwards at the QoS that each subscriber asked for, not the publisher's")
	resubscribed   = require("TMQ-RTE-4", routing, must, Coordinator, "goes by a node's latest SUBSCRIBE alone")

	pubackSent   = require("TMQ-QOS-1", qos, must, either, "acknowledges every QoS 1 PUBLISH, with a PUBACK that has its topic and publish_id and the correct node_id")
	noPubackAt0  = require("TMQ-QOS-2", qos, should, either, "leaves a QoS 0 PUBLISH without a PUBACK")
	resent       = require("TMQ-QOS-3", qos, must, either, "sends the same QoS 1 PUBLISH again after each of 5 or more losses running")
	resendsEnd   = require("TMQ-QOS-4", qos, must, either, "resends no more once it has both the link acknowledgement and the PUBACK")
	sentOnceAt0  = require("TMQ-QOS-5", qos, should, either, "never resends a QoS 0 PUBLISH")
	paced        = require("TMQ-QOS-6", qos, should, either, "leaves at least resend_interval between resends")
	takesTurns   = require("TMQ-QOS-7", qos, must, either, "moves a failed resend to the back of the queue, so that it blocks no other message")
	bufferHolds  = require("TMQ-QOS-8", qos, must, Coordinator, "keeps as many messages as its resend_buffer, and survives more")
	idsDiffer    = require("TMQ-QOS-9", qos, must, either, "never has two messages in flight to one mote under the same publish_id")
	pubackResent = require("TMQ-QOS-10", qos, must, Coordinator, "sends a PUBACK again if the link does not acknowledge it")
	lossesMadeUp = require("TMQ-QOS-11", qos, must, either, "gets every QoS 1 message through when 30% of packets are lost at random")
)

var requirements = []verdict.Requirement{
	wellFormed.Requirement, junkSurvived.Requirement, addressHeeded.Requirement, fieldsWhole.Requirement,
	connectAnswered.Requirement, subscribeAnswered.Requirement, answersOnce.Requirement, strangersUnserved.Requirement, passive.Requirement,
	connectsFirst.Requirement, connectRepeated.Requirement, subscribeRepeated.Requirement, measures.Requirement,
	routed.Requirement, contentKept.Requirement, subscribersQoS.Requirement, resubscribed.Requirement,
	pubackSent.Requirement, noPubackAt0.Requirement, resent.Requirement, resendsEnd.Requirement, sentOnceAt0.Requirement, paced.Requirement,
	takesTurns.Requirement, bufferHolds.Requirement, idsDiffer.Requirement, pubackResent.Requirement, lossesMadeUp.Requirement,
}

func require(id, area string, level verdict.Level, role, text string) rule {
	if role != either {
		text += " (" + role + ")"
	}
	return rule{verdict.Requirement{ID: id, Area: area, Level: level, Text: text}, role}
}
