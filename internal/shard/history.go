package shard

import (
	"slices"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/item"
)

// This file holds what a store remembers of items that are gone. A caller that receives
// writes out of order needs that to tell an old write from a new one.

const (
	// forgottenSlots is how many groups of keys a stripe keeps a version for.
	forgottenSlots = 256

	// A stripe keeps this many tombstones, and one more for every few items.
	baseTombstones    = 1024
	itemsPerTombstone = 8
)

// forget records the version of an item that is going without a tombstone. Keys share
// slots, and each slot keeps the highest version of its keys.
func (s *stripe) forget(h Hash, version uint64) {
	slot := &s.forgotten[h%forgottenSlots]
	*slot = max(*slot, version)
	s.traces.add(h, version)
}

// forgetAll is forget for every key.
func (s *stripe) forgetAll(version uint64) {
	for i := range s.forgotten {
		s.forgotten[i] = max(s.forgotten[i], version)
	}
	s.traces.floor = max(s.traces.floor, version)
}

// Latest returns the version of the key's item or tombstone. If the key has neither, exact
// is false and version is an upper bound: no item of this key that was evicted, expired or
// forgotten had a higher one.
func (e *Entry) Latest() (version uint64, exact bool) {
	if e.held() {
		return e.item.Version(), true
	}
	return e.stripe.forgotten[e.hash%forgottenSlots], false
}

// Forget removes the key's item or tombstone as an eviction would. Afterwards
// Latest is at least version.
func (e *Entry) Forget(version uint64) {
	latest, _ := e.Trace()
	e.stripe.forget(e.hash, max(latest, version))
	e.Delete()
}

// Bury replaces the key's item, if any, with a tombstone that lasts until expiry. If there
// is no room for a tombstone, the store remembers the version as it would once that had expired.
func (e *Entry) Bury(version uint64, expiry Time) {
	s := e.stripe
	room := s.tombstones < baseTombstones+s.index.Len()/(itemsPerTombstone+1)
	if room && e.put(&item.Fields{Version: version, Expiry: uint32(expiry), Tombstone: true}, nil) == nil {
		return
	}
	if e.held() {
		version = max(version, e.item.Version())
	}
	s.forget(e.hash, version)
	e.Delete()
}

// Adopt is Put for an item that comes from another store, where it was last used at the
// time used. It never evicts an item that was used at that time or later, and fails with
// ErrNoMemory instead. The key's old item may then be gone.
func (e *Entry) Adopt(m Meta, value []byte, used Time) error {
	e.stripe.keepUsedSince = max(used, 1)
	err := e.Put(m, value)
	e.stripe.keepUsedSince = 0
	return err
}

// Forget makes [Entry.Latest] at least version, for every key that has no item.
func (s *Store) Forget(version uint64) {
	for i := range s.stripes {
		st := &s.stripes[i]
		st.mu.Lock()
		st.forgetAll(version)
		st.mu.Unlock()
	}
}

// Forgotten returns the highest version that Latest could report without being exact.
func (s *Store) Forgotten() (version uint64) {
	for i := range s.stripes {
		st := &s.stripes[i]
		st.mu.Lock()
		version = max(version, slices.Max(st.forgotten[:]))
		st.mu.Unlock()
	}
	return version
}

// Evicted returns the highest version among the items that the store has evicted, or has had no room to adopt.
func (s *Store) Evicted() (version uint64) {
	for i := range s.stripes {
		st := &s.stripes[i]
		st.mu.Lock()
		version = max(version, st.evicted)
		st.mu.Unlock()
	}
	return version
}

// Era returns a count that rises each time a sixteenth of the capacity of the key's stripe
// has been written. The more eras pass while an item is not used, the nearer it is to
// eviction.
func (e *Entry) Era() uint64 {
	const erasPerStripe = 16
	return e.stripe.writtenBytes / uint64(e.stripe.lru.bytesPerEpoch*epochsPerStripe/erasPerStripe)
}
