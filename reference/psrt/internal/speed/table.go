package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"
)

const heading = "| Shape | Reference, per s | psrtd, per s | Ratio | Reference p99, µs | psrtd p99, µs | Ratio |\n|---|--:|--:|--:|--:|--:|--:|"

// result is what one turn measured.
type result struct {
	rate float64 // deliveries, or subscriptions, in a second
	p99  time.Duration
}

func newResult(count int, elapsed time.Duration, latencies []time.Duration) result {
	return result{float64(count) / elapsed.Seconds(), percentile(latencies, 99)}
}

// percentile is by nearest rank.
func percentile[T cmp.Ordered](values []T, percent int) T {
	slices.Sort(values)
	return values[(len(values)*percent+99)/100-1]
}

func median(results []result) result {
	var rates []float64
	var p99s []time.Duration
	for _, r := range results {
		rates, p99s = append(rates, r.rate), append(p99s, r.p99)
	}
	return result{percentile(rates, 50), percentile(p99s, 50)}
}

type comparison struct{ ours, theirs result }

func compareResults(ours, theirs [][]result) comparison { return comparison{best(ours), best(theirs)} }

// best gives a server, for each figure, the best median of any of its configurations.
func best(configurations [][]result) result {
	r := result{0, math.MaxInt64}
	for _, results := range configurations {
		m := median(results)
		r = result{max(r.rate, m.rate), min(r.p99, m.p99)}
	}
	return r
}

func (c comparison) behind() bool { return c.ours.rate < c.theirs.rate || c.ours.p99 > c.theirs.p99 }

func (c comparison) row(name string) string {
	return fmt.Sprintf("| %s | %.0f | %.0f | %.2f | %d | %d | %.2f |", name,
		c.ours.rate, c.theirs.rate, c.ours.rate/c.theirs.rate,
		c.ours.p99.Microseconds(), c.theirs.p99.Microseconds(), float64(c.theirs.p99)/float64(c.ours.p99))
}
