package load

import (
	"context"
	"time"
)

// Schedule says when each request of a paced run is due.
type Schedule struct {
	PerSecond int
	Duration  time.Duration
	// FlushAt, unless zero, makes the request due at that time a flush_all.
	FlushAt time.Duration
}

// Pace sends requests on schedule, to each connection in turn, whether or not
// earlier ones were answered. It returns each one's latency from when it was
// due, so a stall counts against every request that it held up.
func (g *Generator) Pace(ctx context.Context, s Schedule) ([]time.Duration, error) {
	interval := time.Second / time.Duration(s.PerSecond)
	total, flushIndex := int(s.Duration/interval), int(s.FlushAt/interval)
	latencies := make([]time.Duration, total)
	clear(latencies) // takes the page faults before the clock starts
	for _, c := range g.conns {
		c.Requests = 0
	}

	start := time.Now()
	for sent, answered := 0, 0; answered < total; {
		for due := min(int(time.Since(start)/interval)+1, total); sent < due; sent++ {
			c := g.conns[sent%len(g.conns)]
			if sent == flushIndex && s.FlushAt > 0 {
				c.FlushAll()
			} else {
				g.source.request(c.Pipeline)
			}
			g.queue(c)
		}
		readable, err := g.poll(ctx, start.Add(s.Duration+drainTimeout), false)
		if err != nil {
			return nil, err
		}
		for _, i := range readable {
			c := g.conns[i]
			turn := c.Requests
			if err := c.receive(); err != nil {
				return nil, err
			}
			for now := time.Since(start); turn < c.Requests; turn++ {
				index := turn*len(g.conns) + i
				latencies[index] = now - time.Duration(index)*interval
				answered++
			}
		}
	}
	return latencies, nil
}
