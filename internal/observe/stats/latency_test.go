package stats

import (
	"testing"
	"time"
)

func TestQuantilesSurviveAStatsReply(t *testing.T) {
	var latency Latency
	latency.Observe(16*time.Microsecond, 50)
	latency.Observe(3*time.Millisecond, 49)
	latency.Observe(time.Minute, 1)
	var sum Histogram
	var list List
	sum.Add(&latency)
	sum.List(&list)
	got := ReadHistogram(list.Figures())
	for q, want := range map[float64]time.Duration{0.25: 8 * time.Microsecond, 0.99: 4096 * time.Microsecond, 1: LatencyBound(LatencyBuckets - 1)} {
		if got.Quantile(q) != want {
			t.Errorf("quantile %v is %s, want %s", q, got.Quantile(q), want)
		}
	}
}
