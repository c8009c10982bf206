package shard

import (
	"slices"

	"github.com/heatsink-cache/heatsink/shard/internal/item"
)

// What a store remembers of items that are gone, for callers that take writes
// out of order.

const (
	// forgottenSlots is how many groups of keys a stripe keeps a version for.
	forgottenSlots = 256

	// A stripe keeps this many tombstones, and one more for every few items.
	baseTombstones    = 1024
	itemsPerTombstone = 8
)

func (s *stripe) forget(h Hash, version uint64) {
	slot := &s.forgotten[h%forgottenSlots]
	*slot = max(*slot, version)
}

// Latest returns the version of the key's item or tombstone. If it has neither,
// exact is false and version is at least that of any it was evicted, expired or
// forgotten with.
func (e *Entry) Latest() (version uint64, exact bool) {
	if e.held() {
		return e.item.Version(), true
	}
	return e.stripe.forgotten[e.hash%forgottenSlots], false
}

// Forget removes the key's item or tombstone as an eviction would. Afterwards
// Latest is at least version.
func (e *Entry) Forget(version uint64) {
	latest, _ := e.Latest()
	e.stripe.forget(e.hash, max(latest, version))
	e.Delete()
}

// Bury replaces the key's item, if any, with a tombstone that lasts until expiry.
// Where there is no room for one, it is Forget.
func (e *Entry) Bury(version uint64, expiry Time) {
	s := e.stripe
	room := s.tombstones < baseTombstones+s.index.Len()/(itemsPerTombstone+1)
	if !room || e.put(&item.Fields{Version: version, Expiry: uint32(expiry), Tombstone: true}, nil) != nil {
		e.Forget(version)
	}
}

// Adopt is Put for an item that was last used elsewhere, at used. It fails with
// ErrNoMemory rather than evict anything used as lately, and the key's old item
// may then be gone.
func (e *Entry) Adopt(m Meta, value []byte, used Time) error {
	e.stripe.spareFrom = max(used, 1)
	err := e.Put(m, value)
	e.stripe.spareFrom = 0
	return err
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

// Era returns a count that rises each time a sixteenth of the capacity of the
// key's stripe has been written. It measures the pressure on items that are not used.
func (e *Entry) Era() uint64 {
	const erasPerStripe = 16
	return e.stripe.writtenBytes / uint64(e.stripe.lru.bytesPerEpoch*epochsPerStripe/erasPerStripe)
}
