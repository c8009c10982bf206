package flashtier

import (
	"sync"

	"github.com/heatsink-cache/heatsink/internal/shard"
)

// An index lets the flash files find their keys in the store.
type index struct {
	tier *files

	mu       sync.Mutex
	entry    shard.Entry
	isClosed bool
}

// with calls use with the key's entry, if the key's value is at a place, and reports whether it is.
func (x *index) with(key []byte, at uint64, use func(*shard.Entry)) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.isClosed {
		return false
	}
	store := x.tier.store
	store.Lock(&x.entry, key, store.Hash(key), x.tier.clock.Now().Seconds)
	defer x.entry.Unlock()
	if !x.entry.Found() {
		return false
	}
	if place, isOnDisk := x.entry.OnDisk(); !isOnDisk || place != at {
		return false
	}
	use(&x.entry)
	return true
}

func (x *index) Holds(key []byte, at uint64) bool { return x.with(key, at, func(*shard.Entry) {}) }

func (x *index) Move(key []byte, from, to uint64) bool {
	return x.with(key, from, func(e *shard.Entry) { e.MoveOnDisk(to) })
}

func (x *index) Evict(key []byte, at uint64) { x.with(key, at, (*shard.Entry).Evict) }

// close makes every key absent, so that the store can be closed.
func (x *index) close() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.isClosed = true
}
