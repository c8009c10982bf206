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
	FlashBytes        float64 `json:"flash_bytes,omitempty"`
}

// Charts returns the history of the fleet that o is a survey of, over history.LongSpan or history.ShortSpan.
// For a node, that is the sum of the members that answer now. A router has all of it itself, but
// for the figures of flash, which are summed in the same way.
func (f *Fleet) Charts(ctx context.Context, o *Overview, span time.Duration) (*Charts, error) {
	group := history.GroupMinutes
	if span == history.LongSpan {
		group = history.GroupHour
	}
	end, step := history.EndOfSpan(time.Now(), span), span/history.SpanPoints
	points, err := f.askForPoints(ctx, f.Addr, group)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Addr, err)
	}
	hasFlash := o.hasFlash()
	asksMembers := o.Copies > 0
	if o.Router {
		asksMembers = hasFlash
	}
	if asksMembers {
		f.addMembers(ctx, o, group, &points)
	}

	charts := &Charts{SpanSeconds: span.Seconds(), StepSeconds: step.Seconds(), End: end, Points: []ChartPoint{}}
	for stepsAgo := len(points) - 1; stepsAgo >= 0; stepsAgo-- {
		p := points[stepsAgo]
		// The members take their readings at slightly different moments, so the latest may be of only some.
		mayBePartial := asksMembers && time.Since(end.Add(-time.Duration(stepsAgo+1)*step)) < history.Interval*5/4
		if p == nil || mayBePartial {
			continue
		}
		charts.Points = append(charts.Points, ChartPoint{
			End:               end.Add(-time.Duration(stepsAgo) * step),
			Traffic:           trafficOf(p, hasFlash),
			HotReadsPerSecond: p[history.HotReads],
			Connections:       p[history.Connections],
			Bytes:             p[history.Bytes],
			LagSeconds:        p[history.Lag],
			FlashBytes:        p[history.FlashBytes],
		})
	}
	return charts, nil
}

// spanPoints are the points of a span, by the number of steps before now. A step with no figures is nil.
type spanPoints = [history.SpanPoints]*history.Point

func (f *Fleet) askForPoints(ctx context.Context, addr, group string) (points spanPoints, err error) {
	err = f.talk(ctx, addr, func(conn *talk.Conn) error {
		figures, err := conn.Stats(group)
		points = history.ReadPoints(figures)
		return err
	})
	return points, err
}

// addMembers adds the other members' history to that of the server at f.Addr.
func (f *Fleet) addMembers(ctx context.Context, o *Overview, group string, sum *spanPoints) {
	var mu sync.Mutex
	o.askOthers(ctx, o.first.cluster["self"], func(ctx context.Context, m *Member) {
		if o.Router && m.Flash == nil {
			return
		}
		points, _ := f.askForPoints(ctx, m.Addr, group) // The overview already says which members do not answer.
		mu.Lock()
		defer mu.Unlock()
		for i, p := range points {
			switch {
			case p == nil:
			case o.Router:
				// A router's charts go back only to its own start.
				if sum[i] != nil {
					sum[i].AddFlash(p)
				}
			case sum[i] == nil:
				sum[i] = p
			default:
				sum[i].Add(p)
			}
		}
	})
}
