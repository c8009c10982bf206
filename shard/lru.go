package shard

import (
	"sync/atomic"

	"github.com/heatsink-cache/heatsink/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/shard/internal/item"
)

// An epoch ends once a quarter of the stripe's capacity has been put at the head,
// so an item stamped with the current epoch is far from eviction. It is measured
// in bytes because bytes are what push an item towards the tail.
const epochsPerStripe = 4

// lru is one list of all a stripe's items, whatever their size.
type lru struct {
	head, tail    arena.Ref // newest and oldest
	bytes         int       // of all items
	epochBytes    int       // put at the head in this epoch
	bytesPerEpoch int
	epoch         atomic.Uint32 // Prefetch reads it without the lock; items keep its low byte

	reprieveBytes   int // that popular items may yet be spared; evictions earn them
	reprievedInARow int
}

// setOlder sets r's link towards the tail. Nil stands before the head.
func (s *stripe) setOlder(r, older arena.Ref) {
	if r == arena.Nil {
		s.lru.head = older
	} else {
		s.item(r).SetOlder(older)
	}
}

// setNewer sets r's link towards the head. Nil stands after the tail.
func (s *stripe) setNewer(r, newer arena.Ref) {
	if r == arena.Nil {
		s.lru.tail = newer
	} else {
		s.item(r).SetNewer(newer)
	}
}

func (s *stripe) unlink(it item.Item) {
	newer, older := it.Newer(), it.Older()
	s.setOlder(newer, older)
	s.setNewer(older, newer)
}

func (s *stripe) pushHead(r arena.Ref, it item.Item) {
	l := &s.lru
	l.epochBytes += it.Bytes()
	it.SetEpoch(uint8(l.epoch.Load()))
	it.SetNewer(arena.Nil)
	it.SetOlder(l.head)
	s.setNewer(l.head, r)
	l.head = r
	if l.epochBytes > l.bytesPerEpoch {
		l.epoch.Add(1)
		l.epochBytes = 0
	}
}

func (l *lru) isRecent(it item.Item) bool { return it.Epoch() == uint8(l.epoch.Load()) }

// promote moves an item to the head unless it is near it already.
//
// Epochs wrap, so one in 256 items that sat through 64 turnovers of the list
// looks new, until the epoch ends. The tail, which has no time to wait, is
// never believed.
func (s *stripe) promote(r arena.Ref, it item.Item) {
	if s.lru.isRecent(it) && r != s.lru.tail {
		return
	}
	s.unlink(it)
	s.pushHead(r, it)
}

// A popular item that reaches the tail goes round once more. Exact LRU forgets
// such items too soon, and misses more than memcached's segmented LRU does.
const (
	// At most one byte is spared for every two evicted. So a new item outlasts
	// writes of well over half the stripe, however popular the old ones were.
	evictedPerReprieved = 2
	maxReprieveShare    = 32 // the allowance saves up to this fraction of the list
	maxReprievesInARow  = 32 // bounds the work of one eviction
)

// reprieve moves an item that was about to be evicted to the head, if it
// deserves that. Otherwise it takes note of the eviction.
func (s *stripe) reprieve(r arena.Ref, it item.Item) bool {
	l, size := &s.lru, it.Bytes()
	if !it.Popular() || size > l.reprieveBytes || l.reprievedInARow == maxReprievesInARow {
		l.reprieveBytes = min(l.reprieveBytes+size/evictedPerReprieved, l.bytes/maxReprieveShare)
		l.reprievedInARow = 0
		return false
	}
	l.reprieveBytes -= size
	l.reprievedInARow++
	it.ForgetReads()
	s.unlink(it)
	s.pushHead(r, it)
	return true
}
