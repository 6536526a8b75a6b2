package psrt

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// session is a login that is live.
type session struct {
	account *account
	ref     ref                    // in the tree, while it has a filter
	filters map[ref]struct{}       // their nodes; touched only by the control socket's goroutine
	outbox  atomic.Pointer[outbox] // nil while there is no data socket; messages are then not kept
}

// router holds the subscriptions. Its lock is taken for one filter or message at a time, and never
// across I/O.
type router struct {
	mu      sync.RWMutex
	tree    tree
	stopped bool
}

func (r *router) subscribe(s *session, filter string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tree.add(s, filter)
}

func (r *router) has(s *session, filter string) bool {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.tree.held(s, filter) != 0
}

func (r *router) unsubscribe(s *session, filter string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if node := r.tree.held(s, filter); node != 0 {
		r.tree.remove(s, node)
	}
}

func (r *router) unsubscribeAll(s *session) {
	for node := range s.filters {
		r.mu.Lock()
		r.tree.remove(s, node)
		r.mu.Unlock()
	}
}

// stop returns once every message that will ever be accepted is in its queues.
func (r *router) stop() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stopped = true
}

// publisher is one goroutine's way into the router. It queues messages, and sends them on only when
// it is flushed, so that those which arrived in one read leave in one write.
type publisher struct {
	router   *router
	audience audience
	unsent   []*outbox
	largest  int // of the messages among them
}

func (p *publisher) hasAudience(topic []byte) bool {
	p.router.mu.RLock()
	defer p.router.mu.RUnlock()
	p.audience.find(&p.router.tree, topic)
	return len(p.audience.sessions) > 0
}

// publish queues the push for the topic's subscribers. shared is the block that holds it, if any.
func (p *publisher) publish(topic, push []byte, shared *block) Status {
	p.router.mu.RLock()
	defer p.router.mu.RUnlock()
	if p.router.stopped {
		return StatusError
	}
	p.audience.find(&p.router.tree, topic)
	for _, s := range p.audience.sessions {
		if out := s.outbox.Load(); out != nil && out.put(push, shared) {
			p.unsent, p.largest = append(p.unsent, out), max(p.largest, len(push))
		}
	}
	return StatusOK
}

// publishMessage is publish for a message that did not arrive in the form of a push.
func (p *publisher) publishMessage(m Message) Status {
	b := newBlock(publishHeader + len(m.Topic) + 1 + len(m.Payload))
	defer b.release()
	b.bytes = AppendPublish(b.bytes, m.Topic, m.Payload)
	topic := b.bytes[publishHeader:][:len(m.Topic)]
	if len(b.bytes) <= bufferSize {
		return p.publish(topic, b.bytes, nil)
	}
	return p.publish(topic, b.bytes, b)
}

// flush writes to two cores' share of the subscribers itself, which costs less than waking their
// writers, and leaves the rest to the other cores. Copies of a large message cost far more than that
// waking, so all the cores share them.
func (p *publisher) flush() {
	const large = 128 << 10
	others := 0
	if n := len(p.unsent); n > 1 && p.largest > large {
		others = n
	} else if n > 1 {
		others = n - max(1, 2*n/runtime.GOMAXPROCS(0))
	}
	for i, out := range p.unsent {
		if i < others {
			out.wake()
		} else {
			out.send()
		}
	}
	clear(p.unsent)
	p.unsent, p.largest = p.unsent[:0], 0
}
