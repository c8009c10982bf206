package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/shard"
)

// maxMissingKeys bounds the keys that a missingValues tells apart.
const maxMissingKeys = 1 << 14

// missingValues remembers the keys that have left holes. The log may still have a change of
// such a key for some peer, which must then be told to look elsewhere, and not that the key is gone.
type missingValues struct {
	byKey map[shard.Hash]missingValue
	// anyUpTo is the highest version among the keys that have made way for those.
	anyUpTo uint64
}

// A missingValue is one that was refused, or that the disk has lost. Of the former, only the version is known.
type missingValue struct {
	meta    shard.Meta
	wasLost bool
}

// add reports whether it is news that a key's value of some version is missing.
func (m *missingValues) add(hash shard.Hash, value missingValue) (isNews bool) {
	isNews = m.byKey[hash].meta.Version != value.meta.Version
	if m.byKey == nil || len(m.byKey) == maxMissingKeys {
		for _, earlier := range m.byKey {
			m.anyUpTo = max(m.anyUpTo, earlier.meta.Version)
		}
		m.byKey = map[shard.Hash]missingValue{}
	}
	if isNews || value.wasLost {
		m.byKey[hash] = value
	}
	return isNews
}

// mayInclude reports whether the value of a key's change, or of a later one, may be missing.
func (m *missingValues) mayInclude(hash shard.Hash, version uint64) bool {
	return version <= max(m.anyUpTo, m.byKey[hash].meta.Version)
}

// lostSince returns the rest of an item whose value the disk has lost, if it had a version or a later one.
func (m *missingValues) lostSince(hash shard.Hash, version uint64) (meta shard.Meta, found bool) {
	value := m.byKey[hash]
	return value.meta, value.wasLost && value.meta.Version >= version
}

// dropLost removes an item whose value the disk has lost, and leaves a hole.
func (it *items) dropLost(locked *shard.Entry, hash shard.Hash, position uint32) {
	it.missing.add(hash, missingValue{meta: locked.Meta(), wasLost: true})
	it.holes.note(position)
	it.gate.addFilling(position) // or the next request could take the key for absent, and delete it everywhere
	locked.Forget(0)
}

// takeLoss is dropLost for a value that a client's request has found lost, unless it has been replaced since.
func (it *items) takeLoss(loss entry, now time.Duration) {
	hash := it.store.Hash(loss.key)
	locked := it.lock(loss.key, hash, now)
	defer locked.Unlock()
	if !locked.Found() || hlc.Token(locked.Meta().Version) != hlc.Token(loss.version) {
		return
	}
	it.dropLost(locked, hash, loss.position)
}
