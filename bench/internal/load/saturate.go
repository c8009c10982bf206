package load

import (
	"context"
	"time"
)

// Saturate keeps a batch of requests outstanding on every connection for the
// duration, waits for the last replies, and returns how many keys were served.
func (g *Generator) Saturate(ctx context.Context, duration time.Duration) (keys int, err error) {
	end := time.Now().Add(duration)
	for _, c := range g.conns {
		c.Keys = 0
		if err := g.sendBatch(c); err != nil {
			return 0, err
		}
	}
	for busy := len(g.conns); busy > 0; {
		readable, err := g.poll(ctx, end.Add(drainTimeout), 10)
		if err != nil {
			return 0, err
		}
		finishing := time.Until(end) < 0
		for _, i := range readable {
			c := g.conns[i]
			err = c.receive()
			switch {
			case err != nil || !c.Idle():
			case finishing:
				keys += c.Keys
				busy--
			default:
				err = g.sendBatch(c)
			}
			if err != nil {
				return 0, err
			}
		}
	}
	return keys, nil
}

// sendBatch writes at once, so that the server works while other replies are checked.
func (g *Generator) sendBatch(c *connection) error {
	for range g.source.Depth {
		g.source.request(c.Pipeline)
	}
	g.queue(c)
	return g.flush()
}
