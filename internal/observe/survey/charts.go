package survey

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
)

// Charts are the figures of a span of time that ends now.
type Charts struct {
	SpanSeconds float64      `json:"span_seconds"`
	StepSeconds float64      `json:"step_seconds"`
	End         time.Time    `json:"end"`
	Points      []ChartPoint `json:"points"` // oldest first, without the steps that have no figures
}

// A ChartPoint is one step.
type ChartPoint struct {
	End time.Time `json:"end"`
	*Traffic
	HotReadsPerSecond float64 `json:"hot_reads_per_second"`
	Connections       float64 `json:"connections"`
	Bytes             float64 `json:"bytes"`
	LagSeconds        float64 `json:"lag_seconds"`
}

// Charts returns the history of the fleet that o is a survey of, over history.LongSpan or history.ShortSpan.
// A router has all of that itself. For a node, it is the sum of the members that answer now.
func (f *Fleet) Charts(ctx context.Context, o *Overview, span time.Duration) (*Charts, error) {
	group := history.GroupMinutes
	if span == history.LongSpan {
		group = history.GroupHour
	}
	var (
		mu     sync.Mutex
		points [history.SpanPoints]*history.Point
	)
	add := func(ctx context.Context, addr string) error {
		return f.talk(ctx, addr, func(conn *talk.Conn) error {
			figures, err := conn.Stats(group)
			mu.Lock()
			defer mu.Unlock()
			for i, p := range history.ReadPoints(figures) {
				if points[i] == nil {
					points[i] = p
				} else if p != nil {
					points[i].Add(p)
				}
			}
			return err
		})
	}
	end, step := history.EndOfSpan(time.Now(), span), span/history.SpanPoints
	if err := add(ctx, f.Addr); err != nil {
		return nil, fmt.Errorf("%s: %w", f.Addr, err)
	}
	if !o.Router && o.Copies > 0 {
		// The overview already says which members do not answer.
		o.askOthers(ctx, o.first.cluster["self"], func(ctx context.Context, m *Member) { _ = add(ctx, m.Addr) })
	}

	charts := &Charts{SpanSeconds: span.Seconds(), StepSeconds: step.Seconds(), End: end, Points: []ChartPoint{}}
	for stepsAgo := len(points) - 1; stepsAgo >= 0; stepsAgo-- {
		p := points[stepsAgo]
		// The members take their readings at slightly different moments, so the latest may be of only some.
		mayBePartial := !o.Router && o.Copies > 0 && time.Since(end.Add(-time.Duration(stepsAgo+1)*step)) < history.Interval*5/4
		if p == nil || mayBePartial {
			continue
		}
		charts.Points = append(charts.Points, ChartPoint{
			End:               end.Add(-time.Duration(stepsAgo) * step),
			Traffic:           trafficOf(p),
			HotReadsPerSecond: p[history.HotReads],
			Connections:       p[history.Connections],
			Bytes:             p[history.Bytes],
			LagSeconds:        p[history.Lag],
		})
	}
	return charts, nil
}
