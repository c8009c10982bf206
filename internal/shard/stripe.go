package shard

import (
	"sync"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/index"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/item"
)

// stripe is an independent cache for a share of the keys. Its methods need mu to be held,
// except for lock, reserve and the hints that Prefetch uses.
type stripe struct {
	mu     sync.Mutex
	now    Time // the time that the holder of mu passed in
	latest Time // the greatest now so far; now can go back, as callers read the clock before they lock
	drops  dropState
	lru    lru
	spill  spillState

	// pinned is an item that must not be removed while room is being made. It may be
	// moved, and pinned is then updated.
	pinned arena.Ref
	// keepUsedSince, unless it is zero, forbids evicting items that were used at that time or
	// later.
	keepUsedSince Time
	tombstones    int
	writtenBytes  uint64
	forgotten     [forgottenSlots]uint64 // the highest version that has gone from each group of keys
	traces        traces
	evicted       uint64 // the highest version that has gone for want of room
	sweep         sweepState
	counts        counts
	bands         [maxBands]bandCounts

	options Options
	index   index.Index
	arena   arena.Arena
	_       [64]byte // keeps the next stripe's lock on a cache line of its own
}

func (s *stripe) lock(now Time) {
	s.mu.Lock()
	s.now = now
	s.latest = max(s.latest, now)
}

func (s *stripe) item(r arena.Ref) item.Item { return s.arena.At(r) }

// admit adds an item that was just written to the counts and to the bounds on expiry
// times.
func (s *stripe) admit(r arena.Ref, it item.Item) {
	s.count(it, 1)
	s.noteItem(r, it)
}

// discount takes an item out of the counts, before it changes or goes.
func (s *stripe) discount(it item.Item) { s.count(it, -1) }

func (s *stripe) count(it item.Item, sign int) {
	size := it.Bytes()
	s.lru.bytes += sign * size
	if it.Tombstone() {
		s.tombstones += sign
		return
	}
	if s.canSpill(it) {
		s.spill.bytes += sign * size
	}
	band := &s.bands[bandOf(size)]
	band.items += uint64(sign)
	band.bytes += uint64(sign * size)
}

func (s *stripe) remove(h Hash, r arena.Ref) {
	s.index.Remove(uint64(h), r)
	s.release(r)
}

// release frees an item that the index no longer refers to.
func (s *stripe) release(r arena.Ref) {
	it := s.item(r)
	s.discount(it)
	s.unlink(r, it)
	if chain := it.Chain(); chain.Bytes > 0 {
		chain.Free(&s.arena)
	} else if it.IsStub() {
		s.options.Disk.Release(it.Place(), len(it.Key()), it.ValueBytes())
	}
	s.arena.Free(r)
}

// cellMoved repoints everything that referred to a cell at its copy.
func (s *stripe) cellMoved(c arena.Class, from, to arena.Ref) {
	s.counts.moves++
	switch {
	case c.IsItem():
		s.headMoved(from, to)
	case c == arena.Overflow:
		s.index.OverflowMoved(from, to)
	case c == arena.IndexPage:
		s.index.PageMoved(from, to)
	default:
		item.ExtentMoved(&s.arena, to)
	}
}

// headMoved repoints the index, the LRU list and the item's extents at its new head cell.
func (s *stripe) headMoved(from, to arena.Ref) {
	it := s.item(to)
	s.index.Replace(s.index.HashOf(to), from, to)
	s.setOlder(it.Newer(), to)
	s.setNewer(it.Older(), to)
	it.Chain().HeadMoved(&s.arena, to)
	s.noteItem(to, it)
	if s.pinned == from {
		s.pinned = to
	}
	if s.spill.passed == from {
		s.spill.passed = to
	}
}
