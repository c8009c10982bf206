package shard

import (
	"runtime"

	"github.com/heatsink-cache/heatsink/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/shard/internal/item"
	"github.com/heatsink-cache/heatsink/shard/internal/prefetch"
)

const (
	// A write gives up on dead items after this many sweep steps that find
	// none: expiry bounds can be too low, and the rest of the stripe is long.
	maxFruitlessSweeps = 4
	// Room for a smaller value is found in about one step anyway.
	minReserveBytes = 32 << 10
)

// plan is all the memory that a write needs. Room is made for the whole of it
// first, so nothing moves or goes while an item is half built.
type plan struct {
	head    arena.Class
	extents item.Shape
	newKey  bool
}

func (s *stripe) fits(p *plan) bool {
	pages := s.arena.PagesFor(p.head, 1) + p.extents.Pages(&s.arena)
	if p.newKey {
		pages += s.index.InsertPages()
	}
	return pages <= s.arena.FreePages()
}

// makeRoom frees memory until p fits. The entry's item survives, but may move.
func (e *Entry) makeRoom(p *plan) error {
	s := e.stripe
	s.pinned = e.ref
	sweeps, fits := maxFruitlessSweeps, s.fits(p)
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
	case s.options.NoEviction || s.spareFrom != 0:
		return ErrNoMemory
	default:
		panic("shard: an empty stripe has no room for an item")
	}
}

// freeSome takes the least harmful step towards free memory: closing up holes,
// then reclaiming dead items, then evicting. It returns the work done, which is
// zero if there is nothing left to try.
func (s *stripe) freeSome(fruitlessSweeps *int) work {
	if s.arena.CanEvacuate() {
		return work(s.arena.Evacuate(s.cellMoved)) * relinkWork
	}
	if *fruitlessSweeps > 0 && s.sweep.due.passed(s.now) {
		if s.sweepStep() == 0 {
			*fruitlessSweeps--
		}
		return stepWork
	}
	if s.options.NoEviction {
		return 0
	}
	return s.evictOldest()
}

func (s *stripe) evictOldest() work {
	r := s.lru.tail
	if r != arena.Nil && r == s.pinned {
		r = s.item(r).Newer()
	}
	if r == arena.Nil {
		return 0
	}
	it, h := s.item(r), Hash(s.index.HashOf(r))
	done := s.removalWork(it)
	if s.deadline(it).passed(s.now) || it.Tombstone() {
		s.reclaim(h, r)
		return done
	}
	if s.spareFrom != 0 && Time(it.Accessed(uint32(s.latest))) >= s.spareFrom {
		return 0
	}
	if s.reprieve(r, it) {
		return relinkWork
	}
	band := &s.bands[bandOf(it.Bytes())]
	band.evictions++
	if !it.Fetched() {
		band.evictedUnfetched++
	}
	if s.options.OnEvict != nil {
		s.options.OnEvict(s.describe(it))
	}
	s.forget(h, it.Version())
	s.remove(h, r)
	s.hintNextEviction()
	return done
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

// reserve takes the lock itself.
func (s *stripe) reserve(h Hash, valueBytes int, now Time) {
	if valueBytes > s.options.MaxValueBytes {
		return
	}
	// Enough to evict and move a page of the smallest items for each page
	// wanted, yet an end when other writers take the room as fast as it comes.
	steps := valueBytes / 1024
	sweeps := maxFruitlessSweeps
	for range steps {
		s.lock(now)
		more := s.reserveStep(h, valueBytes, &sweeps)
		s.mu.Unlock()
		if !more {
			return
		}
		runtime.Gosched() // or this goroutine would win the lock back before a waiter woke
	}
}

func (s *stripe) reserveStep(h Hash, valueBytes int, fruitlessSweeps *int) (more bool) {
	s.pinned = s.index.FindHash(uint64(h))
	defer func() { s.pinned = arena.Nil }()
	if s.pinned != arena.Nil && !s.options.NoEviction {
		valueBytes -= s.item(s.pinned).ExtentBytes() // Put frees these first
	}
	pages := valueBytes / s.arena.Classes().PageBytes()
	for done := work(0); s.arena.FreePages() < pages; {
		if done >= stepWork {
			return true
		}
		step := s.freeSome(fruitlessSweeps)
		if step == 0 {
			break
		}
		done += step
	}
	return false
}
