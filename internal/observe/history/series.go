package history

import (
	"math"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// Interval is the time between two readings.
const Interval = 2 * time.Second

// The spans that can be asked for. Each is given as up to SpanPoints points.
const (
	LongSpan   = time.Hour
	ShortSpan  = 5 * time.Minute
	SpanPoints = 150
)

// A Figure is one of the things that are charted. Their order is that of a line of stats, which
// other releases read, so new ones go at the end.
type Figure int

// The figures up to Evictions are counters. A Reading has their totals, and a Point their rates.
const (
	Requests Figure = iota // each key of a get is one
	Gets
	Hits
	HotReads   // reads that a hot copy or the near cache answered
	Errors     // requests that failed, even if the client saw only a miss
	Rejections // connections that were turned away
	Shortages  // transfers that the budget for bytes in flight refused
	// FirstLatency is followed by the other cumulative buckets of a stats.Histogram.
	FirstLatency
)

// These are levels, which a Reading and a Point have alike.
const (
	Evictions Figure = FirstLatency + stats.LatencyBuckets + 1 + iota // a second

	EvictedAge // seconds; it means nothing unless there are Evictions
	Connections
	Bytes
	Lag        // seconds
	FlashBytes // of live values
)

// These are counters again. They stay at zero on a router, and on a node that has no flash.
const (
	FlashHits   Figure = FlashBytes + 1 + iota // requests that got their value from flash
	FlashMisses                                // requests for which the flash failed, or was too slow
	FlashBytesRead
	FlashBytesWritten
	figureCount
)

func (f Figure) isCounter() bool { return f < Evictions || f >= FlashHits }

// A Reading is every figure at one moment.
type Reading [figureCount]float64

// SetLatency sets the figures from FirstLatency on.
func (r *Reading) SetLatency(h *stats.Histogram) {
	for i, count := range h.Counts {
		r[FirstLatency+Figure(i)] = float64(count)
	}
}

// A Point is every figure over a stretch of time.
type Point [figureCount]float64

// Latency returns the distribution of the requests' times.
func (p *Point) Latency() (h stats.Histogram) {
	const precision = 1000 // a rate can be far below one
	for i := range h.Counts {
		h.Counts[i] = uint64(precision * p[FirstLatency+Figure(i)])
	}
	return h
}

// Add adds another server's Point, so that p describes both.
func (p *Point) Add(other *Point) {
	lag := max(p[Lag], other[Lag])
	evictions := p[Evictions] + other[Evictions]
	ages := p[EvictedAge]*p[Evictions] + other[EvictedAge]*other[Evictions]
	for i := range p {
		p[i] += other[i]
	}
	p[Lag] = lag
	p[EvictedAge] = 0
	if evictions > 0 {
		p[EvictedAge] = ages / evictions
	}
}

// mean turns the sum of some points in a row into their mean. The lag stays the worst.
func (p *Point) mean(points int) {
	for i := range figureCount {
		if i != Lag && i != EvictedAge {
			p[i] /= float64(points)
		}
	}
}

// A series is the points of the last hour. With the timeline, it takes about 340 KB.
type series struct {
	mu     sync.Mutex
	last   Reading
	lastAt time.Time
	latest Point
	added  int
	ring   [LongSpan / Interval]sample
}

type sample struct {
	at      time.Time
	figures [figureCount]float32
}

// add records the stretch since the last reading, and returns it.
func (s *series) add(now time.Time, reading *Reading) (p Point) {
	s.mu.Lock()
	defer s.mu.Unlock()
	last, lastAt := s.last, s.lastAt
	s.last = *reading
	s.lastAt = now
	if lastAt.IsZero() {
		return p
	}
	p = Point(*reading)
	for i := range figureCount {
		if i.isCounter() {
			p[i] = max(reading[i]-last[i], 0) / now.Sub(lastAt).Seconds()
		}
	}
	next := &s.ring[s.added%len(s.ring)]
	next.at = now
	for i, value := range p {
		next.figures[i] = float32(value)
	}
	s.added++
	s.latest = p
	return p
}

// list adds a line for each step of a span. Its name is the number of steps before now.
func (s *series) list(list *stats.List, now time.Time, span time.Duration) {
	var points [SpanPoints]Point
	var counts [SpanPoints]int
	step := span / SpanPoints
	// Steps end at round times, so that the chart does not change its shape from one look to the next.
	untilEnd := EndOfSpan(now, span).Sub(now.Round(0))
	s.mu.Lock()
	for i := range min(s.added, len(s.ring)) {
		sample := &s.ring[i]
		// A sample is placed by its middle, since its end is close to a round time itself.
		stepsAgo := int((now.Sub(sample.at) + Interval/2 + untilEnd) / step)
		if stepsAgo >= 0 && stepsAgo < SpanPoints {
			var p Point
			for figure, value := range sample.figures {
				p[figure] = float64(value)
			}
			points[stepsAgo].Add(&p)
			counts[stepsAgo]++
		}
	}
	s.mu.Unlock()
	for stepsAgo, count := range counts {
		if count > 0 {
			points[stepsAgo].mean(count)
			list.Text(strconv.Itoa(stepsAgo), spellPoint(&points[stepsAgo]))
		}
	}
}

// EndOfSpan returns the end of the latest step of a span, which is the one that now is in.
func EndOfSpan(now time.Time, span time.Duration) time.Time {
	step := span / SpanPoints
	return now.Truncate(step).Add(step)
}

func spellPoint(p *Point) string {
	var line []byte
	for _, value := range p {
		line = append(strconv.AppendFloat(line, value, 'g', 5, 32), ' ')
	}
	return string(line[:len(line)-1])
}

// ReadPoints reads back a span, by the number of steps before now. A step with no figures is nil.
func ReadPoints(figures stats.Figures) (points [SpanPoints]*Point) {
	for stepsAgo := range points {
		words := strings.Fields(figures[strconv.Itoa(stepsAgo)])
		if len(words) == 0 {
			continue
		}
		p := new(Point)
		for i, word := range words[:min(len(words), len(p))] {
			if value, err := strconv.ParseFloat(word, 64); err == nil && value >= 0 && value <= math.MaxInt64 {
				p[i] = value
			}
		}
		points[stepsAgo] = p
	}
	return points
}
