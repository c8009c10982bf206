package shard

import (
	"github.com/heatsink-cache/heatsink/internal/shard/internal/arena"
	"github.com/heatsink-cache/heatsink/internal/shard/internal/item"
)

// This file moves values to a Disk, which is called spilling. The item stays where it was in
// the LRU order, as a stub: its key and metadata, and the place of its value.

// A Disk keeps the values that a Store has no memory for. The store never reads them: a caller
// that finds [Entry.OnDisk] does that itself. The methods run under a stripe's lock, and must not wait.
type Disk interface {
	// Append copies a value, which is given in pieces, and returns its place. It reports false if it cannot now.
	Append(key []byte, value [][]byte) (place uint64, ok bool)
	// Release says that no item refers to a place any more.
	Release(place uint64, keyBytes, valueBytes int)
}

const (
	// A stripe that spills keeps some pages free, since a stub needs its cell before the value's are freed.
	maxSparePages, spareShare = 16, 32
	// Once stubs and small items fill the memory, this fraction of it is still left to
	// large values, so that those which are being read can stay there.
	residentShare = 16
	// searchItems are passed over in one step of the search for a value to spill.
	searchItems = int(stepWork / relinkWork)
	// copiedPerWork is how many bytes the Disk takes in one unit of work.
	copiedPerWork = 32
)

// spillState is a stripe's progress through its LRU list, from the tail.
type spillState struct {
	// passed is the newest item that the search has gone by, or Nil. It and the older ones
	// have nothing to spill, unless they have been changed or loaded since.
	passed     arena.Ref
	page       arena.Page // the last that anyToSpill looked at
	bytes      int        // the size of the items that could be spilled
	sparePages int
	pieces     [][]byte // space that is used within one call
}

func (s *stripe) canSpill(it item.Item) bool {
	return s.options.Disk != nil && it.ValueBytes() >= s.options.DiskValueBytes && !it.IsStub()
}

// nextToSpill returns the oldest item that could be spilled. If it finds none in one step, it
// returns Nil, and reports whether there are more items to search.
func (s *stripe) nextToSpill() (r arena.Ref, more bool) {
	if r = s.oldestUnpinned(); r != arena.Nil && s.canSpill(s.item(r)) {
		return r, true
	}
	for range searchItems {
		if s.spill.passed != arena.Nil {
			r = s.item(s.spill.passed).Newer()
		}
		if r == arena.Nil || r != s.pinned && s.canSpill(s.item(r)) {
			return r, r != arena.Nil
		}
		s.spill.passed = r
	}
	return arena.Nil, true
}

// pushPassed links a stub that has been read where the search has got to, which is where a value that
// is spilled now would leave one. At the head, the search would have to pass it again after every read.
func (s *stripe) pushPassed(r arena.Ref, it item.Item) {
	older := s.spill.passed
	newer := s.item(older).Newer()
	s.lru.stamp(it)
	it.SetOlder(older)
	it.SetNewer(newer)
	s.setNewer(older, r)
	s.setOlder(newer, r)
	s.spill.passed = r
}

// anyToSpill looks for an item to spill by its memory. It is for when the next one in the LRU order
// is far behind a run of stubs. Large values have a good share of the pages, so a few looks will do.
func (s *stripe) anyToSpill() arena.Ref {
	a := &s.arena
	for range searchItems {
		s.spill.page = s.spill.page%a.LastTouched() + 1
		class := a.PageClass(s.spill.page)
		if !class.IsItem() && !class.IsExtent() {
			continue
		}
		if cell := a.Cell(s.spill.page, 0); cell != arena.Nil {
			if r := item.HeadOf(a, cell); r != s.pinned && s.canSpill(s.item(r)) {
				return r
			}
		}
	}
	return arena.Nil
}

// spillOldest is the step that a stripe with a Disk tries before it evicts its oldest item. It returns the
// work done, which is zero if there is nothing to spill.
func (s *stripe) spillOldest() work {
	if s.spill.bytes == 0 {
		return 0
	}
	mayEvict := !s.options.NoEviction && s.keepUsedSince == 0
	isMostlyKeys := s.spill.bytes < s.lru.bytes/residentShare
	oldest := s.oldestUnpinned()
	if oldest == arena.Nil || mayEvict && isMostlyKeys && !s.canSpill(s.item(oldest)) {
		return 0
	}
	r, more := s.nextToSpill()
	if !more {
		return 0
	}
	if r == arena.Nil {
		r = s.anyToSpill()
	}
	if r == arena.Nil {
		return stepWork
	}
	it := s.item(r)
	done := s.removalWork(it)
	switch {
	case s.deadline(it).passed(s.now):
		s.reclaim(Hash(s.index.HashOf(r)), r)
	case s.giveSecondChance(r, it):
	case s.spillItem(r):
	case mayEvict:
		// The disk is behind or full. Losing this one item frees as much as many stubs would.
		s.evict(Hash(s.index.HashOf(r)), r)
	default:
		return 0
	}
	return done
}

