package target

import (
	"slices"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/bench/internal/pipeline"
)

// A replay reads this many distinct keys at once, and then sets the misses.
// That moves a key no further than this in the LRU order of thousands. A repeat
// inside the window would hit in any cache, and is not sent.
const windowKeys = 16

// Replay gets each key in turn, sets it if it missed, and returns the misses.
func (c *Client) Replay(accesses []uint32, sizeOf func(item.Key) *pipeline.Size) (misses int, err error) {
	window := make([]item.Key, 0, windowKeys)
	for len(accesses) > 0 {
		for window = window[:0]; len(accesses) > 0 && len(window) < windowKeys; accesses = accesses[1:] {
			if key := item.KeyOf(accesses[0]); !slices.Contains(window, key) {
				window = append(window, key)
			}
		}
		c.pipeline.BeginGet()
		for _, key := range window {
			c.pipeline.GetKey(key, sizeOf(key))
		}
		c.pipeline.EndGet()
		if err := c.exchange(); err != nil {
			return 0, err
		}
		misses += len(c.missed)
		for _, key := range c.missed {
			c.pipeline.Set(key, sizeOf(key)) // goes out ahead of the next get
		}
	}
	return misses, c.exchange()
}
