package main

import (
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/wirecert/wirecert/reference/psrt"
)

const (
	small = 100
	large = 1_000_000
	many  = 100_000
)

type shape struct {
	name        string
	size        int // of a payload; 0 times the subscribing instead
	publishers  int
	window      int // messages of a publisher that are not yet both answered and delivered
	subscribers int
	// spread, if not 0, is a number of filters that are dealt among the subscribers. Each message then
	// matches one of them. Otherwise every subscriber gets every message.
	spread int
}

var shapes = []shape{
	{"100 B, 1 subscriber, 1 in flight", small, 1, 1, 1, 0},
	{"100 B, 1 subscriber, 256 in flight", small, 1, 256, 1, 0},
	{"100 B, 1 subscriber, 16 publishers with 1 each", small, 16, 1, 1, 0},
	{"100 B, 50 subscribers, 1 in flight", small, 1, 1, 50, 0},
	{"100 B, 50 subscribers, 256 in flight", small, 1, 256, 50, 0},
	{"1 MB, 1 subscriber, 1 in flight", large, 1, 1, 1, 0},
	{"1 MB, 1 subscriber, 4 in flight", large, 1, 4, 1, 0},
	{"1 MB, 50 subscribers, 1 in flight", large, 1, 1, 50, 0},
	{"1 MB, 50 subscribers, 4 in flight", large, 1, 4, 50, 0},
	{"100,000 subscriptions, 1 in flight", small, 1, 1, 50, many},
	{"100,000 subscriptions, 256 in flight", small, 1, 256, 50, many},
	{"100,000 subscriptions, making them", 0, 0, 0, 50, many},
}

func (s shape) fanOut() int {
	if s.spread > 0 {
		return 1
	}
	return s.subscribers
}

// target is the number of the filter that a message is for. A prime stride visits them all, out of order.
func (s shape) target(sequence uint64) int { return int(sequence * 7919 % uint64(max(s.spread, 1))) }

// topicFormat takes a target's hundreds and the rest. Every topic has the same length.
const topicFormat = "load/%03d/%02d/value"

// filtersOf returns a subscriber's filters. Of spread ones, a tenth end in "+" and a tenth in "#".
func (s shape) filtersOf(subscriber int) []string {
	if s.spread == 0 {
		return []string{fmt.Sprintf(topicFormat, 0, 0)}
	}
	var filters []string
	for target := subscriber; target < s.spread; target += s.subscribers {
		filter := fmt.Sprintf(topicFormat, target/100, target%100)
		if kind := len(filters) % 10; kind < 2 {
			filter = filter[:len(filter)-len("value")] + "+#"[kind:kind+1]
		}
		filters = append(filters, filter)
	}
	return filters
}

// measure is one turn, in new sessions.
func (s shape) measure(address string, turn time.Duration) (r result, err error) {
	sockets := &sockets{address: address}
	defer sockets.close()
	controls, datas := make([]net.Conn, s.subscribers), make([]net.Conn, s.subscribers)
	for i := range controls {
		var token psrt.Token
		if controls[i], token, err = sockets.logIn(); err == nil {
			datas[i], err = sockets.attach(token)
		}
		if err != nil {
			return r, err
		}
	}
	if r, err = s.requestFilters(controls, psrt.AppendSubscribe); err != nil {
		return r, err
	}
	if s.size > 0 {
		if r, err = s.publish(sockets, datas, turn); err != nil {
			return r, err
		}
	}
	// Left to the sockets' closing, this work would fall in the next server's turn.
	_, err = s.requestFilters(controls, psrt.AppendUnsubscribe)
	return r, err
}

// requestFilters sends every subscriber's filters, 100 to a request, and times the requests.
func (s shape) requestFilters(controls []net.Conn, appendRequest func([]byte, ...string) []byte) (result, error) {
	var latencies []time.Duration
	var total time.Duration
	count := 0
	for i, control := range controls {
		for filters := range slices.Chunk(s.filtersOf(i), 100) {
			frame, start := appendRequest(nil, filters...), now()
			if err := request(control, frame); err != nil {
				return result{}, err
			}
			took := now() - start
			latencies, total, count = append(latencies, took), total+took, count+len(filters)
		}
	}
	return newResult(count, total, latencies), nil
}

var epoch = time.Now()

func now() time.Duration { return time.Since(epoch) }
