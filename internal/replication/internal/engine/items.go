package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/ring"
)

// scanSteps of the store's make one of the engine's: about a thousand items.
const scanSteps = 6

// Bury deletes a key so that no older value is accepted for it.
func Bury(locked *shard.Entry, version uint64, now shard.Time) {
	locked.Bury(version, now+tombstoneSeconds)
}

// items is the engine's way to the store. Its work on records is in incoming.go and outgoing.go.
type items struct {
	store    *shard.Store
	clock    *clock
	gate     *Gate
	holdings *holdings
	holes    *holes
	// onChange is told, under the stripe's lock, of each key that a peer changes.
	onChange func(key []byte)
	counts   *Counts
	missing  missingValues
	// maxValueBytes is the store's limit.
	maxValueBytes int
	// evicted is the highest version that is known to have gone for want of room, here or on
	// a node that has filled this one. The store may know of a higher one.
	evicted   uint64
	evictedAt time.Duration // when a refusal last had the store asked

	// These are space that is used within one call.
	locked shard.Entry
	found  []byte
}

func (it *items) lock(key []byte, hash shard.Hash, now time.Duration) *shard.Entry {
	it.store.Lock(&it.locked, key, hash, seconds(now))
	return &it.locked
}

func (it *items) lockKey(key []byte, now time.Duration) *shard.Entry {
	return it.lock(key, it.store.Hash(key), now)
}

// scan visits the next items and tombstones, outside their stripe's lock.
func (it *items) scan(cursor *shard.Cursor, now time.Duration, visit func(entry)) (more bool) {
	it.found = it.found[:0]
	more = true
	for i := 0; i < scanSteps && more; i++ {
		more = it.store.Scan(cursor, seconds(now), func(item shard.Item) {
			it.found = entry{key: item.Key, version: item.Meta.Version}.appendTo(it.found)
		})
	}
	for next := range entries(it.found) {
		visit(next)
	}
	return more
}

func (it *items) noteEvicted(version uint64) { it.evicted = max(it.evicted, version) }

// evictedUpTo locks every stripe in turn.
func (it *items) evictedUpTo() uint64 {
	it.noteEvicted(it.store.Evicted())
	return it.evicted
}

// hasEvictedSince reports whether an item that was written at a reading, or later, has been
// evicted. What a node lacks from before that is no hole: a fill would only evict something else.
func (it *items) hasEvictedSince(reading uint64, now time.Duration) bool {
	written := hlc.Token(reading)
	if written > it.evicted && now != it.evictedAt { // once is enough for a batch, which may be all refusals
		it.evictedAt = now
		it.noteEvicted(it.store.Evicted())
	}
	return written <= it.evicted
}

// EvictedUpTo returns the version up to which items may be missing here for want of room.
func (e *Engine) EvictedUpTo() uint64 { return e.items.evictedUpTo() }

// markStray marks an item that a client has put where no later change will reach it.
func (it *items) markStray(key []byte, now time.Duration) {
	locked := it.lockKey(key, now)
	defer locked.Unlock()
	if locked.Found() {
		meta := locked.Meta()
		meta.Marks |= mark.Stray
		_ = locked.SetMeta(meta) // it needs no more room, so it cannot fail
	}
}

// removeStray removes a stray, unless it has changed since it had a version.
func (it *items) removeStray(key []byte, version uint64, now time.Duration) {
	locked := it.lockKey(key, now)
	defer locked.Unlock()
	if locked.Found() && locked.Meta().Version == version && locked.Meta().Marks&mark.Stray != 0 {
		locked.Delete()
	}
}

// correctVersions gives every item and tombstone the version that it would have had on a
// true clock, and passes each on as a change. It does not pause, so it is only for a store that has little.
func (it *items) correctVersions(now time.Duration, changed func(entry)) {
	var cursor shard.Cursor
	correct := func(found entry) {
		locked := it.lockKey(found.key, now)
		defer locked.Unlock()
		version, exact := locked.Latest()
		version = it.clock.corrected(version)
		if locked.Found() {
			meta := locked.Meta()
			meta.Version = version
			_ = locked.SetMeta(meta) // it needs no more room, so it cannot fail
		} else if exact {
			Bury(locked, version, seconds(now))
		}
		if exact {
			changed(entry{kind: kindChange, position: ring.Position(found.key), version: version, key: found.key})
		}
	}
	for more := true; more; {
		more = it.scan(&cursor, now, correct)
	}
}
