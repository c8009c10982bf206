package stats

import (
	"fmt"
	"math/bits"
	"sync/atomic"
	"time"
)

// LatencyBuckets is how many bounds a Latency has. They double from 16 µs to about a second.
const LatencyBuckets = 17

// LatencyBound returns the upper bound of a bucket.
func LatencyBound(bucket int) time.Duration { return 16 * time.Microsecond << bucket }

// Latency is one event loop's histogram. Reading the clock for each request would cost
// as much as a lookup, so one timing stands for a whole batch.
type Latency struct {
	counts   [LatencyBuckets + 1]atomic.Uint64
	sumNanos atomic.Uint64
}

// Observe records that each of some requests took the given time.
func (l *Latency) Observe(took time.Duration, requests int) {
	bucket := min(bits.Len64(uint64(max(took-1, 0)/LatencyBound(0))), LatencyBuckets)
	l.counts[bucket].Add(uint64(requests))
	l.sumNanos.Add(uint64(took) * uint64(requests))
}

// A Histogram is the sum of several loops' Latency at one moment. Its counts are
// cumulative: each includes those before it, so the last is the number of all requests.
type Histogram struct {
	Counts [LatencyBuckets + 1]uint64
	Sum    time.Duration
}

// Add adds one loop's counts.
func (h *Histogram) Add(l *Latency) {
	var below uint64
	for i := range h.Counts {
		below += l.counts[i].Load()
		h.Counts[i] += below
	}
	h.Sum += time.Duration(l.sumNanos.Load())
}

func bucketName(bucket int) string {
	if bucket == LatencyBuckets {
		return "count"
	}
	return fmt.Sprintf("le_%dus", LatencyBound(bucket).Microseconds())
}

// List adds the figures of "stats latency".
func (h *Histogram) List(list *List) {
	for i, count := range h.Counts {
		list.Uint(bucketName(i), count)
	}
	list.Uint("sum_us", uint64(h.Sum.Microseconds()))
}

// ReadHistogram reads back the counts that List wrote. It leaves Sum at zero.
func ReadHistogram(figures Figures) (h Histogram) {
	for i := range h.Counts {
		h.Counts[i] = uint64(figures.Number(bucketName(i)))
	}
	return h
}

// Quantile estimates the time within which a fraction of the requests were answered.
func (h *Histogram) Quantile(q float64) time.Duration {
	rank := q * float64(h.Counts[LatencyBuckets])
	var below float64
	var from time.Duration
	for i, count := range h.Counts[:LatencyBuckets] {
		if within := float64(count) - below; float64(count) >= rank && within > 0 {
			return from + time.Duration(float64(LatencyBound(i)-from)*(rank-below)/within)
		}
		below, from = float64(count), LatencyBound(i)
	}
	if rank == 0 {
		return 0
	}
	return from
}
