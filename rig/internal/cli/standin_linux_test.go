package cli

import (
	"bytes"
	"io"
	"net"
	"slices"
	"sync"
	"time"
)

// A standIn is a device to which things can be made to happen: the served reference, behind a relay.
type standIn struct {
	// network means that each connection is the device's own, and not a wire that outlasts it.
	network bool
	// beforeBytes is called before anything from the rig is passed on, and may hold it up.
	beforeBytes func()

	mutex  sync.Mutex
	server string // empty while it is off
	cables []*cable
	// woken is closed when a device that hangs is switched off.
	woken    chan struct{}
	flooding bool
}

// A cable joins one link of the rig's to the server.
type cable struct {
	front io.ReadWriteCloser
	back  net.Conn // nil while the device is off
	// lastSent is the latest that the server has sent.
	lastSent []byte
}

// switchOn makes the device of a fresh server.
func (d *standIn) switchOn(server string) {
	d.switchOff()
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.server = server
	for _, c := range d.cables {
		d.dial(c)
	}
}

func (d *standIn) switchOff() {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.woken != nil {
		close(d.woken)
	}
	d.server, d.woken, d.flooding = "", nil, false
	for _, c := range d.cables {
		c.dropBack()
	}
	if d.network {
		d.dropFronts()
	}
}

func (c *cable) dropBack() {
	if c.back != nil {
		_ = c.back.Close()
	}
	c.back = nil
}

func (d *standIn) dropFronts() {
	for _, c := range d.cables {
		_ = c.front.Close()
	}
	d.cables = nil
}

func (d *standIn) unplug() {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.dropFronts()
}

// hang has it neither read nor write, with its links left open.
func (d *standIn) hang() {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.woken = make(chan struct{})
}

// flood has it send nothing but text, until it is switched off. With no text it repeats the last
// that it sent.
func (d *standIn) flood(text string, byteTime time.Duration) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.flooding = true
	for _, c := range d.cables {
		pattern := []byte(text)
		if text == "" {
			pattern = c.lastSent
		}
		if back := c.back; len(pattern) > 0 {
			go func(block []byte) {
				for err := error(nil); err == nil && d.holds(func() bool { return d.flooding && c.back == back }); {
					_, err = c.front.Write(block)
					time.Sleep(time.Duration(len(block)) * byteTime)
				}
			}(bytes.Repeat(pattern, 1+512/len(pattern)))
		}
	}
}

// say sends text on every link.
func (d *standIn) say(text string) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	for _, c := range d.cables {
		_, _ = io.WriteString(c.front, text)
	}
}

func (d *standIn) holds(condition func() bool) bool {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	return condition()
}

func (d *standIn) accept(listener net.Listener) {
	for {
		front, err := listener.Accept()
		if err != nil {
			return
		}
		go d.plug(front, nil)
	}
}

// callRig passes on each connection that a served client makes.
func (d *standIn) callRig(listener net.Listener, rig string) {
	for {
		back, err := listener.Accept()
		if err != nil {
			return
		}
		if front, err := net.Dial("tcp", rig); err == nil {
			go d.plug(front, back)
		} else {
			_ = back.Close()
		}
	}
}

// plug passes on what the rig sends, until that link closes. Without a back, it dials the server.
func (d *standIn) plug(front io.ReadWriteCloser, back net.Conn) {
	c := &cable{front: front}
	d.mutex.Lock()
	d.cables = append(d.cables, c)
	if back != nil {
		d.attach(c, back)
	} else {
		d.dial(c)
	}
	refused := d.network && c.back == nil
	d.mutex.Unlock()
	for buffer := make([]byte, 4096); !refused; {
		n, err := front.Read(buffer)
		if err != nil {
			break
		}
		d.beforeBytes()
		if back := d.whenAwake(c); back != nil {
			_, _ = back.Write(buffer[:n]) // the other direction sees to a server that has closed
		}
	}
	d.whenAwake(c)
	d.mutex.Lock()
	defer d.mutex.Unlock()
	c.dropBack()
	_ = front.Close()
	d.cables = slices.DeleteFunc(d.cables, func(other *cable) bool { return other == c })
}

// whenAwake waits while the device hangs, and returns the cable's way to the server.
func (d *standIn) whenAwake(c *cable) net.Conn {
	d.mutex.Lock()
	woken, back := d.woken, c.back
	d.mutex.Unlock()
	if woken != nil {
		<-woken
		return nil
	}
	return back
}

func (d *standIn) dial(c *cable) {
	if d.server == "" {
		return
	}
	if back, err := net.Dial("tcp", d.server); err == nil {
		d.attach(c, back)
	}
}

// attach passes on what the served device sends. The caller holds the mutex.
func (d *standIn) attach(c *cable, back net.Conn) {
	c.back = back
	go func() {
		for buffer := make([]byte, 4096); ; {
			n, err := back.Read(buffer)
			if d.whenAwake(c) != back {
				return
			}
			if err != nil {
				_ = c.front.Close()
				return
			}
			d.mutex.Lock()
			flooding := d.flooding
			c.lastSent = bytes.Clone(buffer[:n])
			d.mutex.Unlock()
			if !flooding {
				_, _ = c.front.Write(buffer[:n]) // the other direction sees to a rig that has closed
			}
		}
	}()
}
