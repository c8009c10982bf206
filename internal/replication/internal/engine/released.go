package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/shard"
)

// Other modules can reach a Gate through the public package replication, so these methods stay.

// Doubts reports whether an item must not be served, because a purge has yet to reach it or
// because its range is blocked.
//
// Deprecated: Use [Gate.Hides] and [Gate.KeyAccess].
func (g *Gate) Doubts(key []byte, version uint64) bool { return g.doubts(key, version) }

// Copy says whether an item is a copy of another node's hot key, and if so whether it may be served.
//
// Deprecated: Use [Gate.HotCopy].
func (g *Gate) Copy(hash shard.Hash, now time.Duration) (isCopy, isFresh bool) {
	return g.HotCopy(hash, now)
}
