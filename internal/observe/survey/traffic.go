package survey

import (
	"slices"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// Traffic is what happened between two surveys.
type Traffic struct {
	RequestsPerSecond float64  `json:"requests_per_second"` // each key of a get is one
	HitRatio          *float64 `json:"hit_ratio"`           // null if nothing was read
	P50Seconds        float64  `json:"p50_seconds"`
	P99Seconds        float64  `json:"p99_seconds"`
}

var requestCounters = []string{
	"cmd_get", "cmd_set", "cmd_touch", "delete_hits", "delete_misses", "incr_hits", "incr_misses", "decr_hits", "decr_misses",
}

// A tally is how much some counters grew between two surveys. A counter that fell must
// have been reset, and adds nothing.
type tally struct {
	requests, hits, gets float64
	latency              stats.Histogram
}

func (t *tally) add(before, after answers) {
	grown := func(name string) float64 { return max(after.general.Number(name)-before.general.Number(name), 0) }
	for _, name := range requestCounters {
		t.requests += grown(name)
	}
	t.hits += grown("get_hits")
	t.gets += grown("get_hits") + grown("get_misses")
	t.addLatency(stats.ReadHistogram(before.latency), stats.ReadHistogram(after.latency))
}

func (t *tally) addLatency(before, after stats.Histogram) {
	for i, count := range after.Counts {
		t.latency.Counts[i] += count - min(count, before.Counts[i])
	}
}

func (t *tally) over(seconds float64) *Traffic {
	traffic := &Traffic{
		RequestsPerSecond: t.requests / seconds, P50Seconds: t.latency.Quantile(0.5).Seconds(), P99Seconds: t.latency.Quantile(0.99).Seconds(),
	}
	if t.gets > 0 {
		traffic.HitRatio = new(t.hits / t.gets)
	}
	return traffic
}

// MeasureSince fills in the traffic since an earlier survey.
func (o *Overview) MeasureSince(earlier *Overview) {
	seconds := o.Time.Sub(earlier.Time).Seconds()
	var all tally
	for i := range o.Members {
		m := &o.Members[i]
		j := slices.IndexFunc(earlier.Members, func(other Member) bool { return other.Addr == m.Addr })
		if j < 0 || m.answers.general == nil || earlier.Members[j].answers.general == nil {
			continue
		}
		var own tally
		own.add(earlier.Members[j].answers, m.answers)
		all.add(earlier.Members[j].answers, m.answers)
		m.Traffic = own.over(seconds)
	}
	if o.Router {
		all.latency = stats.Histogram{}
		all.addLatency(earlier.routerLatency, o.routerLatency)
	}
	o.Traffic = all.over(seconds)
}
