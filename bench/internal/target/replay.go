package target

import (
	"slices"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
)

// Replay gets each key in turn, sets it if it missed, and returns the misses.
// It also counts refused sets: a small memcached now and then finds nothing to evict.
//
// For speed it reads windowKeys distinct keys at once, then sets the misses, which
// moves no key further than that in the LRU order. A repeat inside the window
// would hit in any cache much larger than the window, and is not sent.
func (c *Client) Replay(accesses []uint32, windowKeys int, sizeOf func(item.Key) *pipeline.Size) (misses, refusals int, err error) {
	c.pipeline.OnRefusal = func() { refusals++ }
	defer func() { c.pipeline.OnRefusal = nil }()
	window := make([]item.Key, 0, windowKeys)
	for len(accesses) > 0 {
		window = window[:0]
		for len(accesses) > 0 && len(window) < windowKeys {
			key := item.KeyOf(accesses[0])
			accesses = accesses[1:]
			if !slices.Contains(window, key) {
				window = append(window, key)
			}
		}
		c.pipeline.BeginGet()
		for _, key := range window {
			c.pipeline.GetKey(key, sizeOf(key))
		}
		c.pipeline.EndGet()
		if err := c.exchange(); err != nil {
			return 0, 0, err
		}
		misses += len(c.missed)
		for _, key := range c.missed {
			c.pipeline.Set(key, sizeOf(key)) // goes out ahead of the next get
		}
	}
	err = c.exchange()
	return misses, refusals, err
}
