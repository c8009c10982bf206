package survey

import (
	"slices"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// Traffic is what happened over a stretch of time.
type Traffic struct {
	RequestsPerSecond float64  `json:"requests_per_second"` // each key of a get is one
	HitRatio          *float64 `json:"hit_ratio"`           // null if nothing was read
	// ErrorsPerSecond includes the reads that missed because their server had failed.
	ErrorsPerSecond    float64 `json:"errors_per_second"`
	P50Seconds         float64 `json:"p50_seconds"`
	P99Seconds         float64 `json:"p99_seconds"`
	EvictionsPerSecond float64 `json:"evictions_per_second"`
	// EvictedAgeSeconds is how long the evicted items had gone unused. It is null if there were none.
	EvictedAgeSeconds *float64 `json:"evicted_age_seconds"`
	// Flash is nil unless one of the servers has flash.
	Flash *FlashTraffic `json:"flash,omitempty"`
}

func trafficOf(p *history.Point, hasFlash bool) *Traffic {
	latency := p.Latency()
	traffic := &Traffic{
		RequestsPerSecond:  p[history.Requests],
		ErrorsPerSecond:    p[history.Errors],
		P50Seconds:         latency.Quantile(0.5).Seconds(),
		P99Seconds:         latency.Quantile(0.99).Seconds(),
		EvictionsPerSecond: p[history.Evictions],
	}
	if p[history.Gets] > 0 {
		traffic.HitRatio = new(p[history.Hits] / p[history.Gets])
	}
	if p[history.Evictions] > 0 {
		traffic.EvictedAgeSeconds = new(p[history.EvictedAge])
	}
	if hasFlash {
		traffic.Flash = flashTrafficOf(p)
	}
	return traffic
}

// countedIn names the stats that add up to each figure. The server may be memcached.
var countedIn = map[history.Figure][]string{
	history.Requests: {
		"cmd_get", "cmd_set", "cmd_touch", "delete_hits", "delete_misses", "incr_hits", "incr_misses", "decr_hits", "decr_misses", "cmd_errors",
	},
	history.Gets:   {"get_hits", "get_misses"},
	history.Hits:   {"get_hits"},
	history.Errors: {"cmd_errors", "get_failures"},
}

// between returns a server's rates from one survey to another. A counter that fell must have been
// reset, and adds nothing.
func between(before, after *answers) *history.Point {
	elapsed := after.at.Sub(before.at)
	rate := func(from, to float64) float64 { return max(to-from, 0) / elapsed.Seconds() }
	p := history.EvictionsBetween(before.items, after.items, elapsed)
	for figure, names := range countedIn {
		for _, name := range names {
			p[figure] += rate(before.general.Number(name), after.general.Number(name))
		}
	}
	p.SetFlashBetween(before.general, after.general, elapsed.Seconds())
	earlier := stats.ReadHistogram(before.latency)
	for i, count := range stats.ReadHistogram(after.latency).Counts {
		p[history.FirstLatency+history.Figure(i)] = rate(float64(earlier.Counts[i]), float64(count))
	}
	return &p
}

// MeasureSince fills in the traffic since an earlier survey, and keeps the start of each problem that goes on.
func (o *Overview) MeasureSince(earlier *Overview) {
	all := new(history.Point)
	for i := range o.Members {
		m := &o.Members[i]
		j := slices.IndexFunc(earlier.Members, func(other Member) bool { return other.Addr == m.Addr })
		if j < 0 || !m.hasAnswered() || !earlier.Members[j].hasAnswered() {
			continue
		}
		own := between(&earlier.Members[j].answers, &m.answers)
		m.Traffic = trafficOf(own, m.Flash != nil)
		all.Add(own)
	}
	if o.Router {
		members := all
		all = between(&earlier.first, &o.first)
		all[history.Evictions] = members[history.Evictions]
		all[history.EvictedAge] = members[history.EvictedAge]
		all.AddFlash(members)
	}
	o.Traffic = trafficOf(all, o.hasFlash())
	o.keepStartsOf(earlier.Problems)
}
