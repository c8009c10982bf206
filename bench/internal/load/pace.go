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

// Pace sends requests on schedule, Depth at a time to each connection in turn, whether or
// not earlier ones were answered. It returns each one's latency from when it was due, so a
// stall counts against every request that it held up.
func (g *Generator) Pace(ctx context.Context, s Schedule) ([]time.Duration, error) {
	interval := time.Second / time.Duration(s.PerSecond)
	depth := g.source.Depth
	total, flushIndex := int(s.Duration/interval)/depth*depth, int(s.FlushAt/interval)
	latencies := make([]time.Duration, total)
	clear(latencies) // takes the page faults before the clock starts
	for _, c := range g.conns {
		c.Requests = 0
	}

	start := time.Now()
	for sent, answered := 0, 0; answered < total; {
		for due := min((int(time.Since(start)/interval)/depth+1)*depth, total); sent < due; sent++ {
			c := g.conns[sent/depth%len(g.conns)]
			if sent == flushIndex && s.FlushAt > 0 {
				c.FlushAll()
			} else {
				g.source.request(c.Pipeline)
			}
			g.queue(c)
		}
		readable, err := g.poll(ctx, start.Add(s.Duration+drainTimeout), 1)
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
				first := (turn/depth*len(g.conns) + i) * depth
				latencies[first+turn%depth] = now - time.Duration(first)*interval
				answered++
			}
		}
	}
	return latencies, nil
}
