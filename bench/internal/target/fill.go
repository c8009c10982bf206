package target

import (
	"fmt"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
)

const (
	fillBatchBytes = 256 << 10
	keysPerCount   = 100
)

// AllowRefusals lets the server refuse sets for lack of memory.
func (c *Client) AllowRefusals() { c.pipeline.OnRefusal = func() { c.refusals++ } }

// Refusals is how many sets the server has refused since AllowRefusals.
func (c *Client) Refusals() int { return c.refusals }

// Fill sets count keys, numbered from first.
func (c *Client) Fill(first, count int, size *pipeline.Size) error {
	return c.Write(count, size, item.Ascending(first))
}

// Write sets count keys, which next chooses.
func (c *Client) Write(count int, size *pipeline.Size, next func() item.Key) error {
	for i := range count {
		c.pipeline.Set(next(), size)
		if len(c.pipeline.Out) >= fillBatchBytes || i == count-1 {
			if err := c.exchange(); err != nil {
				return err
			}
		}
	}
	return nil
}

// Overfill sets keys, numbered from zero, until a tenth of what the cache holds
// has been evicted, so that every part of it is full. limitMB is its -m.
func (c *Client) Overfill(limitMB, valueBytes int) (written, held int, err error) {
	const steps = 50
	mostThatFit := limitMB << 20 / (item.KeyBytes + valueBytes)
	size, step := pipeline.NewSize(valueBytes), mostThatFit/steps+1
	for range 2 * steps {
		if err := c.Fill(written, step, size); err != nil {
			return 0, 0, err
		}
		written += step
		held, evictions, err := c.Occupancy()
		if err != nil || evictions > held/10 {
			return written, held, err
		}
	}
	return 0, 0, fmt.Errorf("-m %d is not full after twice that much was written", limitMB)
}

// CountHits reads count keys, numbered from first, and returns how many are held.
func (c *Client) CountHits(first, count int, size *pipeline.Size) (int, error) {
	hits := count
	for start := 0; start < count; start += keysPerCount {
		c.pipeline.BeginGet()
		for i := start; i < min(start+keysPerCount, count); i++ {
			c.pipeline.GetKey(item.KeyOf(uint32(first+i)), size)
		}
		c.pipeline.EndGet()
		if err := c.exchange(); err != nil {
			return 0, err
		}
		hits -= len(c.missed)
	}
	return hits, nil
}

// Read gets count keys on one line, and fails if any misses.
func (c *Client) Read(count int, size *pipeline.Size, next func() item.Key) error {
	c.pipeline.BeginGet()
	for range count {
		c.pipeline.GetKey(next(), size)
	}
	c.pipeline.EndGet()
	err := c.exchange()
	if err == nil && len(c.missed) > 0 {
		err = fmt.Errorf("%d of %d keys missed", len(c.missed), count)
	}
	return err
}
