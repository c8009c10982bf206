package shard

import (
	"runtime"

	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/item"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/prefetch"
)

const (
	// A write stops looking for dead items after this many sweep steps that find none. A
	// stripe's bound on expiry times can be too low, and sweeping all of it would take too
	// long.
	maxFruitlessSweeps = 4
	// Reserve does nothing for a value below minReserveBytes, because Put finds room for
	// that in about one step anyway.
	minReserveBytes = 32 << 10
)

// plan is all the memory that a write needs. Room is made for the whole of it
// first, so nothing moves or goes while an item is half built.
type plan struct {
	head      arena.Class
	extents   item.Shape
	itemBytes int
	newKey    bool
}

func (s *stripe) fits(p *plan) bool {
	pages := s.arena.PagesFor(p.head, 1) + p.extents.Pages(&s.arena)
	pages += s.spill.sparePages
	if p.newKey {
		pages += s.index.InsertPages()
	}
	return pages <= s.arena.FreePages()
}

// couldHold reports whether items of this size in all are sure to fit once all others have gone.
func (s *stripe) couldHold(bytes int) bool {
	return 2*bytes <= s.arena.Limit()*s.arena.Classes().PageBytes()
}

// makeRoom frees memory until p fits. The entry's item survives, but may move.
func (e *Entry) makeRoom(p *plan) error {
	s := e.stripe
	s.pinned = e.ref
	sweeps := maxFruitlessSweeps
	fits := s.fits(p)
	for !fits && s.freeSome(&sweeps) > 0 {
		fits = s.fits(p)
	}
	if e.held() {
		e.pointAt(s.pinned)
	}
	s.pinned = arena.Nil
	switch {
	case fits:
		return nil
	case s.options.NoEviction || s.keepUsedSince != 0:
		return ErrNoMemory
	default:
		panic("shard: an empty stripe has no room for an item")
	}
}

// freeSome takes the least harmful step towards free memory: closing up holes, then
// reclaiming dead items, then spilling, then evicting. It returns the work done, which is zero if there
// is nothing left to try. sweepsLeft counts down the sweep steps that may still find
// nothing.
func (s *stripe) freeSome(sweepsLeft *int) work {
	if s.arena.CanEvacuate() {
		return work(s.arena.Evacuate(s.cellMoved)) * relinkWork
	}
	// After a Drop of a few items, writes would each search through thousands of others.
	isWorthSweeping := !s.sweep.findsLittle || s.options.NoEviction
	if *sweepsLeft > 0 && s.sweep.due.passed(s.now) && isWorthSweeping {
		if s.sweepStep() == 0 {
			*sweepsLeft--
		}
		return stepWork
	}
	if done := s.spillOldest(); done > 0 || s.options.NoEviction {
		return done
	}
	return s.evictOldest()
}

func (s *stripe) oldestUnpinned() arena.Ref {
	if r := s.lru.tail; r == arena.Nil || r != s.pinned {
		return r
	}
	return s.item(s.pinned).Newer()
}

// evictOldest removes the least recently used item that is not pinned, or gives it a
// second chance. It returns the work done, which is zero if no item may go.
func (s *stripe) evictOldest() work {
	r := s.oldestUnpinned()
	if r == arena.Nil {
		return 0
	}
	it, h := s.item(r), Hash(s.index.HashOf(r))
	done := s.removalWork(it)
	if s.deadline(it).passed(s.now) || it.Tombstone() {
		s.reclaim(h, r)
		return done
	}
	if s.keepUsedSince != 0 && Time(it.Accessed(uint32(s.latest))) >= s.keepUsedSince {
		return 0
	}
	if s.giveSecondChance(r, it) {
		return relinkWork
	}
	s.evict(h, r)
	s.hintNextEviction()
	return done
}

// evict removes a live item.
func (s *stripe) evict(h Hash, r arena.Ref) {
	it := s.item(r)
	band := &s.bands[bandOf(it.Bytes())]
	band.evictions++
	band.lastEviction = eviction{at: s.latest, accessed: Time(it.Accessed(uint32(s.latest)))}
	if !it.Fetched() {
		band.evictedUnfetched++
	}
	if s.options.OnEvict != nil {
		s.options.OnEvict(s.describe(it))
	}
	s.evicted = max(s.evicted, it.Version())
	s.forget(h, it.Version())
	s.remove(h, r)
}

// hintNextEviction starts the cache misses of the next eviction early: the
// tail's bucket, and the key of the item that will then be the tail.
func (s *stripe) hintNextEviction() {
	if tail := s.lru.tail; tail != arena.Nil {
		prefetch.Lines(s.arena.Peek(s.item(tail).Newer(), 2*prefetch.LineBytes))
		s.index.HintHome(s.index.HashOf(tail))
	}
}

// Reserve makes room for a large value under the key with hash h, in small
// steps between which others can use the stripe. Put would otherwise do it all
// under one hold of the lock. It spares the key's present item and promises
// nothing: others may take the room. For a small value it returns at once.
func (s *Store) Reserve(h Hash, valueBytes int, now Time) {
	if valueBytes >= minReserveBytes {
		s.stripeOf(h).reserve(h, valueBytes, now)
	}
}

// reserve does the work of Reserve. Unlike the stripe's other methods, it takes the lock
// itself.
func (s *stripe) reserve(h Hash, valueBytes int, now Time) {
	if valueBytes > s.options.MaxValueBytes {
		return
	}
	// This many steps can evict and move a page of the smallest items for each page that
	// is wanted. The limit ends the loop if other writers take the room as fast as we make
	// it.
	steps := valueBytes / 1024
	sweeps := maxFruitlessSweeps
	for range steps {
		s.lock(now)
		more := s.reserveStep(h, valueBytes, &sweeps)
		s.mu.Unlock()
		if !more {
			return
		}
		// If we did not yield, this goroutine would win the lock back before a waiter
		// woke.
		runtime.Gosched()
	}
}

// reserveStep frees memory for about stepWork, and reports whether another step is needed.
func (s *stripe) reserveStep(h Hash, valueBytes int, sweepsLeft *int) (more bool) {
	s.pinned = s.index.FindHash(uint64(h))
	defer func() { s.pinned = arena.Nil }()
	if s.pinned != arena.Nil && !s.options.NoEviction {
		valueBytes -= s.item(s.pinned).ExtentBytes() // Put frees these first
	}
	pages := valueBytes/s.arena.Classes().PageBytes() + s.spill.sparePages
	for done := work(0); s.arena.FreePages() < pages; {
		if done >= stepWork {
			return true
		}
		step := s.freeSome(sweepsLeft)
		if step == 0 {
			break
		}
		done += step
	}
	return false
}
