package superground

// identity is what tells one message from another.
type identity struct {
	source, id uint32
}

// memory holds the latest messages, and forgets the oldest to make room.
type memory struct {
	limit  int
	known  map[identity]struct{}
	ring   []identity
	oldest int
}

// add reports whether the message is new.
func (m *memory) add(message identity) bool {
	if _, seen := m.known[message]; seen {
		return false
	}
	if len(m.ring) < m.limit {
		m.ring = append(m.ring, message)
	} else {
		delete(m.known, m.ring[m.oldest])
		m.ring[m.oldest] = message
		m.oldest = (m.oldest + 1) % m.limit
	}
	m.known[message] = struct{}{}
	return true
}
