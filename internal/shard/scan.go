package shard

import (
	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/index"
)

// scanStepBuckets makes a step visit about 160 items.
const scanStepBuckets = 16

// Cursor is the progress of a scan. The zero value is the start.
type Cursor struct {
	stripe   int
	position index.Position
}

// Scan takes one small step through the live items and tombstones, and returns false after
// the last step. An item that is present throughout is visited exactly once, and no key is
// visited twice. visit runs under the stripe's lock.
func (s *Store) Scan(c *Cursor, now Time, visit func(Item)) (more bool) {
	if c.stripe >= len(s.stripes) {
		return false
	}
	st := &s.stripes[c.stripe]
	st.lock(now)
	defer st.mu.Unlock()
	for range scanStepBuckets {
		c.position = st.index.Scan(c.position, func(r arena.Ref) {
			if it := st.item(r); !st.deadline(it).passed(now) {
				visit(st.describe(it))
			}
		})
		if c.position == 0 {
			c.stripe++
			break
		}
	}
	return c.stripe < len(s.stripes)
}