// spillItem replaces an item with its stub, and reports whether it could.
func (s *stripe) spillItem(r arena.Ref) bool {
	a, it := &s.arena, s.item(r)
	meta := s.meta(it)
	fields := meta.fields()
	class := a.Classes().ForItem(item.StubBytes(len(it.Key()), &fields))
	if a.PagesFor(class, 1) > a.FreePages() {
		return false
	}
	s.spill.pieces = it.AppendPieces(a, s.spill.pieces[:0])
	place, ok := s.options.Disk.Append(it.Key(), s.spill.pieces)
	if !ok {
		return false
	}
	to := a.Alloc(class)
	stub := s.item(to)
	copy(stub, it[:item.HeaderBytes]) // for its links and its epoch
	stub.LayStub(it.Key(), it.ValueBytes(), place, 0)
	stub.SetFields(&fields)
	stub.SetUse(uint32(meta.Accessed), meta.Fetched)

	s.discount(it)
	s.count(stub, 1)
	s.headMoved(r, to)
	it.Chain().Free(a)
	a.Free(r)
	return true
}

// Spill takes one small step in each stripe towards moving to the Disk the values that have not been used
// since a time. It reports whether another step would be of use at once. For the time zero it moves none,
// and only finds the next one, so that a write need not search.
func (s *Store) Spill(now, unusedSince Time) (more bool) {
	for i := range s.stripes {
		st := &s.stripes[i]
		st.lock(now)
		if st.spillIdle(unusedSince) {
			more = true
		}
		st.mu.Unlock()
	}
	return more
}

func (s *stripe) spillIdle(unusedSince Time) (more bool) {
	for done := work(0); done < stepWork; {
		if s.spill.bytes == 0 {
			return false
		}
		r, canSearchOn := s.nextToSpill()
		if r == arena.Nil {
			return canSearchOn
		}
		it := s.item(r)
		done += s.removalWork(it) + work(it.ValueBytes()/copiedPerWork)
		accessed := Time(it.Accessed(uint32(s.latest)))
		switch isBeingRead := it.Fetched() && accessed+1 >= s.now; {
		case s.deadline(it).passed(s.now):
			s.reclaim(Hash(s.index.HashOf(r)), r)
			more = true
		case isBeingRead && unusedSince != 0:
			// A read leaves an item where it is if that is near the head. It must not hold up the search.
			s.unlink(r, it)
			s.pushHead(r, it)
		case accessed > unusedSince || !s.spillItem(r):
			return false
		default:
			more = true
		}
	}
	return more
}

// OnDisk returns the place of the item's value, if that is on the Disk. AppendValue and AppendPieces
// must then not be called.
func (e *Entry) OnDisk() (place uint64, isOnDisk bool) {
	if !e.item.IsStub() {
		return 0, false
	}
	return e.item.Place(), true
}

// MoveOnDisk records that the item's value, which is on the Disk, has another place there. The old one is not released.
func (e *Entry) MoveOnDisk(place uint64) { e.item.SetPlace(place) }

// Evict removes the item, and counts that as an eviction.
func (e *Entry) Evict() {
	e.stripe.evict(e.hash, e.ref)
	e.ref, e.item = arena.Nil, nil
}

// PutOldestOnDisk is PutOldest for a value that is already on the Disk. If it fails, the place is not released.
func (e *Entry) PutOldestOnDisk(m Meta, place uint64, valueBytes int) error {
	s, fields := e.stripe, m.fields()
	if valueBytes > s.options.MaxValueBytes {
		return ErrTooLarge
	}
	size := item.StubBytes(len(e.key), &fields)
	s.keepUsedSince = 1
	r, _, err := e.allocate(&plan{head: s.arena.Classes().ForItem(size), itemBytes: size}, &fields)
	s.keepUsedSince = 0
	if err != nil {
		return err
	}
	s.item(r).LayStub(e.key, valueBytes, place, uint32(s.now))
	e.install(r, &fields)
	s.bands[e.Band()].puts++
	e.becomeOldest(m)
	return nil
}
