package shard

import (
	"sync/atomic"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/item"
)

// An epoch ends once a quarter of the stripe's capacity has been put at the head,
// so an item stamped with the current epoch is far from eviction. It is measured
// in bytes because bytes are what push an item towards the tail.
const epochsPerStripe = 4

// lru is one list of all a stripe's items, whatever their size.
type lru struct {
	head, tail    arena.Ref // newest and oldest
	bytes         int       // the size of all items together
	epochBytes    int       // the size of the items put at the head in this epoch
	bytesPerEpoch int
	epoch         atomic.Uint32 // Prefetch reads it without the lock; items keep its low byte

	// secondChanceBytes is how many bytes of popular items may still be spared from
	// eviction. Each eviction adds to it.
	secondChanceBytes   int
	secondChancesInARow int // items spared since the last eviction
}

// setOlder sets r's link towards the tail. If r is Nil, it sets the list's head.
func (s *stripe) setOlder(r, older arena.Ref) {
	if r == arena.Nil {
		s.lru.head = older
	} else {
		s.item(r).SetOlder(older)
	}
}

// setNewer sets r's link towards the head. If r is Nil, it sets the list's tail.
func (s *stripe) setNewer(r, newer arena.Ref) {
	if r == arena.Nil {
		s.lru.tail = newer
	} else {
		s.item(r).SetNewer(newer)
	}
}

func (s *stripe) unlink(r arena.Ref, it item.Item) {
	newer, older := it.Newer(), it.Older()
	if s.spill.passed == r {
		s.spill.passed = older
	}
	s.setOlder(newer, older)
	s.setNewer(older, newer)
}

func (s *stripe) pushHead(r arena.Ref, it item.Item) {
	l := &s.lru
	l.stamp(it)
	it.SetNewer(arena.Nil)
	it.SetOlder(l.head)
	s.setNewer(l.head, r)
	l.head = r
}

// stamp gives an item the current epoch, and counts its size towards the end of that.
func (l *lru) stamp(it item.Item) {
	it.SetEpoch(uint8(l.epoch.Load()))
	l.epochBytes += it.Bytes()
	if l.epochBytes > l.bytesPerEpoch {
		l.epoch.Add(1)
		l.epochBytes = 0
	}
}

// pushTail gives the item an epoch that is long past, so that its first read moves it.
func (s *stripe) pushTail(r arena.Ref, it item.Item) {
	const longPast = 64
	l := &s.lru
	it.SetEpoch(uint8(l.epoch.Load()) - longPast)
	it.SetOlder(arena.Nil)
	it.SetNewer(l.tail)
	s.setOlder(l.tail, r)
	l.tail = r
}

func (l *lru) isRecent(it item.Item) bool { return it.Epoch() == uint8(l.epoch.Load()) }

// promote moves an item to the head unless it is near it already.
//
// An item keeps only 8 bits of its epoch. So of the items that have not moved for 64
// turnovers of the list, one in 256 looks recent until the current epoch ends. The item at
// the tail could be evicted before then, so it is always moved.
func (s *stripe) promote(r arena.Ref, it item.Item) {
	if s.lru.isRecent(it) && r != s.lru.tail {
		return
	}
	s.unlink(r, it)
	if isSearching := s.spill.bytes > 0 && s.spill.passed != arena.Nil; isSearching && it.IsStub() {
		s.pushPassed(r, it)
		return
	}
	s.pushHead(r, it)
}

// A popular item that reaches the tail gets a second chance: it goes back to the head.
// Exact LRU forgets such items too soon, and misses more than memcached's segmented LRU
// does.
const (
	// At most one byte is spared for every two evicted. So a new item outlasts
	// writes of well over half the stripe, however popular the old ones were.
	evictedPerSpared       = 2
	maxSecondChanceShare   = 32 // secondChanceBytes is at most the list's size divided by this
	maxSecondChancesInARow = 32 // this bounds the work of one eviction
)

// giveSecondChance moves an item that was about to be evicted to the head, if it is
// popular and the limits above allow, and reports whether it did. If not, the caller
// evicts the item, which earns second chances for others.
func (s *stripe) giveSecondChance(r arena.Ref, it item.Item) bool {
	l, size := &s.lru, it.Bytes()
	if !it.Popular() || size > l.secondChanceBytes || l.secondChancesInARow == maxSecondChancesInARow {
		l.secondChanceBytes = min(l.secondChanceBytes+size/evictedPerSpared, l.bytes/maxSecondChanceShare)
		l.secondChancesInARow = 0
		return false
	}
	l.secondChanceBytes -= size
	l.secondChancesInARow++
	it.ForgetReads()
	s.unlink(r, it)
	s.pushHead(r, it)
	return true
}
