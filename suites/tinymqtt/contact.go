package tinymqtt

import (
	"fmt"
	"maps"
	"time"

	"github.com/wirecert/wirecert/reference/tinymqtt"
	"github.com/wirecert/wirecert/suites/internal/serialline"
	"github.com/wirecert/wirecert/suites/internal/spec"
)

// contact is what the rig learns about the device before it judges it.
type contact struct {
	made bool
	// sawBoot means that the rig has heard all that the device has sent since it last started.
	sawBoot bool
	// slowest is the longest that it took to start answering when idle.
	slowest time.Duration
	// sendsPuback and ignoresLinkAcks keep the rig from waiting for what will never come.
	sendsPuback, ignoresLinkAcks bool
	linkAcksSeen                 bool

	lastSent   []byte
	loopedBack bool
}

func (d *device) noteReplyTime(askedAt time.Duration, answer *message) {
	took := answer.starts[0].Earliest + d.Bench.Latency - askedAt // a stall of the rig does not lengthen this
	d.contact.slowest = max(d.contact.slowest, min(took, d.Device.Reply))
}

// forget drops all that the rig knows of the device's state.
func (d *device) forget(sawBoot bool) {
	d.contact.sawBoot, d.record.joining = sawBoot, d.Bench.JoinedLate
	d.decoder, d.wire, d.outbox = tinymqtt.Decoder{}, nil, nil
	d.ledger.flights, d.ledger.open = map[flightKey]*message{}, map[*message]bool{}
	d.ledger.policy, d.ledger.onNew = nil, nil
	d.star.forget(sawBoot)
	d.hub.forget()
}

// Begin makes sure that the device is there.
func (d *device) Begin(t *spec.Trial, troubled bool) {
	flooded := len(d.ledger.heard) == heardLimit || len(d.ledger.open) == heardLimit
	d.Trial, d.ledger.heard = t, nil
	canReset := d.Bench.Reset != nil
	switch {
	case !d.contact.made:
		d.makeContact()
	case canReset && (troubled || d.overResends || d.ledger.inFlight() > 0 && (d.Role == Coordinator || d.hub.phase == running)):
		d.reboot() // what it is still resending would be in the next case's way
	case troubled && flooded: // any of its repeats would pass for a sign of life
		d.EndRun("it floods the link, and the device file has no [reset]")
	case troubled:
		d.drain()
		d.Revive(d.reset, d.hail)
	}
	if len(d.ledger.flights) > heardLimit/2 {
		maps.DeleteFunc(d.ledger.flights, func(_ flightKey, m *message) bool { return !d.ledger.open[m] })
	}
}

// End leaves the device's queue empty, and shows that it has survived the case.
func (d *device) End() {
	d.drain()
	// Through a bridge, a radio that is busy resending may be long in answering, and is alive.
	began := d.Now()
	if d.LinkAcks || d.ledger.inFlight() == 0 || !d.within(d.resendPatience(), func() bool { return d.ledger.lastFlight > began }) {
		d.sync()
	}
}

// Notes tells of what a reader of the verdicts would not expect.
func (d *device) Notes() (notes []string) {
	if slip := d.dialect.slip(); slip != "" && d.contact.made {
		notes = append(notes, "The device "+slip+". The rig went along with that, so that the other cases could run.")
	}
	if !d.LinkAcks && d.contact.made {
		notes = append(notes, "Nothing acknowledges the device on the air, so it may resend for ever. That was not held against it. Reset it before you use it.")
	}
	return notes
}

func (d *device) reset() {
	d.Restart()
	d.forget(true)
}

// reboot is for a bench that can reset the device.
func (d *device) reboot() { d.Revive(d.reset, d.hail) }

// hail waits for a sign of life, for as long as the device may take to boot.
func (d *device) hail() bool {
	if d.Role == Node {
		return d.hailNode()
	}
	return d.hailCoordinator(d.BootTime())
}

// sync shows that the device is alive, and has dealt with all that came before. It ends the case if not.
func (d *device) sync() {
	if d.Role == Node {
		d.syncNode()
	} else if answer, _ := d.ask(d.star.marker()); answer == nil {
		d.Died(fmt.Sprintf("%d %vs in a row went unanswered", serialline.MarkersToDeath, d.star.markerCode))
	}
}

func (d *device) makeContact() {
	d.star.lastID, d.star.lastValue = uint8(d.Random.Uint32()), uint16(d.Random.IntN(plainValues))
	if !d.contact.sawBoot && d.Bench.Reset != nil {
		d.reset()
	}
	if !d.hail() && (d.Role == Node || !d.hailLittleEndian()) {
		d.EndRun("%s", d.diagnose())
	}
	if d.contact.loopedBack {
		d.EndRun("the rig hears its own packets as well as the device's: this protocol needs a link with a wire each way")
	}
	if d.Role == Coordinator {
		d.learnCoordinator()
	}
	d.contact.made = true
}

// diagnose names the likely reason why the device never spoke.
func (d *device) diagnose() string {
	// A node is not spoken to first, so a loopback would pass for mute. A wrong CRC may wake a coordinator.
	call := d.frame(tinymqtt.Message{Code: tinymqtt.Connect})
	d.send(call, "in case this is a loopback")
	if d.Role == Coordinator {
		d.write(withSwappedCRC(d.encode(call)), "in case it wants the CRC's high byte first")
	}
	d.listen(d.patience())
	switch r := d.record; {
	case d.contact.loopedBack:
		return serialline.Loopback(d.Role)
	case r.swappedCRC:
		return "the device sends its CRC with the high byte first: TinyOS's framing has the low byte first"
	case d.BytesReceived() == 0:
		return d.Mute("Check too that it is a " + d.Role)
	case d.Role == Coordinator && len(d.since(0, is(tinymqtt.Connect))) > 0:
		return `the device sends CONNECT, so it is a node: write role = "node"`
	case d.mark() > 0:
		return fmt.Sprintf("the device sends %v, but does not answer CONNECT or SUBSCRIBE: check the role in the device file", d.ledger.heard[0])
	case r.foreign != "":
		return fmt.Sprintf("the device sends good frames, but no message of a %s: the first was %s. Check the role, node_id and the Active Message type (%d)",
			d.Role, r.foreign, tinymqtt.MessageType)
	}
	return d.Noise("packet in TinyOS's serial framing")
}
