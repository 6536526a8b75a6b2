package tinymqtt_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/wirecert/wirecert/reference/tinymqtt"
)

const ms = time.Millisecond

func newCoordinator(t testing.TB, config tinymqtt.Config) *tinymqtt.Coordinator {
	t.Helper()
	c, err := tinymqtt.NewCoordinator(config)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func newNode(t testing.TB, config tinymqtt.NodeConfig) *tinymqtt.Node {
	t.Helper()
	n, err := tinymqtt.NewNode(config)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func give(m mote, now time.Duration, f tinymqtt.Frame) {
	for _, b := range tinymqtt.AppendFrame(nil, f) {
		m.Receive(now, b)
	}
}

func tell(m mote, now time.Duration, from, to uint16, message tinymqtt.Message) {
	give(m, now, tinymqtt.Frame{Kind: tinymqtt.Data, Source: from, Destination: to, Type: tinymqtt.MessageType, Payload: tinymqtt.AppendMessage(nil, message)})
}

type sentAt struct {
	tinymqtt.Message
	at       time.Duration
	sequence uint8
}

// listen polls a mote from one time until another, and returns what it sent.
func listen(m mote, now, until time.Duration) (sent []sentAt) {
	for now <= until {
		out, deadline := m.Poll(now)
		frames, _ := decode(out)
		for _, f := range frames {
			message, _ := tinymqtt.ParseMessage(f.Payload)
			sent = append(sent, sentAt{message, now, f.Sequence})
		}
		now = deadline
	}
	return sent
}

// withSubscriber returns a coordinator to which node 1 has subscribed at QoS 1, and node 0 has
// published so many values, counting from 0.
func withSubscriber(t testing.TB, config tinymqtt.Config, values uint16) *tinymqtt.Coordinator {
	c := newCoordinator(t, config)
	tell(c, 0, 2, 9, tinymqtt.Message{Code: tinymqtt.Connect, NodeID: 1})
	tell(c, 0, 2, 9, tinymqtt.Message{Code: tinymqtt.Subscribe, NodeID: 1, Subscription: tinymqtt.Subscription{TopicMask: 1, QoSMask: 1}})
	c.Poll(0)
	for value := range values {
		tell(c, 0, 1, 9, tinymqtt.Message{Code: tinymqtt.Publish, Value: value})
	}
	return c
}

func valuesOf(sent []sentAt) (values []uint16) {
	for _, s := range sent {
		values = append(values, s.Value)
	}
	return values
}

func TestANodeGoesThroughItsStatesAndTakesItsSensorsInTurn(t *testing.T) {
	n := newNode(t, tinymqtt.NodeConfig{NodeID: 2, Sensor: func(topic uint8) (uint16, bool) { return 16000 * uint16(topic+1), true }})
	sent := listen(n, 0, 3*time.Second)
	tell(n, 3*time.Second, 9, 3, tinymqtt.Message{Code: tinymqtt.Suback, NodeID: 2})
	tell(n, 3*time.Second, 9, 3, tinymqtt.Message{Code: tinymqtt.Connack, NodeID: 4})
	if n.State() != tinymqtt.Connecting {
		t.Error("it took a SUBACK, or another's CONNACK, for its own CONNACK")
	}
	tell(n, 3*time.Second, 9, 3, tinymqtt.Message{Code: tinymqtt.Connack, NodeID: 2})
	sent = append(sent, listen(n, 3*time.Second, 6*time.Second)...)
	tell(n, 6*time.Second, 9, 3, tinymqtt.Message{Code: tinymqtt.Suback, NodeID: 2})
	var got []string
	for _, s := range append(sent, listen(n, 6*time.Second, 15*time.Second)...) {
		got = append(got, fmt.Sprint(s.at, " ", s.Code, " ", s.Topic, s.Value))
	}
	want := []string{
		"0s CONNECT 0 0", "2s CONNECT 0 0", "3s SUBSCRIBE 0 0", "5s SUBSCRIBE 0 0",
		"6s PUBLISH 0 16000", "9s PUBLISH 1 32000", "12s PUBLISH 2 32767", "15s PUBLISH 0 16000",
	}
	if !slices.Equal(got, want) || n.State() != tinymqtt.Publishing {
		t.Errorf("it sent %q", got)
	}
}

func TestAFailedResendGoesToTheTailAndResendsArePaced(t *testing.T) {
	sent := listen(withSubscriber(t, tinymqtt.Config{ResendInterval: 100 * ms}, 3), 0, 600*ms)
	if got := valuesOf(sent); !slices.Equal(got, []uint16{0, 1, 2, 0, 1, 2, 0, 1, 2}) {
		t.Fatalf("it sent %v", got)
	}
	for i, s := range sent[3:] {
		if s.at != time.Duration(i+1)*100*ms || s.Message != sent[i%3].Message {
			t.Errorf("resend %d is %v at %v", i, s.Message, s.at)
		}
	}
}

func TestOnlyATimelyAcknowledgementOfItsOwnFrameEndsAMessage(t *testing.T) {
	c := withSubscriber(t, tinymqtt.Config{ResendInterval: 100 * ms}, 3)
	sent := listen(c, 0, 0)
	give(c, 10*ms, tinymqtt.Frame{Kind: tinymqtt.Ack, Sequence: sent[1].sequence})
	give(c, 10*ms, tinymqtt.Frame{Kind: tinymqtt.Ack, Sequence: sent[1].sequence})
	give(c, 60*ms, tinymqtt.Frame{Kind: tinymqtt.Ack, Sequence: sent[2].sequence})
	if got := valuesOf(listen(c, 60*ms, 400*ms)); !slices.Equal(got, []uint16{0, 2, 0, 2}) {
		t.Errorf("it resent %v", got)
	}
}

func TestAFullBufferKeepsWhatItHas(t *testing.T) {
	c := withSubscriber(t, tinymqtt.Config{ResendInterval: 100 * ms, ResendBuffer: 2}, 4)
	if got := valuesOf(listen(c, 0, 400*ms)); !slices.Equal(got, []uint16{0, 1, 2, 3, 0, 1, 0, 1}) || c.Discarded() != 2 {
		t.Errorf("it sent %v, and discarded %d", got, c.Discarded())
	}
}

func TestNoPublishIDIsUsedTwiceForOneNodeInAFlood(t *testing.T) {
	c := withSubscriber(t, tinymqtt.Config{ResendBuffer: 1000}, 300)
	ids := map[uint8]uint16{}
	for _, s := range listen(c, 0, 10*time.Second) {
		if value, seen := ids[s.PublishID]; seen && value != s.Value {
			t.Fatalf("%v has the id of value %d", s.Message, value)
		}
		ids[s.PublishID] = s.Value
	}
	if len(ids) != 256 || c.Discarded() != 300-256 {
		t.Errorf("%d were sent and %d discarded", len(ids), c.Discarded())
	}
}

func TestABadConfigIsRefused(t *testing.T) {
	for _, config := range []tinymqtt.NodeConfig{
		{NodeID: 8}, {PublishQoS: 2}, {Subscription: tinymqtt.Subscription{QoSMask: 8}}, {Timeout: -1}, {Config: tinymqtt.Config{ResendBuffer: -1}},
	} {
		if _, err := tinymqtt.NewNode(config); err == nil {
			t.Errorf("%+v was taken", config)
		}
	}
	if _, err := tinymqtt.NewCoordinator(tinymqtt.Config{Baud: -1}); err == nil {
		t.Error("a negative baud rate was taken")
	}
}

// Whatever packets they get, both roles send only good messages, and never ask to be polled in the past.
func FuzzRoles(f *testing.F) {
	f.Add([]byte{1, 0x09, 2, 0x77, 0x0d, 1, 0x0a, 4, 0x03, 1, 0, 3, 4, 0x0b, 2, 0, 3})
	f.Fuzz(func(t *testing.T, script []byte) {
		coordinator := newCoordinator(t, tinymqtt.Config{Baud: 9600, ResendBuffer: 4})
		node := newNode(t, tinymqtt.NodeConfig{NodeID: 1, PublishQoS: 1, Sensor: func(uint8) (uint16, bool) { return 1, true }})
		for now := time.Duration(0); len(script) > 0; now += 30 * ms {
			payload := script[1:min(len(script), 1+int(script[0]%6))]
			script = script[1+len(payload):]
			for address := range uint16(10) {
				give(coordinator, now, tinymqtt.Frame{Kind: tinymqtt.AckWanted, Source: address, Destination: 9, Type: tinymqtt.MessageType, Payload: payload})
			}
			give(node, now, tinymqtt.Frame{Kind: tinymqtt.Data, Source: 9, Destination: 2, Type: tinymqtt.MessageType, Payload: payload})
			for _, m := range []mote{coordinator, node} {
				out, deadline := m.Poll(now)
				frames, errs := decode(out)
				bad := slices.ContainsFunc(frames, func(f tinymqtt.Frame) bool {
					_, err := tinymqtt.ParseMessage(f.Payload)
					return f.Kind != tinymqtt.Ack && err != nil
				})
				if bad || errs != nil || deadline <= now {
					t.Fatalf("%T sent %x at %v, with the deadline %v", m, out, now, deadline)
				}
			}
		}
	})
}
