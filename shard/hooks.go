package shard

import "github.com/heatsink-cache/heatsink/internal/shard"

// A Disk keeps the values that a Store has no memory for. The store never reads them: a caller
// that finds [Entry.OnDisk] does that itself. The methods run under a stripe's lock, and must not wait.
//
// Deprecated: This is a hook for a node's flash. Use server.Options.Flash.
type Disk interface {
	// Append copies a value, which is given in pieces, and returns its place. It reports false if it cannot now.
	Append(key []byte, value [][]byte) (place uint64, ok bool)
	// Release says that no item refers to a place any more.
	Release(place uint64, keyBytes, valueBytes int)
}

// Spill takes one small step in each stripe towards moving to the Disk the values that have not been used
// since a time. It reports whether another step would be of use at once. For the time zero it moves none,
// and only finds the next one, so that a write need not search.
//
// Deprecated: This is a hook for a node's flash. Use server.Options.Flash.
func (s *Store) Spill(now, unusedSince Time) (more bool) { return s.inner().Spill(now, unusedSince) }

// OnDisk returns the place of the item's value, if that is on the Disk. AppendValue and AppendPieces
// must then not be called.
//
// Deprecated: This is a hook for a node's flash. Use server.Options.Flash.
func (e *Entry) OnDisk() (place uint64, isOnDisk bool) { return e.inner().OnDisk() }

// MoveOnDisk records that the item's value, which is on the Disk, has another place there. The old one is not released.
//
// Deprecated: This is a hook for a node's flash. Use server.Options.Flash.
func (e *Entry) MoveOnDisk(place uint64) { e.inner().MoveOnDisk(place) }

// Evict removes the item, and counts that as an eviction.
//
// Deprecated: This is a hook for a node's flash. Use server.Options.Flash.
func (e *Entry) Evict() { e.inner().Evict() }

// Drain empties the store, and gives its memory back to the system as it goes. visit is given
// each live item and tombstone, with the pieces of any value that is in memory, from the most recently used to about the least.
// If it returns false, Drain stops. No other call may be running, and only Forgotten and Close may follow.
//
// Deprecated: This is a hook for a node's restart file. Use server.Options.RestartFile.
func (s *Store) Drain(now Time, visit func(it Item, value [][]byte) (more bool)) {
	s.inner().Drain(now, func(it shard.Item, value [][]byte) bool { return visit(itemOf(it), value) })
}

// Stripe numbers the part of the store that has a hash's key. Each has its own lock and LRU order.
//
// Deprecated: This is a hook for a node's restart file. Use server.Options.RestartFile.
func (s *Store) Stripe(h Hash) int { return s.inner().Stripe(h) }

// PutOldest is Put for an item that [Store.Drain] gave. It becomes the least recently used, and keeps its
// Accessed and Fetched. It evicts nothing, and fails with ErrNoMemory instead.
//
// Deprecated: This is a hook for a node's restart file. Use server.Options.RestartFile.
func (e *Entry) PutOldest(m Meta, value []byte) error { return e.inner().PutOldest(m.inner(), value) }

// PutOldestOnDisk is PutOldest for a value that is already on the Disk. If it fails, the place is not released.
//
// Deprecated: This is a hook for a node's restart file. Use server.Options.RestartFile.
func (e *Entry) PutOldestOnDisk(m Meta, place uint64, valueBytes int) error {
	return e.inner().PutOldestOnDisk(m.inner(), place, valueBytes)
}

// Forget makes [Entry.Latest] at least version, for every key that has no item.
//
// Deprecated: This is a hook for replication. Use server.Options.Cluster.
func (s *Store) Forget(version uint64) { s.inner().Forget(version) }

// Forgotten returns the highest version that Latest could report without being exact.
//
// Deprecated: This is a hook for replication. Use server.Options.Cluster.
func (s *Store) Forgotten() (version uint64) { return s.inner().Forgotten() }

// Latest returns the version of the key's item or tombstone. If the key has neither, exact
// is false and version is an upper bound: no item of this key that was evicted, expired or
// forgotten had a higher one.
//
// Deprecated: This is a hook for replication. Use server.Options.Cluster.
func (e *Entry) Latest() (version uint64, exact bool) { return e.inner().Latest() }

// Forget removes the key's item or tombstone as an eviction would. Afterwards
// Latest is at least version.
//
// Deprecated: This is a hook for replication. Use server.Options.Cluster.
func (e *Entry) Forget(version uint64) { e.inner().Forget(version) }

// Bury replaces the key's item, if any, with a tombstone that lasts until expiry. If there
// is no room for a tombstone, the store remembers the version as it would once that had expired.
//
// Deprecated: This is a hook for replication. Use server.Options.Cluster.
func (e *Entry) Bury(version uint64, expiry Time) { e.inner().Bury(version, expiry) }

// Adopt is Put for an item that comes from another store, where it was last used at the
// time used. It never evicts an item that was used at that time or later, and fails with
// ErrNoMemory instead. The key's old item may then be gone.
//
// Deprecated: This is a hook for replication. Use server.Options.Cluster.
func (e *Entry) Adopt(m Meta, value []byte, used Time) error {
	return e.inner().Adopt(m.inner(), value, used)
}

// Era returns a count that rises each time a sixteenth of the capacity of the key's stripe
// has been written. The more eras pass while an item is not used, the nearer it is to
// eviction.
//
// Deprecated: This is a hook for replication. Use server.Options.Cluster.
func (e *Entry) Era() uint64 { return e.inner().Era() }
