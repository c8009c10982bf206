package shard

import (
	"maps"
	"sync"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/floors"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/item"
)

// A Drop removes the items whose keys start with Prefix, and whose Version is below Before.
//
// A Drop with the empty prefix holds for good. Any other is pending until [Store.Sweep] has
// been over all the items, and until the time Until. While it holds, it also removes such
// items that are stored later.
type Drop struct {
	Prefix string
	Before uint64
	Until  Time
	// Forget stands in for the Drop once that has ended: from then on, [Entry.Latest] is at
	// least Forget for every key that has no item.
	Forget uint64
}

// drops is the store's record of the Drops that hold.
type drops struct {
	mu      sync.Mutex // taken before a stripe's lock
	floor   uint64     // from the Drops with the empty prefix
	pending map[string]pendingDrop
	current dropState
}

type pendingDrop struct {
	Drop
	serial uint64
}

// dropState is the combined effect of the Drops. Each stripe has a copy.
type dropState struct {
	floors  *floors.Tree
	highest uint64 // no key has a higher floor, so a newer item needs no lookup
	serial  uint64 // counts the Drops so far
}

func (d *dropState) add(prefix string, floor uint64) {
	d.floors = d.floors.With(prefix, floor)
	d.highest = max(d.highest, floor)
}

// dropped reports whether a Drop has removed the item.
func (s *stripe) dropped(it item.Item) bool {
	return it.Version() < s.drops.highest && it.Version() < s.drops.floors.Of(it.Key())
}

// DropBefore is Drop for the empty prefix, so it removes every item whose Version is below version.
func (s *Store) DropBefore(version uint64) { s.Drop(Drop{Before: version}) }

// Drop carries out d, and visits no items to do so. Readers miss the items at once. Their
// memory, and their part in Stats, goes as they are swept. It changes nothing if a Drop that
// holds has the same prefix and a Before that is at least as high.
func (s *Store) Drop(d Drop) {
	all := &s.drops
	all.mu.Lock()
	defer all.mu.Unlock()
	earlier := all.pending[d.Prefix]
	if d.Before <= max(all.floor, earlier.Before) {
		return
	}
	all.current.add(d.Prefix, d.Before)
	all.current.serial++
	if d.Prefix == "" {
		all.floor = d.Before
	} else {
		d.Until = max(d.Until, earlier.Until)
		d.Forget = max(d.Forget, earlier.Forget)
		all.pending[d.Prefix] = pendingDrop{d, all.current.serial}
	}
	for i := range s.stripes {
		st := &s.stripes[i]
		st.mu.Lock()
		st.drops = all.current
		st.sweep.due = longAgo
		if d.Prefix == "" {
			st.sweep.findsLittle = false
		}
		st.mu.Unlock()
	}
}

// PendingDrops returns how many prefixes have a pending Drop, and whether prefix is one of them.
func (s *Store) PendingDrops(prefix string) (count int, hasPrefix bool) {
	s.drops.mu.Lock()
	defer s.drops.mu.Unlock()
	_, hasPrefix = s.drops.pending[prefix]
	return len(s.drops.pending), hasPrefix
}

// endDrops ends the pending Drops that have nothing left to remove.
func (s *Store) endDrops(now Time) {
	all := &s.drops
	all.mu.Lock()
	defer all.mu.Unlock()
	if len(all.pending) == 0 {
		return
	}
	swept, countBefore := s.sweptSerial(), len(all.pending)
	var forget uint64
	maps.DeleteFunc(all.pending, func(_ string, d pendingDrop) bool {
		hasEnded := d.serial <= swept && d.Until <= now
		if hasEnded {
			forget = max(forget, d.Forget)
		}
		return hasEnded
	})
	if len(all.pending) == countBefore {
		return
	}
	all.current = dropState{floors: new(floors.Tree), serial: all.current.serial}
	all.current.add("", all.floor)
	for prefix, d := range all.pending {
		all.current.add(prefix, d.Before)
	}
	for i := range s.stripes {
		st := &s.stripes[i]
		st.mu.Lock()
		st.drops = all.current
		st.forgetAll(forget)
		st.mu.Unlock()
	}
}

// sweptSerial returns the serial of the latest Drop that every stripe has been swept for.
func (s *Store) sweptSerial() uint64 {
	serial := s.drops.current.serial
	for i := range s.stripes {
		st := &s.stripes[i]
		st.mu.Lock()
		serial = min(serial, st.sweep.sweptSerial)
		st.mu.Unlock()
	}
	return serial
}
