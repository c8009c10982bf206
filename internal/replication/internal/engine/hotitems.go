package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/shard"
)

// hotItems is the hot package's Store, and takes in the copies that peers send.
type hotItems struct {
	items    *items
	holdings *holdings
}

func (c *hotItems) Hash(key []byte) shard.Hash { return c.items.store.Hash(key) }

func (c *hotItems) Holds(position uint32) bool { return c.holdings.held.Contains(position) }

func (c *hotItems) Use(key []byte, now time.Duration) (version uint64) {
	locked := c.items.lockKey(key, now)
	defer locked.Unlock()
	if !locked.Found() {
		return 0
	}
	locked.Promote()
	if c.items.gate.doubts(key, locked.Meta().Version) {
		return 0
	}
	return locked.Meta().Version
}

func (c *hotItems) Delete(key []byte, now time.Duration) {
	locked := c.items.lockKey(key, now)
	defer locked.Unlock()
	locked.Delete()
}

// takeItem mirrors the owner's item. Its stream is in order, so a hot copy needs no tombstone.
func (c *hotItems) takeItem(r *record, hash shard.Hash, horizon uint64, now time.Duration) {
	c.items.store.Reserve(hash, len(r.value), seconds(now))
	if c.holdings.held.Contains(r.position) {
		// Replication keeps the item up, but it may have been evicted.
		if !r.isDelete() && r.version >= c.holdings.oldest.At(r.position) {
			r.kind = kindFill
			c.items.takeState(r, hash, horizon, true, now)
		}
		return
	}
	locked := c.items.lock(r.key, hash, now)
	defer locked.Unlock()
	latest, exact := locked.Latest()
	if r.isDelete() {
		locked.Delete()
	} else if !exact || r.version >= latest {
		c.items.apply(r, locked, now)
	}
}
